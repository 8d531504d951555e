package limit

import (
	"math"

	"headroom/internal/fleet"
)

// steps are the resolutions that are looked for in a meter's readings, the largest first.
var steps = [...]float64{100, 50, 25, 20, 10, 5, 2.5, 2, 1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01, 0.005, 0.002, 0.001}

const (
	// provingChanges is how many changes of reading prove a step, whatever the noise.
	provingChanges = 6
	// likelyStep is the largest step, in declared noises, that fewer changes make likely.
	likelyStep = 10
)

// grid infers a meter's resolution from its readings.
type grid struct {
	// Excluded has a bit for each of the steps that does not divide every reading.
	Excluded uint32  `json:"excluded"`
	Count    int     `json:"count"`
	Changes  int     `json:"changes"`
	Last     float64 `json:"last"`
}

func (g *grid) note(value float64) {
	if g.Count > 0 && value != g.Last {
		g.Changes++
	}
	g.Count++
	g.Last = value
	for k, step := range steps {
		// The tolerance lets a value through that was once held in single precision.
		if g.Excluded>>k&1 == 0 && math.Abs(value-step*math.Round(value/step)) > min(1e-7*math.Abs(value), step/1000) {
			g.Excluded |= 1 << k
		}
	}
}

// step returns the meter's step if that is coarse enough to matter beside its noise, and otherwise 0.
func (g *grid) step(spec *fleet.Limit) float64 {
	step := spec.Resolution
	for k := 0; step == 0 && k < len(steps); k++ {
		if g.Excluded>>k&1 == 0 && g.supports(steps[k], spec.Noise) {
			step = steps[k]
		}
	}
	if step < spec.Noise/2 {
		return 0
	}
	return step
}

// supports reports whether the readings so far, which a step divides, are evidence of it.
// Of a reading that has never changed, only a whole number is.
func (g *grid) supports(step, noise float64) bool {
	if g.Changes >= provingChanges {
		return true
	}
	return step <= likelyStep*noise && (g.Changes > 0 || step == 1 && g.Last != 0)
}
