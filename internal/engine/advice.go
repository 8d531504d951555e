package engine

import (
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/policy"
	"headroom/internal/wire"
)

// comingHour is what a plan shows of a later hour, beyond its slot.
type comingHour struct {
	price []float64
	held  bool
	caps  []journal.Override
}

func (e *Engine) ahead(horizon *plan.Horizon) []comingHour {
	coming := make([]comingHour, len(horizon.Slots)-1)
	for t := range coming {
		h := horizon.Slots[t+1].Hour
		coming[t] = comingHour{price: e.outlookOf(h).Price, held: e.Orders.Hold(h) != nil, caps: e.Orders.Caps(h)}
	}
	return coming
}

// Plan returns the decision's hour and the posted hours after it. For a fleet
// that does not plan it solves those hours, which a backtest has no need of.
func (d *Decision) Plan() wire.Plan {
	cfg := d.Fleet
	p := wire.Plan{Schema: wire.Schema, Fleet: cfg.Fleet, Hour: d.Hour.Time(), DailyMWh: cfg.Demand.DailyMWh, Tags: d.tags}
	if p.DailyMWh > 0 {
		p.DrawnMWh = d.horizon.DrawnMWh[0]
	}
	modes, draws := d.plannedHours()
	for t, mw := range draws {
		slot := &d.horizon.Slots[t]
		known := comingHour{price: d.Price, caps: d.caps}
		if t > 0 {
			known = d.ahead[t-1]
		}
		p.Hours = append(p.Hours, wire.PlannedHour{
			Hour: slot.Hour.Time(), Mode: modes[t], MW: cfg.BySite(mw), Price: cfg.BySite(known.price),
			Caps: wireCaps(known.caps), TagChance: slot.TagChance,
		})
	}
	p.Energy = d.dayEnergy(draws)
	p.Peaks = d.peaks(draws)
	return p
}

// plannedHours returns the mode and draw of each slot, as far as they are planned.
func (d *Decision) plannedHours() (modes []wire.Mode, draws [][]float64) {
	modes = []wire.Mode{d.Mode}
	draws = [][]float64{d.MW}
	advised := d.moving() && obstacle(d.Certificates) == ""
	later := d.later
	if advised && len(later) == 0 && !d.Fleet.Deferrable() {
		later = policy.Advise(d.horizon, d.Certificates, d.MW)
	}
	for t, coming := range d.ahead {
		slot := &d.horizon.Slots[t+1]
		mode, mw := wire.Baseline, slot.Fallback
		switch {
		case coming.held:
			mode = wire.Hold
		case slot.Price == nil || !advised:
		case t >= len(later):
			return modes, draws
		case later[t] != nil:
			mode, mw = wire.Optimize, later[t]
		}
		modes = append(modes, mode)
		draws = append(draws, mw)
	}
	return modes, draws
}

// dayEnergy says how each daily_mwh stands after the planned draws.
func (d *Decision) dayEnergy(draws [][]float64) (days []wire.DayEnergy) {
	_, midnight := d.Hour.Day()
	left := int(midnight - d.Hour)
	for k, demand := range d.Fleet.Demands() {
		if demand.DailyMWh == 0 {
			continue
		}
		day := wire.DayEnergy{Group: demand.Name, DailyMWh: demand.DailyMWh, DrawnMWh: d.horizon.DrawnMWh[k]}
		if len(draws) >= left {
			total := day.DrawnMWh
			for _, j := range d.Fleet.Members(&demand) {
				for _, mw := range draws[:left] {
					total += mw[j]
				}
			}
			day.PlannedMWh = &total
			day.Met = total >= demand.DailyMWh*(1-1e-6)
		}
		days = append(days, day)
	}
	return days
}

// peaks says how each demand charge stands this month after the planned draws.
func (d *Decision) peaks(draws [][]float64) (peaks []wire.Peak) {
	_, monthEnd := d.Hour.Month()
	for k, charge := range d.Fleet.Charges() {
		if !charge.Billed(d.Hour) {
			continue
		}
		paid := d.horizon.PaidMW[k]
		peak := wire.Peak{Site: d.Fleet.Sites[charge.Site].Name, Window: charge.Window(), PerKWMonth: charge.PerKWMonth, PaidMW: paid, PlannedMW: paid}
		for t, mw := range draws {
			if h := d.Hour + market.Hour(t); h < monthEnd && charge.Covers(h) {
				peak.PlannedMW = max(peak.PlannedMW, mw[charge.Site])
			}
		}
		peaks = append(peaks, peak)
	}
	return peaks
}
