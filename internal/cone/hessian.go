package cone

import (
	"math"

	"headroom/internal/dense"
)

// Hessian is a symmetric matrix that a [Loss] adds its curvature to.
//
// Each row is kept from its first non-zero entry to the diagonal: a skyline.
// Variables that touch only their neighbours make a narrow band, and one that
// touches them all costs a single long row, provided that it comes last.
type Hessian struct {
	first  []int // per row, its first column
	origin []int // per row, where its column 0 would lie in data
	data   []float64
}

// outline starts a matrix of order n that has a band of the given half-width.
func (h *Hessian) outline(n, band int) {
	h.first = dense.Resize(h.first, n)
	for i := range h.first {
		h.first[i] = max(0, i-band)
	}
}

// join widens the outline to hold every pair of the given variables.
func (h *Hessian) join(index []int) {
	least := len(h.first)
	for _, j := range index {
		least = min(least, j)
	}
	for _, j := range index {
		h.first[j] = min(h.first[j], least)
	}
}

// allocate fills the outline with zeros.
func (h *Hessian) allocate() {
	h.origin = dense.Resize(h.origin, len(h.first))
	size := 0
	for i, first := range h.first {
		h.origin[i] = size - first
		size += i - first + 1
	}
	h.data = dense.Zeros(h.data, size)
}

// reset makes h a full matrix of zeros.
func (h *Hessian) reset(n int) {
	h.outline(n, n)
	h.allocate()
}

// row returns a slice in which element j is entry (i, j), for j from first[i] to i.
func (h *Hessian) row(i int) []float64 { return h.data[h.origin[i]:] }

// cell returns where entry (i, j) lies in data.
func (h *Hessian) cell(i, j int) int { return h.origin[max(i, j)] + min(i, j) }

// Add adds v to entries (i, j) and (j, i).
func (h *Hessian) Add(i, j int, v float64) {
	if min(i, j) < h.first[max(i, j)] {
		panic("cone: Hessian entry outside the loss's band")
	}
	h.data[h.cell(i, j)] += v
}

// pin cuts variable j loose, so that after factor its step is zero.
func (h *Hessian) pin(j int) { h.row(j)[j] = 0 }

// factor replaces h by its Cholesky factor L, with the diagonal inverted. A
// pivot lost to rounding freezes its variable for this step.
func (h *Hessian) factor() {
	data, origin := h.data, h.origin[:len(h.first)]
	for i, first := range h.first {
		row := data[origin[i] : origin[i]+i+1]
		pivot := row[i]
		for j := first; j < i; j++ {
			above := data[origin[j] : origin[j]+j+1]
			v := row[j]
			for k := max(first, h.first[j]); k < j; k++ {
				v -= row[k] * above[k]
			}
			v *= above[j]
			row[j] = v
			pivot -= v * v
		}
		if pivot > 1e-15*row[i] {
			row[i] = 1 / math.Sqrt(pivot)
		} else {
			row[i] = 0
		}
	}
}

// forward replaces v by L⁻¹v.
func (h *Hessian) forward(v []float64) { h.forwardFrom(v, 0) }

// forwardFrom is forward for a v that is zero before start.
func (h *Hessian) forwardFrom(v []float64, start int) {
	data := h.data
	origin := h.origin[:len(v)]
	first := h.first[:len(v)]
	for i := start; i < len(v); i++ {
		row := data[origin[i] : origin[i]+i+1]
		sum := v[i]
		for k := first[i]; k < i; k++ {
			sum -= row[k] * v[k]
		}
		v[i] = sum * row[i]
	}
}

// backward replaces v by L⁻ᵀv.
func (h *Hessian) backward(v []float64) {
	data := h.data
	origin := h.origin[:len(v)]
	first := h.first[:len(v)]
	for i := len(v) - 1; i >= 0; i-- {
		row := data[origin[i] : origin[i]+i+1]
		solved := v[i] * row[i]
		v[i] = solved
		for k := first[i]; k < i; k++ {
			v[k] -= solved * row[k]
		}
	}
}
