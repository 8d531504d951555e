package cone

import (
	"math"
	"slices"

	"headroom/internal/dense"
)

// Loss is a convex function with two derivatives inside the problem's box.
type Loss interface {
	Value(x []float64) float64
	// Derive writes the gradient at x to grad and, unless hess is nil, adds the Hessian to it.
	Derive(x, grad []float64, hess *Hessian)
	// Band is the largest |i − j| of a non-zero Hessian entry: 0 for a separable loss.
	Band() int
}

// Nearest is the loss ½‖x − Point‖², whose minimiser is the projection of Point.
type Nearest struct{ Point []float64 }

// Value implements [Loss].
func (n *Nearest) Value(x []float64) float64 {
	d := dense.Distance(x, n.Point)
	return d * d / 2
}

// Derive implements [Loss].
func (n *Nearest) Derive(x, grad []float64, hess *Hessian) {
	for j, v := range x {
		grad[j] = v - n.Point[j]
		if hess != nil {
			hess.Add(j, j, 1)
		}
	}
}

// Band implements [Loss].
func (*Nearest) Band() int { return 0 }

// Linear is the loss Cost·x.
type Linear struct{ Cost []float64 }

// Value implements [Loss].
func (l *Linear) Value(x []float64) float64 { return dense.Dot(l.Cost, x) }

// Derive implements [Loss].
func (l *Linear) Derive(_, grad []float64, _ *Hessian) { copy(grad, l.Cost) }

// Band implements [Loss].
func (*Linear) Band() int { return 0 }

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

// Reach returns the largest t in [0, 1] for which from + t·(to − from)
// satisfies the inequality, given that from does.
func (c *Constraint) Reach(from, to []float64) float64 {
	var pp, pq, qq float64
	for i := range c.Order() {
		p := c.rowAt(i, from)
		q := c.rowAt(i, to) - p
		pp, pq, qq = pp+p*p, pq+p*q, qq+q*q
	}
	room := c.B - c.linear(from)
	slope := c.linear(to) - c.linear(from)
	if slope+math.Sqrt(max(0, pp+2*pq+qq)) <= room {
		return 1
	}
	// The first positive root of ‖p + t·q‖² = (room − t·slope)².
	a, b, k := qq-slope*slope, pq+room*slope, room*room-pp
	if room <= 0 || k <= 0 {
		return 0
	}
	return min(1, k/(b+math.Sqrt(max(0, b*b+a*k))))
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
		for k, at := 0, 0; k < len(row); k, at = k+1, at+k+1 {
			dense.Axpy(dst[at:], row[k], row[:k+1])
		}
	}
}

// Problem is to minimise Loss over Lo ≤ x ≤ Hi and the Constraints. The box
// must be finite; Lo[j] = Hi[j] pins a variable.
type Problem struct {
	Loss        Loss
	Lo, Hi      []float64
	Constraints []Constraint
}

// band returns the half-width of the band that holds the loss and every inequality.
func (p *Problem) band() int {
	band := p.Loss.Band()
	for i := range p.Constraints {
		if c := &p.Constraints[i]; !c.Equal && len(c.Index) > 0 {
			band = max(band, slices.Max(c.Index)-slices.Min(c.Index))
		}
	}
	return min(band, len(p.Lo)-1)
}
