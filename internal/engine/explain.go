package engine

import (
	"math"

	"headroom/internal/ledger"
	"headroom/internal/plan"
	"headroom/internal/wire"
)

// Explanation returns the reasons behind the decision, and what had been learnt.
func (d *Decision) Explanation() wire.Explanation {
	x := wire.Explanation{Saving: d.saving().Total}
	for j, s := range d.Fleet.Sites {
		why := wire.SiteWhy{Name: s.Name, Zone: s.Zone, HeldBy: d.heldBy(j)}
		if d.Price != nil {
			slope, _ := d.Fleet.Marginal(j, d.MW[j], d.Price[j])
			why.Marginal = -slope
		}
		x.Sites = append(x.Sites, why)
	}
	for i := range d.Certificates {
		c := &d.Certificates[i]
		x.Limits = append(x.Limits, wire.LimitState{
			Name: c.Spec.Name, Worth: d.Bounds[i].Worth, Readings: c.Readings, Noise: c.Noise, Trouble: c.Trouble, PerMW: c.PerMW(),
		})
	}
	return x
}

// saving compares the hour with one at the baseline, at the prices that it was decided on.
func (d *Decision) saving() ledger.Saving {
	drawn := ledger.Entry{Hour: d.Hour, Fleet: d.Fleet, MW: d.MW, Price: d.Price}
	baseline := drawn
	baseline.MW = d.Fleet.Baseline()
	return drawn.Bill(d.horizon.Previous).Against(baseline.Bill(nil))
}

// heldBy names the known bound that site j sits at, or returns "".
func (d *Decision) heldBy(j int) string {
	s, mw := &d.Fleet.Sites[j], d.MW[j]
	switch {
	case mw <= s.MinMW+plan.Tolerance:
		return "min_mw"
	case mw >= s.MaxMW-plan.Tolerance:
		return "max_mw"
	case s.RampMW != nil && math.Abs(mw-d.horizon.Previous[j]) >= *s.RampMW-plan.Tolerance:
		return plan.RampKey
	}
	return ""
}
