package cone

import (
	"math"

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

// Problem is to minimise Loss over Lo ≤ x ≤ Hi and the Constraints. The box
// must be finite; Lo[j] = Hi[j] pins a variable. Many periods are solved
// fastest if each one's variables lie together, and those that they share come last.
type Problem struct {
	Loss        Loss
	Lo, Hi      []float64
	Constraints []Constraint
}

// sparse reports whether neither the loss nor any inequality joins half of the variables.
func (p *Problem) sparse() bool {
	widest := p.Loss.Band()
	for i := range p.Constraints {
		if c := &p.Constraints[i]; !c.Equal {
			widest = max(widest, len(c.Index)-1)
		}
	}
	return 2*widest < len(p.Lo)
}

func (p *Problem) hasCones() bool {
	for i := range p.Constraints {
		if p.Constraints[i].Order() > 0 {
			return true
		}
	}
	return false
}

// pins reports whether the box leaves none of c's variables free.
func (p *Problem) pins(c *Constraint) bool {
	for _, j := range c.Index {
		if p.Lo[j] < p.Hi[j] {
			return false
		}
	}
	return true
}

// scale is the size that variable j's errors are judged against, when its value is v.
func (p *Problem) scale(j int, v float64) float64 { return math.Abs(v) + (p.Hi[j]-p.Lo[j])*0.01 }

// size is the size of c's terms at x.
func (p *Problem) size(c *Constraint, x []float64) float64 {
	size := math.Abs(c.B) + 1e-9
	for k, j := range c.Index {
		size += math.Abs(c.A[k]) * p.scale(j, x[j])
	}
	return size
}
