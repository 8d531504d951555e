package cone

import (
	"math"

	"headroom/internal/dense"
)

// Constraint is A·u + ‖F·(1, u)‖ ≤ B, where u[k] = x[Index[k]].
type Constraint struct {
	Index []int
	A     []float64
	// F is lower triangular of order len(Index)+1, packed by rows. Empty for a linear constraint.
	F []float64
	B float64
	// Equal makes a linear constraint an equation.
	Equal bool
}

// Indices returns 0, 1, …, n−1: the Index of a constraint on every variable.
func Indices(n int) []int {
	index := make([]int, n)
	for i := range index {
		index[i] = i
	}
	return index
}

// Excess returns the left side minus the right side at x.
func (c *Constraint) Excess(x []float64) float64 {
	sq := 0.0
	for i := range c.Order() {
		v := c.rowAt(i, x)
		sq += v * v
	}
	return c.linear(x) + math.Sqrt(sq) - c.B
}

// Margin returns F·(1, u), in the memory of dst.
func (c *Constraint) Margin(dst, x []float64) []float64 {
	dst = dense.Resize(dst, c.Order())
	for i := range dst {
		dst[i] = c.rowAt(i, x)
	}
	return dst
}

// ExcessApart writes to each dst[k] the excess at x, with the variable at Index[k] alone taken from other.
func (c *Constraint) ExcessApart(dst, x, other []float64) {
	clear(dst)
	for i := range c.Order() {
		v := c.rowAt(i, x)
		line := c.F[dense.Tri(i)+1 : dense.Tri(i+1)]
		for k, j := range c.Index {
			moved := v
			if k < len(line) {
				moved += line[k] * (other[j] - x[j])
			}
			dst[k] += moved * moved
		}
	}
	linear := c.linear(x) - c.B
	for k, j := range c.Index {
		dst[k] = linear + c.A[k]*(other[j]-x[j]) + math.Sqrt(dst[k])
	}
}

// Reach returns the largest t in [0, 1] for which from + t·(to − from)
// satisfies the inequality, given that from does.
func (c *Constraint) Reach(from, to []float64) float64 {
	var pp, pq, qq float64
	for i := range c.Order() {
		p := c.rowAt(i, from)
		q := c.rowAt(i, to) - p
		pp += p * p
		pq += p * q
		qq += q * q
	}
	room := c.B - c.linear(from)
	slope := c.linear(to) - c.linear(from)
	if slope+math.Sqrt(max(0, pp+2*pq+qq)) <= room {
		return 1
	}
	// The first positive root of ‖p + t·q‖² = (room − t·slope)².
	a := qq - slope*slope
	b := pq + room*slope
	k := room*room - pp
	if room <= 0 || k <= 0 {
		return 0
	}
	return min(1, k/(b+math.Sqrt(max(0, b*b+a*k))))
}

// Pin sets dst to c with the variable at Index[k] replaced by a number. It
// reuses the memory of dst, which must share none with c.
func (c *Constraint) Pin(dst *Constraint, k int, value float64) {
	dst.Index = append(append(dst.Index[:0], c.Index[:k]...), c.Index[k+1:]...)
	dst.A = append(append(dst.A[:0], c.A[:k]...), c.A[k+1:]...)
	dst.B = c.B - c.A[k]*value
	dst.Equal = c.Equal
	dst.F = dst.F[:0]
	if c.Order() == 0 {
		return
	}
	// The rows above the variable's own do not hold it, and those below move up by one.
	own := k + 1
	dst.F = append(dst.F, c.F[:dense.Tri(own)]...)
	for i := own + 1; i <= c.Order(); i++ {
		line := c.F[dense.Tri(own):dense.Tri(own+1)]
		if i < c.Order() {
			line = c.F[dense.Tri(i):dense.Tri(i+1)]
		}
		dst.F = append(dst.F, line[0]+line[own]*value)
		dst.F = append(append(dst.F, line[1:own]...), line[own+1:]...)
	}
	// Its own row, now last, is one too many. Rotations fold it into those above and keep the norm.
	size := dense.Tri(len(c.Index))
	extra := dst.F[size:]
	for i := k; i >= 0; i-- {
		dense.Rotate(dst.F[dense.Tri(i):dense.Tri(i+1)], extra[:i+1])
	}
	dst.F = dst.F[:size]
}

// Most returns an upper bound on the excess over a box.
func (c *Constraint) Most(lo, hi []float64) float64 {
	greatest := func(a []float64, sign float64) (sum float64) {
		for k, v := range a {
			j := c.Index[k]
			sum += max(sign*v*lo[j], sign*v*hi[j])
		}
		return sum
	}
	square := 0.0
	for i := range c.Order() {
		line := c.F[dense.Tri(i):dense.Tri(i+1)]
		v := max(line[0]+greatest(line[1:], 1), -line[0]+greatest(line[1:], -1))
		square += v * v
	}
	return greatest(c.A, 1) + math.Sqrt(square) - c.B
}

// Interval returns the part of [lo, hi] that an inequality on one variable allows.
// It reports false if that holds neither end nor the middle.
func (c *Constraint) Interval(lo, hi float64) (from, to float64, ok bool) {
	alone := Constraint{Index: []int{0}, A: c.A, F: c.F, B: c.B}
	for _, inside := range [...]float64{(lo + hi) / 2, lo, hi} {
		start := []float64{inside}
		if alone.Excess(start) < 0 {
			from = inside + (lo-inside)*alone.Reach(start, []float64{lo})
			to = inside + (hi-inside)*alone.Reach(start, []float64{hi})
			return max(from, lo), min(to, hi), true
		}
	}
	return lo, hi, false
}

// miss returns how far x is from satisfying c, or a number below 0.
func (c *Constraint) miss(x []float64) float64 {
	if c.Equal {
		return math.Abs(c.Excess(x))
	}
	return c.Excess(x)
}

// Order is the number of rows of F.
func (c *Constraint) Order() int {
	if len(c.F) == 0 {
		return 0
	}
	return len(c.Index) + 1
}

func (c *Constraint) linear(x []float64) float64 {
	s := 0.0
	for k, j := range c.Index {
		s += c.A[k] * x[j]
	}
	return s
}

// rowAt is row i of F·(1, u).
func (c *Constraint) rowAt(i int, x []float64) float64 {
	row := c.F[dense.Tri(i):]
	v := row[0]
	for k, j := range c.Index[:i] {
		v += row[k+1] * x[j]
	}
	return v
}

// gram writes the packed lower triangle of F₁ᵀF₁, where F₁ is F less its first column.
func (c *Constraint) gram(dst []float64) {
	clear(dst)
	for i := 1; i < c.Order(); i++ {
		row := c.F[dense.Tri(i)+1 : dense.Tri(i+1)]
		for k, f := range row {
			dense.Axpy(dst[dense.Tri(k):], f, row[:k+1])
		}
	}
}
