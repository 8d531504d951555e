package backtest

import "headroom/internal/market"

// dayMeter adds up each New York day's energy. Hours before the first count as their even share.
type dayMeter struct {
	daily, drawn float64
	end          market.Hour
}

// before returns the day's energy before hour h.
func (d *dayMeter) before(h market.Hour) float64 {
	if h >= d.end && d.daily > 0 {
		start, end := h.Day()
		d.end, d.drawn = end, d.daily*float64(h-start)/float64(end-start)
	}
	return d.drawn
}

// missed adds an hour, and reports whether it ended a day that fell short of its energy.
func (d *dayMeter) missed(h market.Hour, mw []float64) bool {
	d.before(h)
	for _, v := range mw {
		d.drawn += v
	}
	return h+1 == d.end && d.drawn < d.daily*(1-1e-6)
}
