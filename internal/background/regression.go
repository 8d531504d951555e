package background

import (
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/safeoco"
)

// belief is what is assumed of a coefficient before any reading.
type belief struct{ mean, spread float64 }

// regression is weighted least squares that forgets old hours and never its
// prior, so that what the draw has stopped showing grows uncertain again, but no more than it first was.
type regression struct {
	safeoco.Ridge
	// Coefficient is the estimate.
	Coefficient []float64 `json:"coefficient"`
	Count       int       `json:"count"`
}

func newRegression(prior []belief) regression {
	r := regression{Ridge: safeoco.NewRidge(len(prior), 1), Coefficient: make([]float64, len(prior))}
	for i, b := range prior {
		r.Factor[dense.Tri(i)+i] = 1 / b.spread
		r.Rotated[i] = b.mean / b.spread
		r.Coefficient[i] = b.mean
	}
	return r
}

func (r regression) clone() regression {
	r.Factor = slices.Clone(r.Factor)
	r.Rotated = slices.Clone(r.Rotated)
	r.Coefficient = slices.Clone(r.Coefficient)
	return r
}

// correct takes a miss of the present estimate, whose gradient in the
// coefficients is given: one step of Gauss-Newton. It overwrites the gradient.
func (r *regression) correct(gradient []float64, miss, spread float64) {
	target := (miss + dense.Dot(gradient, r.Coefficient)) / spread
	for i := range gradient {
		gradient[i] /= spread
	}
	r.Add(gradient, target)
	r.Coefficients(r.Coefficient)
	r.Count++
}

// fadeEvery is the number of readings between two fadings, which cost a reading's work for each coefficient.
const fadeEvery = 100

func (r *regression) dueToFade() bool { return r.Count%fadeEvery == 0 }

// fade replaces a share of all that is known by the prior, to give a memory of so many readings.
func (r *regression) fade(prior []belief, memory float64) {
	share := fadeEvery / memory
	kept := math.Sqrt(1 - share)
	for i := range r.Factor {
		r.Factor[i] *= kept
	}
	for i := range r.Rotated {
		r.Rotated[i] *= kept
	}
	row := make([]float64, len(prior))
	for i, b := range prior {
		clear(row)
		row[i] = math.Sqrt(share) / b.spread
		r.Add(row, row[i]*b.mean)
	}
	r.Coefficients(r.Coefficient)
}

// whiten replaces the trailing entries of a gradient, whose others are 0, by
// a vector whose length is the standard error along it.
func (r *regression) whiten(tail []float64) {
	skipped := len(r.Rotated) - len(tail)
	for k := range tail {
		row := r.Factor[dense.Tri(skipped+k)+skipped:]
		tail[k] = (tail[k] - dense.Dot(row[:k], tail)) / row[k]
	}
}
