package safeoco

import "math"

// The kernels here work on caller-owned slices. At five dimensions a call into
// a general matrix library costs more than the arithmetic; the tests compare
// them with gonum.

func dot(a, b []float64) float64 {
	b = b[:len(a)]
	s := 0.0
	for i, v := range a {
		s += v * b[i]
	}
	return s
}

// axpy adds alpha·x to y.
func axpy(y []float64, alpha float64, x []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += alpha * v
	}
}

// Distance returns ‖a − b‖.
func Distance(a, b []float64) float64 {
	s := 0.0
	for i, v := range a {
		s += (v - b[i]) * (v - b[i])
	}
	return math.Sqrt(s)
}

// resize returns s with length n, reusing its memory. The contents are undefined.
func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

func zeros(s []float64, n int) []float64 {
	s = resize(s, n)
	clear(s)
	return s
}

// tri is the offset of row i in a lower-triangular matrix packed by rows, and
// so also the size of one with i rows.
func tri(i int) int { return i * (i + 1) / 2 }

// forward replaces v by L⁻¹v, for a packed lower-triangular L.
func forward(l, v []float64) {
	for i, at := 0, 0; i < len(v); i, at = i+1, at+i+1 {
		v[i] = (v[i] - dot(l[at:at+i], v)) / l[at+i]
	}
}

// backward replaces v by L⁻ᵀv.
func backward(l, v []float64) {
	for i := len(v) - 1; i >= 0; i-- {
		at := tri(i)
		v[i] /= l[at+i]
		axpy(v, -v[i], l[at:at+i])
	}
}

// Hessian is a symmetric band matrix that a [Loss] adds its curvature to.
type Hessian struct {
	n, band int
	data    []float64
}

func (h *Hessian) reset(n, band int) {
	h.n, h.band = n, band
	h.data = zeros(h.data, n*(band+1))
}

// row returns a slice in which element j is entry (i, j), for j from i−band to i.
func (h *Hessian) row(i int) []float64 { return h.data[(i+1)*h.band:] }

// Add adds v to entries (i, j) and (j, i).
func (h *Hessian) Add(i, j int, v float64) {
	if j > i {
		i, j = j, i
	}
	if i-j > h.band {
		panic("safeoco: Hessian entry outside the loss's band")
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
			ri[j] = (ri[j] - dot(ri[from:j], rj[from:j])) * rj[j]
		}
		if pivot := ri[i] - dot(ri[from:i], ri[from:i]); pivot > 1e-15*ri[i] {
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
		v[i] = (v[i] - dot(r[from:i], v[from:i])) * r[i]
	}
}

func (h *Hessian) backward(v []float64) {
	for i := len(v) - 1; i >= 0; i-- {
		r, from := h.row(i), max(0, i-h.band)
		v[i] *= r[i]
		axpy(v[from:i], -v[i], r[from:i])
	}
}
