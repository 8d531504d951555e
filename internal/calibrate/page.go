package calibrate

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"headroom/internal/market"
	"headroom/internal/report"
)

const (
	keysTitle = "Keys for fleet.yaml, to go beside each limit's own max or min"
	// maxSketches is how many limits are drawn in a terminal.
	maxSketches = 6
)

// summary lays out what was read and what it shows.
func (c *Calibration) summary() *report.Page {
	page := &report.Page{Title: fmt.Sprintf("Calibration of %s from %d hours", c.cfg.Fleet, c.Hours), Warnings: slices.Clone(c.Notes)}
	fits := report.NewTable("limit", "hours", "offset", "noise", "load per MW, with standard errors")
	advice := report.NewTable("limit", "suggested noise", "declared", "suggested sensitivity", "declared")
	var findings []string
	for i, e := range c.Limits {
		for _, warning := range e.Warnings {
			page.Warnings = append(page.Warnings, e.Name+": "+warning)
		}
		if e.PerMW == nil {
			continue
		}
		var loads []string
		for _, site := range e.sample.sites {
			loads = append(loads, fmt.Sprintf("%s %.4g ± %.2g", site.Name, e.PerMW[site.Name], e.StdErr[site.Name]))
		}
		l := &c.cfg.Limits[i]
		fits.Add(e.Name, strconv.Itoa(e.Hours), report.Number(e.Offset), report.Number(e.Noise), strings.Join(loads, ", "))
		advice.Add(e.Name, report.Number(e.SuggestedNoise), report.Number(l.Noise), report.Number(e.SuggestedSensitivity), report.Number(l.Sensitivity))
		findings = append(findings, e.finding())
	}
	if len(c.usefulSignals()) > 0 {
		findings = append(findings, "A signal helps a live fleet only if its value, or a forecast of it, arrives ahead of the hour.")
	}
	page.Sections = []report.Section{
		{Title: "What was read", Notes: c.Read},
		{Title: "The fit", Tables: []*report.Table{fits, advice}},
		{Title: "What moves each limit", Notes: findings},
	}
	return page
}

// finding says in words whether a limit is still.
func (e *Estimate) finding() string {
	b := e.Background
	if b == nil {
		return e.Name + " is still: what the fit leaves does not carry over between hours."
	}
	text := fmt.Sprintf("%s has a background: it spreads by %.3g, moves by up to %g in an hour, and can be foreseen to about %.2g.", e.Name, b.Spread, b.Swing, b.Miss)
	if e.LagHours > 0 {
		text += fmt.Sprintf(" It follows the load with a lag of %g h.", e.LagHours)
	}
	for _, s := range b.Signals {
		text += fmt.Sprintf(" The signal %s (column %q) cuts the miss by %s.", s.Name, s.Column, report.Percent(s.Gain))
	}
	return text
}

// WriteText writes the calibration for a terminal, with a sketch of each fit and the keys to paste.
func (c *Calibration) WriteText(w io.Writer) error {
	page := c.summary()
	for _, e := range c.Limits {
		if e.PerMW != nil && len(e.sample.sites) > 0 && len(c.Limits) <= maxSketches {
			x, label := e.abscissa()
			title := fmt.Sprintf("%s against %s: readings (o) and the fit (.)", e.Name, label)
			page.Sections = append(page.Sections, report.Section{Title: title, Notes: sketch(x, e.sample.readings, e.fitted)})
		}
	}
	if c.Keys != "" {
		page.Sections = append(page.Sections, report.Section{Title: keysTitle, Notes: c.keyLines()})
	}
	return page.WriteText(w)
}

func (c *Calibration) keyLines() []string {
	return strings.Split(strings.TrimSuffix(c.Keys, "\n"), "\n")
}

// Report returns the calibration as a page with charts.
func (c *Calibration) Report() *report.Page {
	page := c.summary()
	if c.Keys != "" {
		page.Sections = append(page.Sections, report.Section{Title: keysTitle, Notes: c.keyLines()})
	}
	for _, e := range c.Limits {
		if e.PerMW != nil {
			page.Sections = append(page.Sections, report.Section{Title: e.Name, Charts: e.charts()})
		}
	}
	return page
}

// abscissa returns what a limit's readings are best drawn against: its one site's draw, or else the fitted value.
func (e *Estimate) abscissa() (x []float64, label string) {
	if len(e.sample.sites) == 1 && e.LagHours == 0 {
		return e.sample.draws[0], e.sample.sites[0].Name + "'s MW"
	}
	return e.fitted, "its fitted value"
}

func (e *Estimate) charts() []report.Chart {
	s := e.sample
	x, label := e.abscissa()
	line := report.Series{Name: "fit"}
	for _, k := range []int{slices.Index(x, slices.Min(x)), slices.Index(x, slices.Max(x))} {
		line.Add(x[k], e.fitted[k])
	}
	residuals := e.residuals()
	return []report.Chart{
		{Title: "The fit", YLabel: "reading", XLabel: label, Series: []report.Series{{Name: "readings", X: x, Y: s.readings, Style: report.Dots}, line}},
		{Title: "Over time", YLabel: "reading", Zone: market.NewYork, Series: []report.Series{
			s.overTime("readings", s.readings, report.Line), s.overTime("fit", e.fitted, report.Line),
		}},
		{Title: "What the fit leaves", YLabel: "reading less fit", Zone: market.NewYork, Series: []report.Series{
			s.overTime("highest", residuals, report.Peaks), s.overTime("lowest", residuals, report.Troughs),
		}},
	}
}

// overTime returns a value for each hour as a series that is broken at gaps.
func (s *sample) overTime(name string, values []float64, style report.Style) report.Series {
	series := report.Series{Name: name, Style: style}
	for k, h := range s.hours {
		if k > 0 && !s.follows(k) {
			series.Add(float64((h - 1).Time().Unix()), math.NaN())
		}
		series.Add(float64(h.Time().Unix()), values[k])
	}
	return series
}
