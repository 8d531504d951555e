package safeoco

import (
	"math"

	"headroom/internal/cone"
	"headroom/internal/dense"
)

// Setting is the problem of Chaudhary and Kalathil (2022): choose x in a box so
// that A·x ≤ Bounds, where A is unknown, before each round's loss is seen.
type Setting struct {
	Lo, Hi, Baseline []float64
	// Bounds is b, and AtBaseline is A·Baseline, which this setting takes as known.
	Bounds, AtBaseline []float64
	// Noise is R; Sensitivity bounds each row of A; Gradient bounds the losses' gradients; Risk is δ.
	Noise, Sensitivity, Gradient, Risk float64
	// Ridge is the weight of the regression's ridge.
	Ridge float64
}

// Learner plays a [Setting].
type Learner interface {
	// Act returns the round's point, which is valid until the next call.
	Act() []float64
	// Learn takes the noisy A·x at that point, and the round's loss.
	Learn(readings []float64, loss cone.Loss)
}

// radius is the β of Abbasi-Yadkori, Pál and Szepesvári (2011), after n readings at points no longer than size.
func (s *Setting) radius(n int, size float64) float64 {
	growth := (1 + float64(n)*size*size/s.Ridge) * float64(len(s.Bounds)) / s.Risk
	return s.Noise*math.Sqrt(float64(len(s.Lo))*math.Log(growth)) + math.Sqrt(s.Ridge)*s.Sensitivity
}

// regressions fits every row of A to the same points.
type regressions struct {
	fits []Ridge
	phi  []float64
}

func newRegressions(s *Setting) regressions {
	r := regressions{phi: make([]float64, len(s.Lo))}
	for range s.Bounds {
		r.fits = append(r.fits, NewRidge(len(s.Lo), s.Ridge))
	}
	return r
}

func (r *regressions) add(i int, x []float64, y float64) {
	copy(r.phi, x)
	r.fits[i].Add(r.phi, y)
}

// constraint returns â·x + β‖x‖_{V⁻¹} ≤ bound for row i.
func (r *regressions) constraint(i int, beta, bound float64) cone.Constraint {
	n := len(r.phi)
	c := cone.Constraint{Index: cone.Indices(n), A: make([]float64, n), F: make([]float64, dense.Tri(n+1)), B: bound - 1e-9*math.Abs(bound)}
	r.fits[i].Coefficients(c.A)
	white := make([]float64, dense.Tri(n))
	r.fits[i].whitener(white)
	for k := range n {
		dense.Axpy(c.F[dense.Tri(k+1)+1:], beta, white[dense.Tri(k):dense.Tri(k+1)])
	}
	c.F[0] = 1e-6 * beta // rounds off the cone's tip, on the safe side
	return c
}

// pullBack writes the furthest point from from towards x that the constraints allow to x. from must satisfy them.
func pullBack(x, from []float64, constraints []cone.Constraint) {
	share := 1.0
	for i := range constraints {
		share = min(share, constraints[i].Reach(from, x))
	}
	dense.Blend(x, from, x, share)
}
