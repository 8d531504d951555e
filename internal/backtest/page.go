package backtest

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/report"
)

const gapsShown = 5

// featured returns the score that a report dwells on: the fleet's own policy if it was run.
func (r *Result) featured() *Score { return cmp.Or(r.Score(r.scenario.Config.Policy), &r.Policies[0]) }

// Summary returns the result as tables.
func (r *Result) Summary() *report.Page {
	cfg := r.scenario.Config
	page := &report.Page{
		Title: "Backtest of " + cfg.Fleet,
		Subtitle: fmt.Sprintf("%d hours from %s, at %s prices, against a simulated plant.",
			r.Hours, r.From.In(market.NewYork).Format("2006-01-02 15:04 MST"), cfg.Settlement),
		Warnings: r.GapWarnings(),
	}
	table := report.NewTable("policy", "loss", "energy cost", "saving", "regret", "capture", "first week", "violations", "worst excess", "MW moved/day")
	notes := []string{"Saving is against the baseline and regret against the clairvoyant; capture is the share of the clairvoyant's saving. " +
		"Violations are hours in which the true plant crossed a limit."}
	for _, s := range r.Policies {
		table.Add(s.Policy, report.Dollars(s.Loss), report.Dollars(s.Energy), report.Dollars(s.Saving), s.ofOracle(report.Dollars(s.Regret)),
			s.ofOracle(report.Percent(s.Capture)), s.ofOracle(report.Percent(s.FirstWeekCapture)), strconv.Itoa(s.Violations), report.Number(s.WorstExcess), fmt.Sprintf("%.1f", s.MovedMWPerDay))
		notes = append(notes, s.remarks()...)
	}
	page.Sections = []report.Section{{Tables: []*report.Table{table}, Notes: notes}}
	if s := r.featured(); len(s.Limits) > 0 {
		limits := slices.SortedFunc(slices.Values(s.Limits), func(a, b LimitCost) int { return cmp.Compare(b.PerPercent, a.PerPercent) })
		costs := report.NewTable("limit", "worth of 1% more", "worth of one unit more", "cost of its margin")
		for _, l := range limits {
			costs.Add(l.Name, report.Dollars(l.PerPercent), report.Dollars(l.PerUnit), report.Dollars(l.Margin))
		}
		page.Sections = append(page.Sections, report.Section{
			Title: "What the limits cost " + s.Policy, Tables: []*report.Table{costs},
			Notes: []string{limits[0].Name + " cost the most. These are first-order figures; --sweep measures a larger change."},
		})
	}
	return page
}

// ofOracle returns a figure that needs a clairvoyant, or a dash if there is none.
func (s *Score) ofOracle(figure string) string {
	if !s.HasOracle {
		return "-"
	}
	return figure
}

// GapWarnings describes the gaps in the prices and the load.
func (r *Result) GapWarnings() (warnings []string) {
	for _, gap := range r.Gaps[:min(len(r.Gaps), gapsShown)] {
		warnings = append(warnings, fmt.Sprintf("Gap in the prices: %d h from %s, left out of the money.", gap.Hours, market.HourOf(gap.From)))
	}
	if len(r.Gaps) > gapsShown {
		warnings = append(warnings, fmt.Sprintf("There are %d more gaps; --json lists them all.", len(r.Gaps)-gapsShown))
	}
	return append(warnings, r.Warnings...)
}

func (s *Score) remarks() (lines []string) {
	if sp := s.Spread; sp != nil {
		lines = append(lines, fmt.Sprintf("%s over %d seeds: capture %s to %s; %d seeds had a violation.",
			s.Policy, sp.Seeds, report.Percent(sp.CaptureMin), report.Percent(sp.CaptureMax), sp.ViolatingSeeds))
	}
	if s.DaysShort > 0 {
		lines = append(lines, fmt.Sprintf("%s fell short of daily_mwh on %d days.", s.Policy, s.DaysShort))
	}
	var alerts []string
	for _, kind := range slices.Sorted(maps.Keys(s.Alerts)) {
		alerts = append(alerts, fmt.Sprintf("%s ×%d", kind, s.Alerts[kind]))
	}
	if len(alerts) > 0 {
		lines = append(lines, fmt.Sprintf("%s raised alerts: %s.", s.Policy, strings.Join(alerts, ", ")))
	}
	return lines
}

// Report returns the summary with charts. The backtest must have recorded its hours.
func (r *Result) Report() *report.Page {
	page, s := r.Summary(), r.featured()
	page.Sections[0].Tiles = []report.Tile{
		{Label: s.Policy + " saved", Value: report.Dollars(s.Saving)},
		{Label: "of a possible", Value: report.Dollars(s.Saving + s.Regret)},
		{Label: "share captured", Value: report.Percent(s.Capture)},
		{Label: "violating hours", Value: strconv.Itoa(s.Violations)},
	}
	page.Sections = append(page.Sections, r.limitCharts(s), r.siteCharts(s), r.monthlyPeaks(s))
	if r.optimum == nil {
		return page
	}
	regret := report.Chart{Title: "Cumulative regret", YLabel: "$", Zone: market.NewYork}
	for i := range r.Policies {
		if r.Policies[i].Policy != Clairvoyant {
			regret.Series = append(regret.Series, Cumulative(r.Policies[i].Policy, r.Policies[i].Steps, r.optimum.steps))
		}
	}
	page.Sections[0].Charts = []report.Chart{
		regret,
		{Title: "Regret of " + s.Policy + " alone", YLabel: "$", Zone: market.NewYork, Series: []report.Series{Cumulative(s.Policy, s.Steps, r.optimum.steps)}},
		{Title: "Cumulative saving", YLabel: "$", Zone: market.NewYork, Series: []report.Series{
			Cumulative(s.Policy, r.baseline.steps, s.Steps), Cumulative(Clairvoyant, r.baseline.steps, r.optimum.steps),
		}},
	}
	return page
}

// Cumulative returns the running sum of one run's loss minus another's.
func Cumulative(name string, steps, less []Step) report.Series {
	series, sum := report.Series{Name: name}, 0.0
	for t, step := range steps {
		sum += step.Loss - less[t].Loss
		series.Add(float64(step.Hour.Time().Unix()), sum)
	}
	return series
}

func (r *Result) siteCharts(s *Score) report.Section {
	section := report.Section{Title: "Each site's draw against its price", Notes: []string{"An even sample of the hours under " + s.Policy + "."}}
	for j, site := range r.scenario.Config.Sites {
		dots := report.Series{Style: report.Dots}
		for _, step := range s.Steps {
			if step.Price != nil {
				dots.Add(step.Price[j], step.MW[j])
			}
		}
		section.Charts = append(section.Charts, report.Chart{Title: site.Name + " (" + site.Zone + ")", YLabel: "MW", XLabel: "$/MWh", Series: []report.Series{dots}})
	}
	return section
}

func (r *Result) limitCharts(s *Score) report.Section {
	section := report.Section{
		Title: "Each limit's true load, certified bound and ceiling",
		Notes: []string{"Where a point stands for several hours, it is the one nearest to the limit."},
	}
	for i := range r.scenario.Config.Limits {
		l := &r.scenario.Config.Limits[i]
		for _, side := range l.Sides() {
			section.Charts = append(section.Charts, limitChart(l.Name, i, side, s.Steps))
		}
	}
	return section
}

func limitChart(name string, i int, side fleet.Side, steps []Step) report.Chart {
	style, edge := report.Peaks, "ceiling"
	if side.Sign < 0 {
		style, edge = report.Troughs, "floor"
	}
	truth, bound := report.Series{Name: "true load", Style: style}, report.Series{Name: "certified bound", Style: style}
	limit := report.Series{Name: edge, Style: report.Dashed}
	for _, step := range steps {
		at, certified := float64(step.Hour.Time().Unix()), math.NaN()
		if step.Bounds != nil && step.Bounds[i].Known {
			if certified = step.Bounds[i].Upper; side.Sign < 0 {
				certified = step.Bounds[i].Lower
			}
		}
		truth.Add(at, step.Truth[i])
		bound.Add(at, certified)
		limit.Add(at, side.Bound)
	}
	return report.Chart{Title: name, Zone: market.NewYork, Series: []report.Series{bound, truth, limit}}
}

func (r *Result) monthlyPeaks(s *Score) report.Section {
	cfg := r.scenario.Config
	table := report.NewTable(append([]string{"month", "saving"}, cfg.SiteNames()...)...)
	for t := 0; t < len(s.Steps); {
		start, end := s.Steps[t].Hour.Month()
		peaks, saving := make([]float64, len(cfg.Sites)), 0.0
		for ; t < len(s.Steps) && s.Steps[t].Hour < end; t++ {
			saving += r.baseline.steps[t].Loss - s.Steps[t].Loss
			for j, mw := range s.Steps[t].MW {
				peaks[j] = max(peaks[j], mw)
			}
		}
		row := []string{start.Local().Format("2006-01"), report.Dollars(saving)}
		for _, mw := range peaks {
			row = append(row, fmt.Sprintf("%.2f", mw))
		}
		table.Add(row...)
	}
	return report.Section{
		Title: "Monthly peak MW", Tables: []*report.Table{table},
		Notes: []string{"Demand charges on these peaks are not in the loss. If you pay them, set them against the saving."},
	}
}
