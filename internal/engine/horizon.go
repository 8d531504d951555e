package engine

import (
	"headroom/internal/dense"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plan"
)

// horizon lays out an open hour and all that is known of the hours after it.
func (e *Engine) horizon(h market.Hour, orders journal.Orders) *plan.Horizon {
	horizon := &plan.Horizon{
		AnySite:  e.Config.SitesMayDropOut(),
		Slots:    make([]plan.Slot, int(e.Last()+1-h)+len(e.Ahead)),
		Previous: e.likelyDraw(h - 1),
	}
	for t := range horizon.Slots {
		horizon.Slots[t] = e.slot(h+market.Hour(t), orders)
	}
	if e.Config.Deferrable() {
		horizon.DrawnMWh = e.drawnToday(&horizon.Slots[0])
	}
	if e.Config.PaysDemand() {
		horizon.PaidMW = e.paidPeaks(h)
		horizon.Recent = e.recentPrices(h)
	}
	return horizon
}

// outlookOf returns what is known of an hour that is open or ahead.
func (e *Engine) outlookOf(h market.Hour) outlook {
	if h > e.Last() {
		return e.Ahead[h-e.Last()-1]
	}
	if r := e.Hours.at(h); r != nil {
		return r.outlook
	}
	return outlook{}
}

func (e *Engine) slot(h market.Hour, orders journal.Orders) plan.Slot {
	known := e.outlookOf(h)
	cfg := e.Config.At(known.Signals, known.DayStart)
	slot := e.plain
	if caps := orders.Caps(h); caps != nil || cfg != e.Config {
		slot = SlotUnder(cfg, h, caps)
	}
	slot.Hour = h
	slot.Signals = known.Signals
	slot.TagChance = known.TagChance
	if orders.Hold(h) == nil {
		slot.Price = known.Price
	}
	return slot
}

// drawnToday returns each demand's energy in the day before a slot. Hours before the fleet's first count as their even share.
func (e *Engine) drawnToday(slot *plan.Slot) []float64 {
	start, end := slot.Hour.Day()
	bySite := make([]float64, len(e.zones))
	for h := max(start, e.First); h < slot.Hour; h++ {
		dense.Axpy(bySite, 1, e.likelyDraw(h))
	}
	missed := float64(max(0, e.First-start)) / float64(end-start)
	demands := slot.Fleet.Demands()
	mwh := make([]float64, len(demands))
	for k := range demands {
		mwh[k] = missed * demands[k].DailyMWh
		for _, j := range slot.Fleet.Members(&demands[k]) {
			mwh[k] += bySite[j]
		}
	}
	return mwh
}
