package engine

import (
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/ledger"
	"headroom/internal/limit"
	"headroom/internal/plan"
	"headroom/internal/policy"
	"headroom/internal/wire"
)

// Explanation returns the reasons behind the decision, and what had been learnt.
func (d *Decision) Explanation() wire.Explanation {
	slot := &d.horizon.Slots[0]
	saving := d.saving(d.MW)
	x := wire.Explanation{
		Saving:    saving.Total,
		Split:     &wire.Split{Energy: saving.Energy, Demand: saving.Demand, Capacity: saving.Capacity, Work: saving.Work},
		Signals:   slot.Signals,
		TagChance: slot.TagChance,
		Caps:      wireCaps(d.caps),
		Shortfall: d.shortfall,
	}
	if d.caps != nil {
		x.CapCost = max(0, d.saving(d.withoutCaps()).Total-saving.Total)
	}
	for j, s := range d.Fleet.Sites {
		why := wire.SiteWhy{Name: s.Name, Zone: s.Zone, HeldBy: d.heldBy(j)}
		if d.Price != nil {
			slope, _ := d.Fleet.Marginal(j, d.MW[j], d.Price[j])
			why.Marginal = -slope
		}
		x.Sites = append(x.Sites, why)
	}
	for _, pin := range d.pins {
		x.Sites[pin.site].StrayMW = &pin.drawn
	}
	for i := range d.Certificates {
		c := &d.Certificates[i]
		state := wire.LimitState{
			Name: c.Spec.Name, Promise: wire.Still, Crossings: c.Crossings, Worth: d.Bounds[i].Worth,
			Readings: c.Readings, Noise: c.Noise, Trouble: c.Trouble, PerMW: c.PerMW(),
		}
		if !c.Still() {
			state.Promise = wire.Budget
			x.Crossings = &wire.Crossings{Hours: limit.Crossings(d.Certificates), Budget: d.Fleet.Budget()}
		}
		x.Limits = append(x.Limits, state)
	}
	return x
}

// saving compares a draw with the baseline, at the prices that the hour was decided on.
func (d *Decision) saving(mw []float64) ledger.Saving {
	entry := ledger.Entry{Hour: d.Hour, Fleet: d.Fleet, MW: mw, Price: d.Price}
	return entry.Expected(d.horizon.Previous, d.horizon.PaidMW, d.horizon.Slots[0].TagChance)
}

// withoutCaps returns what would have been drawn had there been no cap.
func (d *Decision) withoutCaps() []float64 {
	if d.moving() && obstacle(d.Certificates) == "" {
		if p := new(policy.Policy).Propose(&policy.Question{Horizon: d.uncapped, Certificates: d.Certificates}); p.MW != nil {
			return p.MW
		}
	}
	return d.uncapped.Slots[0].Fallback
}

// heldBy names the known bound that site j sits at, or returns "".
func (d *Decision) heldBy(j int) string {
	s, mw := &d.Fleet.Sites[j], d.MW[j]
	slot := &d.horizon.Slots[0]
	switch {
	case slices.ContainsFunc(d.pins, func(pin pinned) bool { return pin.site == j }):
		return "not following"
	case mw <= s.MinMW+plan.Tolerance:
		return "min_mw"
	case mw >= s.MaxMW-plan.Tolerance:
		return "max_mw"
	case mw >= slot.Hi[j]-plan.Tolerance, slot.CapMW != nil && dense.Sum(d.MW) >= *slot.CapMW-plan.Tolerance:
		return "cap"
	case d.atPeak(j):
		return "this month's peak"
	case s.RampMW != nil && math.Abs(mw-d.horizon.Previous[j]) >= *s.RampMW-plan.Tolerance:
		return plan.RampKey
	}
	return ""
}

// atPeak reports whether more draw at site j would raise a demand charge.
func (d *Decision) atPeak(j int) bool {
	for k, charge := range d.Fleet.Charges() {
		if charge.Site == j && charge.Covers(d.Hour) && d.MW[j] >= d.horizon.PaidMW[k]-plan.Tolerance {
			return true
		}
	}
	return false
}
