package backtest

import (
	"cmp"
	"fmt"

	"headroom/internal/ledger"
)

const (
	hoursPerYear = 8760
	// shortRun is the priced hours, ten months' worth, below which a run has missed a season.
	shortRun = hoursPerYear * 10 / 12
)

// yearly scales a saving to a year, each part by how often it is billed:
// energy and work by the hour, demand by the month, and capacity once.
func (r *Result) yearly(run ledger.Saving) ledger.Saving {
	byHours := hoursPerYear / float64(r.Hours)
	year := ledger.Saving{
		Energy:   byHours * run.Energy,
		Work:     byHours * run.Work,
		Demand:   r.demandScale() * run.Demand,
		Capacity: run.Capacity / float64(max(1, r.tagHours())),
	}
	year.Total = year.Energy + year.Work + year.Demand + year.Capacity
	return year
}

// demandScale returns a year's demand rates over those of the months that had prices.
func (r *Result) demandScale() float64 {
	var inYear, inRun float64
	for _, charge := range r.scenario.Config.Charges() {
		billed := 0
		for _, month := range r.baseline.ledger.Months {
			if month.Hours > 0 && charge.Billed(month.Span.From) {
				billed++
			}
		}
		if billed > 0 {
			inRun += charge.PerMW() * float64(billed)
			inYear += charge.PerMW() * float64(cmp.Or(len(charge.Months), 12))
		}
	}
	if inRun == 0 {
		return 1
	}
	return inYear / inRun
}

// tagHours counts the capacity tags that fell in the run.
func (r *Result) tagHours() (count int) {
	for h := range r.scenario.tags {
		if r.scenario.Span.Has(h) {
			count++
		}
	}
	return count
}

func (r *Result) isShort() bool { return r.Hours < shortRun }

// isScaled reports whether a year's figures differ from the run's.
func (r *Result) isScaled() bool {
	unit := ledger.Saving{Total: 4, Energy: 1, Demand: 1, Capacity: 1, Work: 1}
	return r.yearly(unit) != unit
}

// lengthWarnings says how far the yearly figures can be trusted.
func (r *Result) lengthWarnings() (warnings []string) {
	if r.isShort() {
		warnings = append(warnings, fmt.Sprintf("This run has prices for only %s, %.2g%% of a year. Prices and weather change with the seasons, "+
			"and a policy starts by learning, so its yearly figures are no forecast. Run a whole year before you rely on them.",
			hoursText(float64(r.Hours)), 100*float64(r.Hours)/hoursPerYear))
	}
	if r.scenario.Config.PaysCapacity() && r.tagHours() == 0 {
		warnings = append(warnings, "No tag hour is known to fall in this run, so no figure counts the capacity charge.")
	}
	return warnings
}

// scalingNote says how the yearly figures were made, unless the run is just a year.
func (r *Result) scalingNote() []string {
	if !r.isScaled() {
		return nil
	}
	note := "A year's figure is the run's, scaled to 8,760 hours"
	if r.scenario.Config.PaysDemand() {
		note += "; demand charges, which fall in full on part of a month, are scaled by their months instead"
	}
	if r.tagHours() > 0 {
		note += "; the capacity charge counts once"
	}
	return []string{note + "."}
}
