package backtest

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/report"
)

const ordersShown = 20

func crossingTile(s *Score) report.Tile {
	details := []string{"in this run"}
	if s.Spread != nil {
		details = []string{fmt.Sprintf("mean of %d seeds, %d in the worst", s.Spread.Seeds, s.Spread.MostViolations)}
	}
	if s.Budget != nil {
		details = append(details, "the budget allows "+report.Count(s.Budget.Allowed))
	}
	return report.Tile{Label: "Hours over a limit", Value: report.Count(s.perSeed(s.Violations)), Detail: strings.Join(details, "; ")}
}

// crossingWarnings names the crossings that no budget allows, so that a gain is not read without them.
func (r *Result) crossingWarnings(s *Score) (warnings []string) {
	var unbudgeted []string
	for _, crossed := range s.Crossed {
		if r.limit(crossed.Name).Background == nil {
			unbudgeted = append(unbudgeted, crossed.Name)
		}
	}
	if len(unbudgeted) > 0 {
		warnings = append(warnings, fmt.Sprintf("%s crossed %s, which must never be crossed.", s.Policy, strings.Join(unbudgeted, ", ")))
	}
	if b := s.Budget; b != nil && b.Hours > b.Allowed {
		warnings = append(warnings, fmt.Sprintf("%s went over its budget of crossings: %s%s, where a run of this length allows %s.",
			s.Policy, hoursText(b.Hours), s.ifSeeded(" a seed"), report.Count(b.Allowed)))
	}
	return warnings
}

func (r *Result) limit(name string) *fleet.Limit {
	cfg := r.scenario.Config
	return &cfg.Limits[cfg.LimitIndex(name)]
}

// crossingSection says which limits the true plant crossed. It is empty if there is neither a crossing nor a budget.
func (r *Result) crossingSection(s *Score) report.Section {
	section := report.Section{Title: "Hours over a limit"}
	if len(s.Crossed) > 0 {
		table := report.NewFigures("limit", "hours over"+s.ifSeeded(", a seed"), "worst excess, in its unit", "in the budget")
		for _, crossed := range s.Crossed {
			budgeted := "no"
			if r.limit(crossed.Name).Background != nil {
				budgeted = "yes"
			}
			table.Add(crossed.Name, report.Count(s.perSeed(crossed.Hours)), report.Number(crossed.WorstExcess), budgeted)
		}
		if s.Budget == nil {
			table.Drop("in the budget")
		}
		section.Tables = []*report.Table{table}
	}
	if b := s.Budget; b != nil {
		section.Notes = append(section.Notes, fmt.Sprintf("Limits that also carry load from outside the fleet share a budget of %s a year, which is %s in this run. %s used %s%s.",
			hoursText(b.PerYear), report.Count(b.Allowed), s.Policy, report.Count(b.Hours), s.ifSeeded(" a seed")))
	}
	if s.Spread != nil && s.Violations > 0 {
		section.Notes = append(section.Notes, fmt.Sprintf("%d of %d seeds crossed a limit, the worst for %s.",
			s.Spread.ViolatingSeeds, s.Spread.Seeds, hoursText(float64(s.Spread.MostViolations))))
	}
	return section
}

// loadPerMW returns how far one MW moves a limit: at the site that bears most on it or, if the plant is unknown, at most.
func (r *Result) loadPerMW(name string) float64 {
	most := 0.0
	if plant := r.scenario.Plant; plant != nil {
		for _, perMW := range plant.Limits[r.scenario.Config.LimitIndex(name)].PerMW {
			most = max(most, math.Abs(perMW))
		}
	}
	return cmp.Or(most, r.limit(name).Sensitivity)
}

// worthSection ranks the limits by the worth of room for one more MW, which is the same in any unit and from any zero.
func (r *Result) worthSection(s *Score) report.Section {
	if len(s.Limits) == 0 {
		return report.Section{}
	}
	perMW := func(l LimitCost) float64 { return l.PerUnit * r.loadPerMW(l.Name) }
	limits := slices.SortedStableFunc(slices.Values(s.Limits), func(a, b LimitCost) int { return cmp.Compare(perMW(b), perMW(a)) })
	table := report.NewFigures("limit", "room for 1 MW more", "one more of its unit", "cost of its margin")
	for _, l := range limits {
		table.Add(l.Name, report.WholeDollars(perMW(l)), report.Dollars(l.PerUnit), report.WholeDollars(l.Margin))
	}
	measure := "The MW is at the site that bears most on the limit."
	if r.scenario.Plant == nil {
		measure = "The plant is unknown, so a MW is taken to move each limit by its declared sensitivity, which is an upper bound."
	}
	return report.Section{
		Title:  "What easing each limit would have gained in this run",
		Tables: []*report.Table{table},
		Notes: []string{
			limits[0].Name + " cost the most for each MW that it held back. " + measure,
			"The margin is the room left unused because the meters are uncertain. These are first-order figures; --sweep measures a larger change.",
		},
	}
}

// orderSection lists the holds and caps that bore on the run.
func (r *Result) orderSection() report.Section {
	all := r.scenario.Orders
	if len(all) == 0 {
		return report.Section{}
	}
	span := r.scenario.Span
	inRun := slices.DeleteFunc(slices.Clone(all), func(o journal.Override) bool {
		return o.From >= span.To || o.Until != 0 && o.Until <= span.From
	})
	section := report.Section{Title: "Orders", Notes: []string{"Every policy obeys them, the baseline and break-even too."}}
	if len(inRun) > 0 {
		table := report.NewFigures("from", "until", "order", "reason")
		for _, o := range inRun[:min(len(inRun), ordersShown)] {
			table.Add(whenOr(o.From, "the start"), whenOr(o.Until, "the end"), orderText(&o), o.Reason)
		}
		section.Tables = []*report.Table{table}
	}
	if len(inRun) > ordersShown {
		section.Notes = append(section.Notes, fmt.Sprintf("These are the first %d of %d.", ordersShown, len(inRun)))
	}
	if len(inRun) < len(all) {
		section.Notes = append(section.Notes, fmt.Sprintf("Of the %d given, %d fell outside the run.", len(all), len(all)-len(inRun)))
	}
	return section
}

func whenOr(h market.Hour, unset string) string {
	if h == 0 {
		return unset
	}
	return when(h)
}

func orderText(o *journal.Override) string {
	if o.Kind != journal.Cap {
		return string(o.Kind)
	}
	return fmt.Sprintf("%s at most %s MW", cmp.Or(o.Site, "the fleet"), report.Number(*o.MW))
}
