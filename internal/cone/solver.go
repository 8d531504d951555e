package cone

import (
	"errors"

	"headroom/internal/dense"
)

// ErrNoSolution means that the constraints leave no point, or leave so thin a
// set that none could be found.
var ErrNoSolution = errors.New("no point satisfies the constraints")

const (
	// feasibleTol is the excess allowed in a constraint, as a share of its terms' size.
	feasibleTol = 1e-10
	// optimalTol is the duality gap allowed, as a share of the loss's first-order size.
	optimalTol = 1e-9
	// maxDense is the most variables for which the active-set method is always tried.
	maxDense = 16
)

// Solver solves a [Problem]. It first tries Newton's method on an active set,
// which ends with a proof of optimality or not at all, and otherwise uses an
// interior-point method. It keeps only scratch space between calls: once that
// has grown, Solve does not allocate. The zero value is ready.
type Solver struct {
	// Multipliers holds, after a Solve, the fall in the loss per unit added to each constraint's B.
	Multipliers []float64

	active   activeSet
	interior interiorPoint
}

// Solve replaces x, a guess that need not be feasible, by the minimiser.
func (s *Solver) Solve(x []float64, p *Problem) error {
	if len(p.Lo) != len(x) || len(p.Hi) != len(x) {
		panic("cone: box and point differ in length")
	}
	for j := range x {
		if !(p.Lo[j] <= p.Hi[j]) {
			return ErrNoSolution
		}
	}
	s.Multipliers = dense.Zeros(s.Multipliers, len(p.Constraints))
	dense.Clamp(x, p.Lo, p.Hi)
	// The active-set method is dense, so a long and narrow problem skips it.
	long := len(x) > maxDense && p.sparse()
	if !long && s.active.solve(x, s.Multipliers, p) {
		return nil
	}
	return s.interior.solve(x, s.Multipliers, p)
}
