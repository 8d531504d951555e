package plant

import (
	"math"
	"math/rand/v2"

	"headroom/internal/market"
)

// The warmest moment of the synthetic year and day: 25 July, and 20:00 UTC, which is New York's afternoon.
const (
	warmestDay  = 205
	warmestHour = 20
)

// spellScales are the lengths, in hours, of the weather's spells, and the share of their variance that each has.
var spellScales = [...]struct{ hours, share float64 }{{96, 0.6}, {29, 0.3}, {7, 0.085}, {1, 0.015}}

// temperature returns the true temperature. It depends on the hour alone, so hours can be asked for in any order.
func (w *Weather) temperature(h market.Hour) float64 {
	days := float64(h) / hoursPerDay
	v := w.Mean
	v += w.Yearly * math.Cos(2*math.Pi*(days-warmestDay)/daysPerYear)
	v += w.Daily * math.Cos(2*math.Pi*float64(h-warmestHour)/hoursPerDay)
	for stream, scale := range spellScales {
		v += w.Spells * math.Sqrt(scale.share) * w.wander(stream, float64(h)/scale.hours)
	}
	return v
}

// forecast returns the temperature as it is known ahead of its hour.
func (w *Weather) forecast(h market.Hour) float64 {
	v := w.temperature(h) + w.ForecastError*w.normal(len(spellScales), int64(h))
	return math.Round(10*v) / 10
}

// wander is a smooth random curve of variance 1, through independent values at the whole numbers.
func (w *Weather) wander(stream int, x float64) float64 {
	knot := math.Floor(x)
	eased := (1 - math.Cos(math.Pi*(x-knot))) / 2
	ahead, behind := math.Sincos(eased * math.Pi / 2)
	return behind*w.normal(stream, int64(knot)) + ahead*w.normal(stream, int64(knot)+1)
}

// normal returns the k-th standard normal value of a stream.
func (w *Weather) normal(stream int, k int64) float64 {
	const golden = 0x9e3779b97f4a7c15 // spreads neighbouring seeds far apart
	var source rand.PCG
	source.Seed(uint64(w.Seed*8+stream+1)*golden, uint64(k)*golden)
	return rand.New(&source).NormFloat64()
}
