package cone

import (
	"math"

	"headroom/internal/dense"
)

// Hessian is a symmetric band matrix that a [Loss] adds its curvature to.
type Hessian struct {
	n, band int
	data    []float64
}

func (h *Hessian) reset(n, band int) {
	h.n, h.band = n, band
	h.data = dense.Zeros(h.data, n*(band+1))
}

// row returns a slice in which element j is entry (i, j), for j from i−band to i.
func (h *Hessian) row(i int) []float64 { return h.data[(i+1)*h.band:] }

// Add adds v to entries (i, j) and (j, i).
func (h *Hessian) Add(i, j int, v float64) {
	if j > i {
		i, j = j, i
	}
	if i-j > h.band {
		panic("cone: Hessian entry outside the loss's band")
	}
	h.data[(i+1)*h.band+j] += v
}

// factor replaces h by its Cholesky factor, with the diagonal inverted. A pivot
// lost to rounding freezes its variable for this step.
func (h *Hessian) factor() {
	for i := range h.n {
		ri, from := h.row(i), max(0, i-h.band)
		for j := from; j < i; j++ {
			rj := h.row(j)
			ri[j] = (ri[j] - dense.Dot(ri[from:j], rj[from:j])) * rj[j]
		}
		if pivot := ri[i] - dense.Dot(ri[from:i], ri[from:i]); pivot > 1e-15*ri[i] {
			ri[i] = 1 / math.Sqrt(pivot)
		} else {
			ri[i] = 0
		}
	}
}

// pin cuts variable j loose, so that after factor its step is zero.
func (h *Hessian) pin(j int) { h.row(j)[j] = 0 }

func (h *Hessian) forward(v []float64) {
	for i := range v {
		r, from := h.row(i), max(0, i-h.band)
		v[i] = (v[i] - dense.Dot(r[from:i], v[from:i])) * r[i]
	}
}

func (h *Hessian) backward(v []float64) {
	for i := len(v) - 1; i >= 0; i-- {
		r, from := h.row(i), max(0, i-h.band)
		v[i] *= r[i]
		dense.Axpy(v[from:i], -v[i], r[from:i])
	}
}
