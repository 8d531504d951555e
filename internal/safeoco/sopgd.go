package safeoco

import (
	"math"
	"math/rand/v2"

	"headroom/internal/dense"
)

// SOPGD is safe online projected gradient descent (Chaudhary and Kalathil 2022):
// explore for T^(2/3) rounds, freeze a conservative set, then step and project.
// It explores around the baseline, keeps to the box, and falls back on the ball
// around the baseline if the conservative set is empty.
//
// It keeps nothing between rounds: what has been learnt is in the [SafeSet].
type SOPGD struct {
	Lo, Hi, Baseline []float64
	// Horizon is T.
	Horizon int
	// Size is L, a bound on the length of a point, and Gradient is G, a bound on that of a gradient.
	Size, Gradient float64
}

// SafeSet is what a learner has proved of the limits.
type SafeSet interface {
	// Readings is the fewest readings that any limit has.
	Readings() int
	// Radius is γ: the ball of this radius around the baseline is safe.
	Radius() float64
	// Project returns the point of the conservative set that is nearest to target, or nil if the set is empty.
	Project(target []float64) []float64
	// Approach returns the furthest safe point on the way from the baseline to target, or nil.
	Approach(target []float64) []float64
}

// ExplorationRounds is the paper's T₀ = T^(2/3). The conservative set is fitted to that many readings.
func ExplorationRounds(horizon int) int {
	return int(math.Ceil(math.Pow(float64(horizon), 2.0/3) - 1e-6))
}

// StepSize is the paper's η = 2L/(G√T).
func (s *SOPGD) StepSize() float64 {
	return max(1e-12, 2*s.Size/(s.Gradient*math.Sqrt(float64(s.Horizon))))
}

// Next returns the next round's point, given the last one and the last loss's
// gradient there, and whether it explores. It overwrites target, which may be what it returns.
func (s *SOPGD) Next(target []float64, set SafeSet, last, gradient []float64, rng *rand.Rand) (x []float64, exploring bool) {
	if set.Readings() < ExplorationRounds(s.Horizon) {
		Explore(target, s.Baseline, s.Lo, s.Hi, set.Radius(), rng)
		return set.Approach(target), true
	}
	copy(target, last)
	dense.Axpy(target, -s.StepSize(), gradient)
	if x := set.Project(target); x != nil {
		return x, false
	}
	dense.Clamp(target, s.Lo, s.Hi)
	return set.Approach(target), false
}
