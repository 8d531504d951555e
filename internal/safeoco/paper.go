package safeoco

import (
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
)

// PaperLearner plays a [Setting] by [SOPGD], on the conservative set that the paper defines.
type PaperLearner struct {
	// Conservative is the frozen set, once exploration has ended.
	Conservative []cone.Constraint
	// Beta is the radius of its confidence ellipsoids.
	Beta float64

	method   SOPGD
	setting  Setting
	rng      *rand.Rand
	readings int
	data     regressions
	solver   cone.Solver
	nearest  cone.Nearest
	problem  cone.Problem

	x, gradient, target []float64
}

// NewPaperLearner returns a learner for the given number of rounds.
func NewPaperLearner(s Setting, horizon int, rng *rand.Rand) *PaperLearner {
	p := &PaperLearner{
		method:   SOPGD{Lo: s.Lo, Hi: s.Hi, Baseline: s.Baseline, Horizon: horizon, Gradient: s.Gradient},
		setting:  s,
		rng:      rng,
		data:     newRegressions(&s),
		x:        slices.Clone(s.Baseline),
		gradient: make([]float64, len(s.Lo)),
		target:   make([]float64, len(s.Lo)),
	}
	for j := range s.Lo {
		p.method.Size = math.Hypot(p.method.Size, max(-s.Lo[j], s.Hi[j]))
	}
	return p
}

// Act implements [Learner].
func (p *PaperLearner) Act() []float64 {
	x, _ := p.method.Next(p.target, p, p.x, p.gradient, p.rng)
	copy(p.x, x)
	return p.x
}

// Learn implements [Learner].
func (p *PaperLearner) Learn(readings []float64, loss cone.Loss) {
	loss.Derive(p.x, p.gradient, nil)
	if p.Conservative != nil {
		return
	}
	for i, y := range readings {
		p.data.add(i, p.x, y)
	}
	p.readings++
	if p.readings == ExplorationRounds(p.method.Horizon) {
		p.freeze()
	}
}

func (p *PaperLearner) freeze() {
	s := &p.setting
	p.Beta = s.radius(p.readings, p.method.Size)
	for i, bound := range s.Bounds {
		p.Conservative = append(p.Conservative, p.data.constraint(i, p.Beta, bound))
	}
	p.problem = cone.Problem{Loss: &p.nearest, Lo: s.Lo, Hi: s.Hi, Constraints: p.Conservative}
}

// Readings implements [SafeSet].
func (p *PaperLearner) Readings() int { return p.readings }

// Radius implements [SafeSet].
func (p *PaperLearner) Radius() float64 {
	gamma := 1.0
	for i, bound := range p.setting.Bounds {
		gamma = min(gamma, (bound-p.setting.AtBaseline[i])/p.setting.Sensitivity)
	}
	return gamma
}

// Project implements [SafeSet].
func (p *PaperLearner) Project(target []float64) []float64 {
	p.nearest.Point = target
	if p.solver.Solve(p.x, &p.problem) != nil {
		return nil
	}
	return p.x
}

// Approach implements [SafeSet].
func (p *PaperLearner) Approach(target []float64) []float64 {
	distance := max(dense.Distance(target, p.setting.Baseline), 1e-300)
	dense.Blend(p.x, p.setting.Baseline, target, min(1, p.Radius()/distance))
	return p.x
}

// Gram returns the regression's packed factor L, with V = LLᵀ.
func (p *PaperLearner) Gram() []float64 { return p.data.fits[0].Factor }
