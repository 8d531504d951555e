package safeoco

import (
	"math"
	"math/rand/v2"
	"slices"
)

// SOPGD is safe online projected gradient descent (Chaudhary and Kalathil 2022):
// explore for T^(2/3) rounds, freeze a conservative set, then step and project.
// It explores around the baseline, keeps to the box, and falls back on the
// exploration ball if the conservative set is empty.
type SOPGD struct {
	// Conservative is the frozen set, once exploration has ended.
	Conservative []Constraint
	// Beta is the radius of its confidence ellipsoids.
	Beta float64

	setting      Setting
	rng          *rand.Rand
	rounds, left int
	gamma, eta   float64
	size         float64
	data         regressions
	solver       Solver
	nearest      Nearest
	problem      Problem
	x, grad      []float64
}

// NewSOPGD returns a learner for the given number of rounds.
func NewSOPGD(s Setting, horizon int, rng *rand.Rand) *SOPGD {
	n := len(s.Lo)
	p := &SOPGD{
		setting: s, rng: rng, rounds: ExplorationRounds(horizon), left: ExplorationRounds(horizon), gamma: 1,
		data: newRegressions(&s), x: slices.Clone(s.Baseline), grad: make([]float64, n), nearest: Nearest{make([]float64, n)},
	}
	for i, bound := range s.Bounds {
		p.gamma = min(p.gamma, (bound-s.AtBaseline[i])/s.Sensitivity)
	}
	for j := range s.Lo {
		p.size = math.Hypot(p.size, max(-s.Lo[j], s.Hi[j]))
	}
	p.eta = 2 * p.size / (s.Gradient * math.Sqrt(float64(horizon)))
	return p
}

// Act implements [Learner].
func (p *SOPGD) Act() []float64 {
	if p.left > 0 {
		Explore(p.x, p.setting.Baseline, p.setting.Lo, p.setting.Hi, p.gamma, p.rng)
	}
	return p.x
}

// Learn implements [Learner].
func (p *SOPGD) Learn(readings []float64, loss Loss) {
	s := &p.setting
	if p.left > 0 {
		for i, y := range readings {
			p.data.add(i, p.x, y)
		}
		if p.left--; p.left > 0 {
			return
		}
		p.Beta = s.radius(p.rounds, p.size)
		for i, bound := range s.Bounds {
			p.Conservative = append(p.Conservative, p.data.cone(i, p.Beta, bound))
		}
		p.problem = Problem{Loss: &p.nearest, Lo: s.Lo, Hi: s.Hi, Constraints: p.Conservative}
	}
	loss.Derive(p.x, p.grad, nil)
	target := p.nearest.Point
	copy(target, p.x)
	axpy(target, -p.eta, p.grad)
	if p.solver.Solve(p.x, &p.problem) != nil {
		Clamp(target, s.Lo, s.Hi)
		Blend(p.x, s.Baseline, target, min(1, p.gamma/max(Distance(target, s.Baseline), 1e-300)))
	}
}

// Gram returns the regression's packed factor L, with V = LLᵀ.
func (p *SOPGD) Gram() []float64 { return p.data.fits[0].Factor }
