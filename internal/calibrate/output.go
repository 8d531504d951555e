package calibrate

import (
	"fmt"
	"io"
	"maps"
	"strconv"
	"strings"

	"headroom/internal/journal"
	"headroom/internal/report"
)

// Page lays the estimates out.
func (c *Calibration) Page() *report.Page {
	page := &report.Page{Title: fmt.Sprintf("Calibration of %s from %d hours", c.cfg.Fleet, c.Hours)}
	fits := report.NewTable("limit", "hours", "offset", "noise", "load per MW, with standard errors")
	advice := report.NewTable("limit", "suggested noise", "declared", "suggested sensitivity", "declared")
	for i, e := range c.Limits {
		var loads []string
		for _, site := range c.cfg.SiteNames() {
			if load, ok := e.PerMW[site]; ok {
				loads = append(loads, fmt.Sprintf("%s %.4g ± %.2g", site, load, e.StdErr[site]))
			}
		}
		if l := &c.cfg.Limits[i]; e.PerMW != nil {
			fits.Add(e.Name, strconv.Itoa(e.Hours), report.Number(e.Offset), report.Number(e.Noise), strings.Join(loads, ", "))
			advice.Add(e.Name, report.Number(e.SuggestedNoise), report.Number(l.Noise), report.Number(e.SuggestedSensitivity), report.Number(l.Sensitivity))
		}
		for _, warning := range e.Warnings {
			page.Warnings = append(page.Warnings, e.Name+": "+warning)
		}
	}
	page.Sections = []report.Section{{Tables: []*report.Table{fits, advice}}}
	return page
}

// WritePlant writes a plant.yaml for backtests. It fails if some limit could not be fitted.
func (c *Calibration) WritePlant(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "# A simulated plant, fitted by scheduler calibrate to %d hours of history.\nlimits:\n", c.Hours)
	for _, e := range c.Limits {
		if e.PerMW == nil {
			return fmt.Errorf("no plant can be written: %s: %s", e.Name, e.Warnings[0])
		}
		var loads []string
		for _, site := range c.cfg.SiteNames() {
			if load, ok := e.PerMW[site]; ok {
				loads = append(loads, fmt.Sprintf("%q: %.6g", site, load))
			}
		}
		for _, warning := range e.Warnings {
			fmt.Fprintf(&text, "  # %s\n", warning)
		}
		fmt.Fprintf(&text, "  %q: {per_mw: {%s}, offset: %.6g, noise: %.4g}\n", e.Name, strings.Join(loads, ", "), e.Offset, e.Noise)
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// WarmStart returns the history to begin from, and the limits that are left
// out of it because their history cannot support a certificate.
func (c *Calibration) WarmStart() (history []journal.PastHour, leftOut []string) {
	for _, e := range c.Limits {
		if !e.Linear {
			leftOut = append(leftOut, e.Name)
		}
	}
	for _, past := range c.history {
		past.Readings = maps.Clone(past.Readings)
		for _, name := range leftOut {
			delete(past.Readings, name)
		}
		history = append(history, past)
	}
	return history, leftOut
}
