package engine

import (
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// Inputs gathers what [Decide] needs for hour h from the prices posted so far.
// Day-ahead prices at or after end are treated as not posted.
func (e *Engine) Inputs(h market.Hour, dayAhead, realTime market.Series, end market.Hour) *Decide {
	d := &Decide{Hour: h}
	if d.Prices = PricesFrom(dayAhead, market.Span{From: h, To: end}, e.zones); e.Config.Settlement != fleet.RealTime {
		return d
	}
	for _, row := range realTime.Within(market.Span{From: max(e.Prices.Through+1, h-PriceMemory), To: market.RealTimeEnd(h)}) {
		s := Settled{Hour: row.Hour, DayAhead: make([]float64, len(e.zones)), RealTime: make([]float64, len(e.zones))}
		if dayAhead.Fill(s.DayAhead, row.Hour, e.zones) && realTime.Fill(s.RealTime, row.Hour, e.zones) {
			d.Settled = append(d.Settled, s)
		}
	}
	return d
}

// PricesFrom returns the zones' prices for each hour of a span, up to the last
// that has them all. An hour before that which lacks one is nil.
func PricesFrom(series market.Series, span market.Span, zones []market.Zone) (prices [][]float64) {
	for h := span.From; h < min(span.To, span.From+MaxPlanHours); h++ {
		if price := make([]float64, len(zones)); series.Fill(price, h, zones) {
			prices = append(append(prices, make([][]float64, int(h-span.From)-len(prices))...), price)
		}
	}
	return prices
}
