package backtest

import (
	"fmt"
	"path/filepath"
	"slices"

	"headroom/internal/market"
	"headroom/internal/report"
)

const (
	gapsShown  = 5
	hourLayout = "2006-01-02 15:04 MST"
)

// featured returns the score that a report dwells on: the fleet's own policy if it was run, or else the first that is not the baseline.
func (r *Result) featured() *Score {
	if own := r.Score(r.scenario.Config.Policy); own != nil {
		return own
	}
	at := slices.IndexFunc(r.Policies, func(s Score) bool { return s.Policy != Baseline })
	return &r.Policies[max(0, at)]
}

// Summary returns the result as tables: first what whoever pays wants to know, and then the detail.
func (r *Result) Summary() *report.Page { return r.page(false) }

// Report returns the summary with charts. The backtest must have recorded its hours.
func (r *Result) Report() *report.Page { return r.page(true) }

func (r *Result) page(withCharts bool) *report.Page {
	s := r.featured()
	months := r.monthSection(s)
	policies := r.policySection()
	var detail []report.Section
	if withCharts {
		months.Charts = r.savingCharts(s)
		policies.Charts = r.regretCharts(s)
		detail = []report.Section{r.limitCharts(s), r.siteCharts(s), r.peakSection(s)}
	}
	page := r.emptyPage()
	page.Warnings = slices.Concat(r.crossingWarnings(s), page.Warnings, r.lengthWarnings())
	page.Sections = slices.Concat([]report.Section{
		r.headline(s), r.billSection(s), r.crossingSection(s), months, r.siteSection(s), r.worthSection(s), r.orderSection(), policies,
	}, detail)
	page.Sections = slices.DeleteFunc(page.Sections, func(section report.Section) bool {
		return len(section.Tiles)+len(section.Tables)+len(section.Charts)+len(section.Notes) == 0
	})
	return page
}

// emptyPage returns a page that says what was run, and what its inputs lacked.
func (r *Result) emptyPage() *report.Page {
	cfg := r.scenario.Config
	plant := "a simulated plant"
	if r.scenario.Plant == nil {
		plant += ", played by " + r.programName()
	}
	return &report.Page{
		Title: "Backtest of " + cfg.Fleet,
		Subtitle: fmt.Sprintf("%s from %s to %s, at %s prices, against %s.",
			hoursText(float64(r.Hours)), when(r.scenario.Span.From), when(r.scenario.Span.To), cfg.Settlement, plant),
		Warnings: r.GapWarnings(),
	}
}

// programName names an outside plant without its arguments, which are not for a report that is passed around.
func (r *Result) programName() string {
	return "an outside program (" + filepath.Base(r.scenario.Program[0]) + ")"
}

// GapWarnings describes the gaps in the prices and the load.
func (r *Result) GapWarnings() (warnings []string) {
	for _, gap := range r.Gaps[:min(len(r.Gaps), gapsShown)] {
		warnings = append(warnings, fmt.Sprintf("Gap in the prices: %d h from %s, left out of the money.", gap.Hours, when(market.HourOf(gap.From))))
	}
	if len(r.Gaps) > gapsShown {
		warnings = append(warnings, fmt.Sprintf("There are %d more gaps; --json lists them all.", len(r.Gaps)-gapsShown))
	}
	return append(warnings, r.Warnings...)
}

func when(h market.Hour) string { return h.Local().Format(hourLayout) }

func hoursText(hours float64) string {
	if count := report.Count(hours); count != "1" {
		return count + " hours"
	}
	return "1 hour"
}

// seeds returns how many runs the score sums up.
func (s *Score) seeds() int {
	if s.Spread == nil {
		return 1
	}
	return s.Spread.Seeds
}

// perSeed turns one of the score's totals into a mean.
func (s *Score) perSeed(total int) float64 { return float64(total) / float64(s.seeds()) }

// ifSeeded returns words that hold only for a mean over seeds.
func (s *Score) ifSeeded(words string) string {
	if s.Spread == nil {
		return ""
	}
	return words
}
