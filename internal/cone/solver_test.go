package cone_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/safeoco"

	"github.com/stretchr/testify/require"
)

// logLoss is Σ cost·x − gain·ln(1 + 4x) + couple·(x[j] − x[j−1])².
type logLoss struct {
	cost, gain []float64
	couple     float64
}

func (l *logLoss) Band() int { return 1 }

func (l *logLoss) Value(x []float64) (v float64) {
	for j := range x {
		v += l.cost[j]*x[j] - l.gain[j]*math.Log1p(4*x[j])
		if j > 0 {
			v += l.couple * (x[j] - x[j-1]) * (x[j] - x[j-1])
		}
	}
	return v
}

func (l *logLoss) Derive(x, grad []float64, h *cone.Hessian) {
	for j := range x {
		s := 4 / (1 + 4*x[j])
		grad[j] = l.cost[j] - l.gain[j]*s
		if h != nil {
			h.Add(j, j, l.gain[j]*s*s)
		}
		if j > 0 {
			d := 2 * l.couple * (x[j] - x[j-1])
			grad[j], grad[j-1] = grad[j]+d, grad[j-1]-d
			if h != nil {
				h.Add(j, j, 2*l.couple)
				h.Add(j-1, j-1, 2*l.couple)
				h.Add(j, j-1, -2*l.couple)
			}
		}
	}
}

// randomProblem has floors, ceilings, duplicates, mixed units, pinned
// variables, spiking costs and an equation, around a known feasible point.
func randomProblem(rng *rand.Rand, n int) (p *cone.Problem, feasible []float64) {
	loss := &logLoss{cost: make([]float64, n), gain: make([]float64, n), couple: float64(rng.IntN(4) / 3)}
	p = &cone.Problem{Loss: loss, Lo: make([]float64, n), Hi: make([]float64, n)}
	feasible = make([]float64, n)
	flat := rng.IntN(3) == 0
	for j := range n {
		feasible[j] = 0.5 + 3*rng.Float64()
		p.Hi[j] = feasible[j] + 30*rng.Float64()
		if rng.IntN(10) == 0 {
			p.Lo[j], p.Hi[j] = feasible[j], feasible[j]
		}
		loss.cost[j] = []float64{30, 30, 30, 1800}[rng.IntN(4)] * (rng.Float64() - 0.4)
		if !flat {
			loss.gain[j] = 46
		}
	}
	for range 1 + rng.IntN(8) {
		unit := []float64{1, 1, 1000}[rng.IntN(3)]
		a := safeoco.Assumptions{Noise: unit * 0.05, Sensitivity: unit * 2 * math.Sqrt(float64(n)), Confidence: 9}
		truth := make([]float64, n)
		x := make([]float64, n)
		for j := range truth {
			truth[j] = unit * rng.Float64()
		}
		e := safeoco.NewEstimator(feasible, dense.Dot(truth, feasible), 0, a)
		for range []int{0, 3, 40, 400}[rng.IntN(4)] {
			safeoco.Explore(x, feasible, p.Lo, p.Hi, 2, rng)
			e.Observe(x, dense.Dot(truth, x)+a.Noise*rng.NormFloat64(), 0)
		}
		radius, _ := e.Radius(0, a)
		c := cone.Constraint{Index: cone.Indices(n)}
		e.Constrain(&c, []float64{1, -1}[rng.IntN(4)/3], 0, radius*float64(min(1, rng.IntN(5))))
		c.B += c.Excess(feasible) + unit*[]float64{0.01, 1, 5}[rng.IntN(3)]
		p.Constraints = append(p.Constraints, c)
		if rng.IntN(5) == 0 {
			p.Constraints = append(p.Constraints, c)
		}
	}
	if rng.IntN(5) == 0 {
		ones := slices.Repeat([]float64{1}, n)
		p.Constraints = append(p.Constraints, cone.Constraint{Index: cone.Indices(n), A: ones, B: dense.Dot(ones, feasible), Equal: true})
	}
	return p, feasible
}

func TestSolversAreFeasibleAndOptimal(t *testing.T) {
	var s cone.Solver
	quick := 0
	const cases = 1500
	for seed := range uint64(cases) {
		rng := rand.New(rand.NewPCG(seed, 1))
		p, start := randomProblem(rng, 1+rng.IntN(20))
		x := slices.Clone(start)
		twin := slices.Clone(start)
		require.NoError(t, s.Solve(x, p), "seed %d", seed)
		for i := range p.Constraints {
			c := &p.Constraints[i]
			require.LessOrEqual(t, c.Excess(x), 1e-7*(1+math.Abs(c.B)), "seed %d", seed)
			require.True(t, c.Equal || s.Multipliers[i] >= 0, "seed %d", seed)
		}
		value := p.Loss.Value(x)
		size := 100 + math.Abs(value)
		if seed%10 == 0 {
			require.InDelta(t, cone.BarrierOptimum(p, start), value, 1e-6*size, "seed %d", seed)
		}

		mult := make([]float64, len(p.Constraints))
		require.NoError(t, s.SolveInterior(twin, mult, p), "seed %d", seed)
		require.InDelta(t, value, p.Loss.Value(twin), 1e-6*size, "seed %d", seed)
		clear(mult)
		if s.SolveActiveSet(start, mult, p) {
			quick++
		}
	}
	t.Logf("the active set solved %d of %d", quick, cases)
	require.Greater(t, quick, cases/2)
}

func TestProjectionOntoADiscIsNotAClip(t *testing.T) {
	disc := cone.Constraint{Index: cone.Indices(2), A: []float64{0, 0}, F: []float64{0, 0, 1, 0, 0, 1}, B: 1}
	p := &cone.Problem{Loss: &cone.Nearest{Point: []float64{3, 4}}, Lo: []float64{-9, -9}, Hi: []float64{9, 9}, Constraints: []cone.Constraint{disc}}
	var s cone.Solver
	x := []float64{0, 0}
	require.NoError(t, s.Solve(x, p))
	require.InDeltaSlice(t, []float64{0.6, 0.8}, x, 1e-7)
	require.InDelta(t, 4, s.Multipliers[0], 1e-6)
	require.InDelta(t, 0.2, disc.Reach([]float64{0, 0}, []float64{3, 4}), 1e-12)
}

func TestClashingConstraintsAreReported(t *testing.T) {
	p := &cone.Problem{Loss: &cone.Linear{Cost: []float64{1, 1}}, Lo: []float64{0, 0}, Hi: []float64{5, 5}, Constraints: []cone.Constraint{
		{Index: cone.Indices(2), A: []float64{1, 1}, B: 2},
		{Index: cone.Indices(2), A: []float64{-1, -1}, B: -2.001},
	}}
	require.ErrorIs(t, new(cone.Solver).Solve([]float64{1, 1}, p), cone.ErrNoSolution)
}

func TestSolveDoesNotAllocate(t *testing.T) {
	var s cone.Solver
	for seed := range uint64(30) {
		p, start := randomProblem(rand.New(rand.NewPCG(seed, 2)), 5)
		x := make([]float64, 5)
		require.Zero(t, testing.AllocsPerRun(5, func() {
			copy(x, start)
			_ = s.Solve(x, p)
		}), "seed %d", seed)
	}
}

func TestPinningAVariableKeepsTheExcess(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 3))
		p, x := randomProblem(rng, 1+rng.IntN(6))
		var pinned cone.Constraint
		for _, c := range p.Constraints {
			k := rng.IntN(len(x))
			moved := slices.Clone(x)
			moved[k] = 10 * rng.Float64()
			c.Pin(&pinned, k, moved[k])
			require.NotContains(t, pinned.Index, k)
			apart := make([]float64, len(x))
			c.ExcessApart(apart, x, moved)
			require.InDelta(t, c.Excess(moved), apart[k], 1e-9*(1+math.Abs(c.B)+math.Abs(apart[k])), "seed %d", seed)
			require.InDelta(t, c.Excess(moved), pinned.Excess(x), 1e-9*(1+math.Abs(c.B)+math.Abs(c.Excess(moved))), "seed %d", seed)
			require.GreaterOrEqual(t, c.Most(p.Lo, p.Hi)+1e-9*(1+math.Abs(c.B)), max(c.Excess(x), c.Excess(p.Lo), c.Excess(p.Hi)), "seed %d", seed)
		}
	}
}

func TestAConeOnOneVariableIsAnInterval(t *testing.T) {
	// ‖(3, x − 6)‖ ≤ 5 holds from 2 to 10.
	c := cone.Constraint{Index: []int{7}, A: []float64{0}, F: []float64{3, -6, 1}, B: 5}
	from, to, ok := c.Interval(0, 9)
	require.True(t, ok)
	require.InDeltaSlice(t, []float64{2, 9}, []float64{from, to}, 1e-12)
	_, _, ok = c.Interval(11, 20)
	require.False(t, ok)
}

// The periods together gain 80,200 for each unit of the peak, which starts at 2.
func TestAVariableThatBoundsEveryPeriod(t *testing.T) {
	const periods = 400
	for rate, want := range map[float64]float64{80_000: 5, 80_400: 2} {
		cost := make([]float64, periods+1)
		p := &cone.Problem{Loss: &cone.Linear{Cost: cost}, Lo: make([]float64, periods+1), Hi: slices.Repeat([]float64{5}, periods+1)}
		for k := range periods {
			cost[k] = -float64(k + 1)
			p.Constraints = append(p.Constraints, cone.Constraint{Index: []int{k, periods}, A: []float64{1, -1}})
		}
		cost[periods] = rate
		p.Lo[periods] = 2
		x := make([]float64, periods+1)
		require.NoError(t, new(cone.Solver).Solve(x, p))
		require.InDeltaSlice(t, slices.Repeat([]float64{want}, periods+1), x, 1e-3)
	}
}
