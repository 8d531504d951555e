package background

import (
	"math"
	"slices"

	"headroom/internal/dense"
)

// A limit's response to the draw is linear in its loads, which are, in order:
//
//   - each site's draw, delayed by the declared lag;
//   - the square of their total, delayed likewise, since heat is convex in load;
//   - the total under each of a few other lags, less the total under the declared one.
//
// The last kind vanish when the draw stands still. They let a lag be roughly
// declared, or not at all, and leave the sites' coefficients as the settled per-MW vector.
const otherLags = 3

// response is the memory of the draw.
type response struct {
	// Middle is the total about which the square is taken.
	Middle float64 `json:"middle"`
	// Draw is the last hour's.
	Draw []float64 `json:"draw"`
	// Delayed holds the sites' draws, the square and the totals, each under its lag.
	Delayed []float64 `json:"delayed"`
}

// settledAt returns the response of a plant that has always drawn mw.
func settledAt(s *Spec, mw []float64) response {
	r := response{
		Middle:  (dense.Sum(s.Lo) + dense.Sum(s.Hi)) / 2,
		Draw:    make([]float64, len(mw)),
		Delayed: make([]float64, len(mw)+1+otherLags),
	}
	r.advance(gainsAfter(s, math.Inf(1)), mw)
	return r
}

func (r response) clone() response {
	r.Draw = slices.Clone(r.Draw)
	r.Delayed = slices.Clone(r.Delayed)
	return r
}

// gains are the shares of a step in the draw that have come through after some time.
type gains struct {
	declared float64
	others   [otherLags]float64
}

func gainsAfter(s *Spec, hours float64) gains {
	lags := [otherLags]float64{1.5, 4, 12}
	if s.Lag > 0 {
		lags = [otherLags]float64{s.Lag / 8, s.Lag / 2.5, s.Lag * 3}
	}
	g := gains{declared: 1 - math.Exp(-hours/s.Lag)}
	for k, lag := range lags {
		g.others[k] = 1 - math.Exp(-hours/lag)
	}
	return g
}

// advance holds the draw at mw for the time that the gains stand for.
func (r *response) advance(g gains, mw []float64) {
	n, total := len(mw), dense.Sum(mw)
	for j, v := range mw {
		r.Delayed[j] += g.declared * (v - r.Delayed[j])
	}
	r.Delayed[n] += g.declared * ((total-r.Middle)*(total-r.Middle) - r.Delayed[n])
	for k, gain := range g.others {
		r.Delayed[n+1+k] += gain * (total - r.Delayed[n+1+k])
	}
	copy(r.Draw, mw)
}

// loads writes the present loads to dst.
func (r *response) loads(dst []float64) {
	n := len(r.Draw)
	copy(dst, r.Delayed)
	total := dense.Sum(r.Delayed[:n])
	for k := range otherLags {
		dst[n+1+k] -= total
	}
}

// perMW writes the derivative of the loads in site j's draw, at the last hour's draw.
func (r *response) perMW(dst []float64, g gains, j int) {
	n := len(r.Draw)
	clear(dst)
	dst[j] = g.declared
	dst[n] = g.declared * 2 * (dense.Sum(r.Draw) - r.Middle)
	for k, gain := range g.others {
		dst[n+1+k] = gain - g.declared
	}
}
