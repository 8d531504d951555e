package engine

import (
	"math"

	"headroom/internal/cone"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Message returns a decision as the sites get it. Like [Engine.Explain] and
// [Engine.Plan], it must be called before the next event.
func (e *Engine) Message(d *Decision) wire.Allocation {
	cfg := e.Config
	a := wire.Allocation{
		Schema: wire.Schema, Fleet: cfg.Fleet, Hour: d.Hour.Time(), Revision: d.Revision, ValidUntil: (d.Hour + 1).Time(),
		Mode: d.Mode, Reason: d.Reason, MW: cfg.BySite(d.MW), FallbackMW: cfg.BySite(e.baseline), Price: cfg.BySite(d.Price),
		Limits: make([]wire.Limit, len(d.Bounds)), Shadow: cfg.Shadow,
	}
	for i, b := range d.Bounds {
		spec := &cfg.Limits[i]
		a.Limits[i] = wire.Limit{Name: spec.Name, Max: spec.Max, Min: spec.Min, Binding: b.Binding}
		if b.Known {
			a.Limits[i].Expected, a.Limits[i].Upper, a.Limits[i].Lower = &b.Expected, &b.Upper, &b.Lower
		}
	}
	return a
}

// Explain returns the reasons behind a decision, and what has been learnt.
func (e *Engine) Explain(d *Decision) wire.Explanation {
	var x wire.Explanation
	cfg, previous := e.Config, e.likelyDraw(e.previous, d.Hour-1)
	if d.Price != nil {
		x.Saving = cfg.Loss(e.baseline, d.Price, nil) - cfg.Loss(d.MW, d.Price, previous)
	}
	for j, s := range cfg.Sites {
		why := wire.SiteWhy{Name: s.Name, Zone: s.Zone}
		if d.Price != nil {
			slope, _ := cfg.Marginal(j, d.MW[j], d.Price[j])
			why.Marginal = -slope
		}
		switch {
		case d.MW[j] <= s.MinMW+knownTolerance:
			why.HeldBy = "min_mw"
		case d.MW[j] >= s.MaxMW-knownTolerance:
			why.HeldBy = "max_mw"
		case s.RampMW != nil && math.Abs(d.MW[j]-previous[j]) >= *s.RampMW-knownTolerance:
			why.HeldBy = "ramp_mw"
		}
		x.Sites = append(x.Sites, why)
	}
	for i, l := range e.Limits {
		state := wire.LimitState{
			Name: l.spec.Name, Worth: d.Bounds[i].Worth, Readings: l.now.Learnt,
			Noise: max(l.spec.Noise, l.ShownNoise), Trouble: l.now.Trouble,
		}
		for k := 0; k < len(l.Sites) && l.now.Current != nil; k++ {
			estimate, spread := l.now.Current.Coefficient(k)
			within := min(spread*l.radius, l.spec.Sensitivity+math.Abs(estimate))
			state.PerMW = append(state.PerMW, wire.Coefficient{Site: l.Sites[k], Estimate: estimate, Within: within})
		}
		x.Limits = append(x.Limits, state)
	}
	return x
}

// adviceWork, in hours·sites²·limits, shortens the advice of the largest fleets so that it cannot delay an allocation.
const adviceWork = 2e7

// Plan returns the decision's hour and the posted hours after it. Without
// daily_mwh each later hour is solved by itself, over today's certified set.
func (e *Engine) Plan(d *Decision) wire.Plan {
	cfg := e.Config
	p := wire.Plan{Schema: wire.Schema, Fleet: cfg.Fleet, Hour: d.Hour.Time(), DailyMWh: cfg.Demand.DailyMWh, DrawnMWh: d.drawnMWh}
	p.Hours = []wire.PlannedHour{{Hour: p.Hour, Mode: d.Mode, MW: cfg.BySite(d.MW), Price: cfg.BySite(d.Price)}}
	previous, moving := d.MW, d.Mode == wire.Optimize || d.Mode == wire.Explore
	for t, price := range d.laterPrices {
		h, mode, mw := d.Hour+1+market.Hour(t), wire.Baseline, e.baseline
		switch {
		case e.holdAt(h) != nil:
			mode = wire.Hold
		case price == nil || !moving:
		case t < len(d.later):
			mode, mw = wire.Optimize, d.later[t]
		case cfg.Demand.DailyMWh > 0, t*len(cfg.Sites)*len(cfg.Sites)*len(cfg.Limits) > adviceWork:
			return p
		default:
			req := Request{Hour: h, Prices: [][]float64{price}, Previous: append(e.scratch[:0], previous...), Limits: e.cones}
			if answer := e.allocator.hour(&req, nil); answer.MW != nil {
				mode, mw = wire.Optimize, answer.MW
			}
		}
		p.Hours, previous = append(p.Hours, wire.PlannedHour{Hour: h.Time(), Mode: mode, MW: cfg.BySite(mw), Price: cfg.BySite(price)}), mw
	}
	return p
}

// Certified returns the cones of the last certified set, for comparing solvers on real problems. They are reused.
func (e *Engine) Certified() []cone.Constraint { return e.cones }
