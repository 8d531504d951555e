package safeoco

import (
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"

	"gonum.org/v1/gonum/mat"
)

// OSOCO is optimistically safe online convex optimisation (Hutchinson, Chen and
// Alizadeh 2025), reconstructed from a description of it and not from its text.
//
// It works in u = x − baseline, in phases that end when det V has doubled. In
// a phase it runs gradient descent on 2d optimistic polytopes, draws one of
// their points by Hedge, and scales that point into the pessimistic set.
type OSOCO struct {
	setting     Setting
	rng         *rand.Rand
	lo, hi      []float64 // the box, in u
	diameter    float64
	data        regressions
	round, step int
	phaseLogDet float64
	pessimistic []cone.Constraint
	experts     []expert
	solver      cone.Solver
	nearest     cone.Nearest

	zero, u, x, grad []float64
}

var plusMinus = [2]float64{1, -1}

type expert struct {
	problem   cone.Problem
	z         []float64
	logWeight float64
}

// NewOSOCO returns a learner. It needs no horizon. Setting.Ridge is its ν.
func NewOSOCO(s Setting, rng *rand.Rand) *OSOCO {
	n := len(s.Lo)
	o := &OSOCO{
		setting: s, rng: rng, lo: slices.Clone(s.Lo), hi: slices.Clone(s.Hi), diameter: dense.Distance(s.Lo, s.Hi), data: newRegressions(&s),
		zero: make([]float64, n), u: make([]float64, n), x: make([]float64, n), grad: make([]float64, n), nearest: cone.Nearest{Point: make([]float64, n)},
	}
	dense.Axpy(o.lo, -1, s.Baseline)
	dense.Axpy(o.hi, -1, s.Baseline)
	o.beginPhase()
	return o
}

func (o *OSOCO) beginPhase() {
	s, n := &o.setting, len(o.u)
	beta := s.radius(o.round, o.diameter)
	o.step = 0
	o.phaseLogDet = o.data.fits[0].LogDet
	o.pessimistic = nil
	o.experts = nil
	for i, bound := range s.Bounds {
		o.pessimistic = append(o.pessimistic, o.data.constraint(i, beta, bound-s.AtBaseline[i]))
	}
	// With V = LLᵀ and L = UΣWᵀ, the symmetric V^(−1/2) is UΣ⁻¹Uᵀ.
	factor := mat.NewDense(n, n, nil)
	for i := range n {
		copy(factor.RawRowView(i), o.data.fits[0].Factor[dense.Tri(i):dense.Tri(i+1)])
	}
	var svd mat.SVD
	var u, root mat.Dense
	if !svd.Factorize(factor, mat.SVDThinU) {
		panic("safeoco: a reading was not finite")
	}
	svd.UTo(&u)
	inverse := svd.Values(nil)
	for i, v := range inverse {
		inverse[i] = 1 / v
	}
	root.Product(&u, mat.NewDiagDense(n, inverse), u.T())
	for k := range 2 * n {
		e := expert{problem: cone.Problem{Loss: &o.nearest, Lo: o.lo, Hi: o.hi}, z: make([]float64, n)}
		for _, c := range o.pessimistic {
			face := cone.Constraint{Index: c.Index, A: slices.Clone(c.A), B: c.B}
			dense.Axpy(face.A, plusMinus[k%2]*math.Sqrt(float64(n))*beta, root.RawRowView(k/2))
			e.problem.Constraints = append(e.problem.Constraints, face)
		}
		o.experts = append(o.experts, e)
	}
}

// Act implements [Learner].
func (o *OSOCO) Act() []float64 {
	// The largest log weight plus Gumbel noise is a draw by weight.
	best := math.Inf(-1)
	for i := range o.experts {
		if score := o.experts[i].logWeight - math.Log(o.rng.ExpFloat64()); score > best {
			best = score
			copy(o.u, o.experts[i].z)
		}
	}
	pullBack(o.u, o.zero, o.pessimistic)
	return o.at(o.u)
}

func (o *OSOCO) at(u []float64) []float64 {
	copy(o.x, u)
	dense.Axpy(o.x, 1, o.setting.Baseline)
	dense.Clamp(o.x, o.setting.Lo, o.setting.Hi)
	return o.x
}

// Learn implements [Learner].
func (o *OSOCO) Learn(readings []float64, loss cone.Loss) {
	o.round, o.step = o.round+1, o.step+1
	scale := o.setting.Gradient * math.Sqrt(float64(o.step))
	eta := o.diameter / scale
	zeta := math.Sqrt(4*math.Log(float64(len(o.experts)))) / (o.diameter * scale)
	for i := range o.experts {
		e := &o.experts[i]
		x := o.at(e.z)
		e.logWeight -= zeta * loss.Value(x)
		loss.Derive(x, o.grad, nil)
		copy(o.nearest.Point, e.z)
		dense.Axpy(o.nearest.Point, -eta, o.grad)
		if o.solver.Solve(e.z, &e.problem) != nil {
			clear(e.z) // every polytope holds 0
		}
	}
	for i, y := range readings {
		o.data.add(i, o.u, y-o.setting.AtBaseline[i])
	}
	if o.data.fits[0].LogDet > o.phaseLogDet+math.Ln2 {
		o.beginPhase()
	}
}
