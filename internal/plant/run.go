package plant

import (
	"math"
	"slices"
)

// Run is one playing of a plant. It remembers the heat that lagging limits have stored.
type Run struct {
	plant *Plant
	// hour is the latest played. before and after are each limit's value at its start and end, without its residual.
	hour          int
	before, after []float64
}

// Run begins a playing, with every limit settled at the fleet's baseline.
func (p *Plant) Run() *Run {
	settled := make([]float64, len(p.Limits))
	p.Truth(settled, p.baseline, 0)
	for i := range settled {
		settled[i] -= p.record.at(p.record.residuals[i], 0)
	}
	return &Run{plant: p, hour: -1, before: slices.Clone(settled), after: settled}
}

// Truth writes each limit's true value in hour t to dst. Hours come in order. The
// latest may be played again with another draw, as when it is revised, and hours
// that are left out count as drawing the same as this one.
func (r *Run) Truth(dst, mw []float64, t int) {
	p := r.plant
	p.Truth(dst, mw, t)
	for i := range dst {
		lag := p.Limits[i].LagHours
		if lag == 0 {
			continue
		}
		// A replayed residual was measured after the lag, so it is not lagged again.
		residual := p.record.at(p.record.residuals[i], t)
		settled := dst[i] - residual
		if t > r.hour {
			r.before[i] = approach(r.after[i], settled, float64(t-r.hour-1)/lag)
		}
		r.after[i] = approach(r.before[i], settled, 1/lag)
		dst[i] = r.after[i] + residual
	}
	r.hour = max(r.hour, t)
}

// approach returns where a value stands after heading for another for some time constants.
func approach(from, to, constants float64) float64 { return to + (from-to)*math.Exp(-constants) }
