package engine

import (
	"headroom/internal/plan"
	"headroom/internal/policy"
	"headroom/internal/wire"
)

// comingHour is what a plan shows of a later hour, beyond its slot.
type comingHour struct {
	price []float64
	held  bool
}

func (e *Engine) ahead(horizon *plan.Horizon) []comingHour {
	coming := make([]comingHour, len(horizon.Slots)-1)
	for t := range coming {
		h := horizon.Slots[t+1].Hour
		coming[t] = comingHour{price: e.outlookOf(h).Price, held: e.holdAt(h) != nil}
	}
	return coming
}

// Plan returns the decision's hour and the posted hours after it. For a fleet
// that does not plan it solves those hours, which a backtest has no need of.
func (d *Decision) Plan() wire.Plan {
	cfg := d.Fleet
	p := wire.Plan{Schema: wire.Schema, Fleet: cfg.Fleet, Hour: d.Hour.Time(), DailyMWh: cfg.Demand.DailyMWh}
	if p.DailyMWh > 0 {
		p.DrawnMWh = d.horizon.DrawnMWh[0]
	}
	p.Hours = []wire.PlannedHour{{Hour: p.Hour, Mode: d.Mode, MW: cfg.BySite(d.MW), Price: cfg.BySite(d.Price)}}
	later := d.later
	if d.moving() && !cfg.Plans() {
		later = policy.Advise(d.horizon, d.Certificates, d.MW)
	}
	for t, coming := range d.ahead {
		slot := &d.horizon.Slots[t+1]
		mode, mw := wire.Baseline, slot.Fallback
		switch {
		case coming.held:
			mode = wire.Hold
		case slot.Price == nil || !d.moving():
		case t >= len(later):
			return p
		case later[t] != nil:
			mode, mw = wire.Optimize, later[t]
		}
		p.Hours = append(p.Hours, wire.PlannedHour{Hour: slot.Hour.Time(), Mode: mode, MW: cfg.BySite(mw), Price: cfg.BySite(coming.price)})
	}
	return p
}
