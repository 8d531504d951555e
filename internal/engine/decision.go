package engine

import (
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/wire"
)

// Decision is one revision of one hour. It is complete: its message, explanation
// and plan come from it alone, whatever the engine has done since. Nothing in it may be changed.
type Decision struct {
	Hour     market.Hour
	Revision int
	Mode     wire.Mode
	Reason   string
	// Fleet is the config as it stands in the hour.
	Fleet        *fleet.Config
	MW, Fallback []float64
	// Price is what the hour was expected to cost at each site, or nil.
	Price        []float64
	Certificates []limit.Certificate
	Bounds       []Bound

	horizon *plan.Horizon
	// uncapped is the horizon as it would be without caps, if there are any.
	uncapped *plan.Horizon
	caps     []journal.Override
	pins     []pinned
	tags     []wire.LikelyTag
	// ahead describes the slots after the first, and later holds those that were planned.
	ahead []comingHour
	later [][]float64
	worth []float64
	// cause names the limit that is most in the way of a demand, and shortfall says what was given up.
	cause     string
	shortfall *wire.Shortfall
}

// Bound is what was known of one limit at a decision's allocation.
type Bound struct {
	// Known is false until the limit has a reading.
	Known bool
	limit.Interval
	// Worth is the dollars that one more unit of room would have saved.
	Worth   float64
	Binding bool
}

// moving reports whether a policy chose the allocation.
func (d *Decision) moving() bool { return d.Mode == wire.Optimize || d.Mode == wire.Explore }

func (d *Decision) bounds(chosen checked) []Bound {
	bounds := make([]Bound, len(d.Certificates))
	for i := range bounds {
		c, b := &d.Certificates[i], &bounds[i]
		if !c.Known() {
			continue
		}
		b.Known = true
		b.Interval = c.Interval(chosen.MW)
		if chosen.shedFrom != nil && c.Spec.RisesWithLoad {
			b.Upper = min(b.Upper, c.Interval(chosen.shedFrom).Upper)
			b.Lower = min(b.Lower, b.Upper)
		}
		b.Expected = min(max(b.Expected, b.Lower), b.Upper)
		if d.worth != nil {
			b.Worth = d.worth[i]
		}
		for _, side := range c.Sides {
			b.Binding = b.Binding || b.Worth > 0 || d.moving() && b.Room(side) < c.Spec.Noise/100
		}
	}
	return bounds
}

// Message returns the decision as the sites get it.
func (d *Decision) Message() wire.Allocation {
	cfg := d.Fleet
	a := wire.Allocation{
		Schema: wire.Schema, Fleet: cfg.Fleet, Hour: d.Hour.Time(), Revision: d.Revision, ValidUntil: (d.Hour + 1).Time(),
		Mode: d.Mode, Reason: d.Reason, MW: cfg.BySite(d.MW), FallbackMW: cfg.BySite(d.Fallback), Price: cfg.BySite(d.Price),
		Limits: make([]wire.Limit, len(d.Bounds)), Shadow: cfg.Shadow,
	}
	for i, b := range d.Bounds {
		spec := &cfg.Limits[i]
		a.Limits[i] = wire.Limit{Name: spec.Name, Max: spec.Max, Min: spec.Min, Binding: b.Binding}
		if b.Known {
			a.Limits[i].Lower = &b.Lower
			a.Limits[i].Expected = &b.Expected
			a.Limits[i].Upper = &b.Upper
		}
	}
	return a
}
