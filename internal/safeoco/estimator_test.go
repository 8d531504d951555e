package safeoco

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"headroom/internal/cone"
	"headroom/internal/dense"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func TestRidgeAgreesWithGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for n := 1; n <= 12; n++ {
		r := NewRidge(n, 1)
		gram := mat.NewSymDense(n, nil)
		sum := mat.NewVecDense(n, nil)
		phi := make([]float64, n)
		for j := range n {
			gram.SetSym(j, j, 1)
		}
		for range 200 {
			for j := range phi {
				phi[j] = 10 * rng.NormFloat64()
			}
			y := rng.NormFloat64()
			gram.SymRankOne(gram, 1, mat.NewVecDense(n, phi))
			sum.AddScaledVec(sum, y, mat.NewVecDense(n, phi))
			r.Add(slices.Clone(phi), y)
		}
		var chol mat.Cholesky
		var theta, solved mat.VecDense
		require.True(t, chol.Factorize(gram))
		require.NoError(t, chol.SolveVecTo(&theta, sum))
		require.NoError(t, chol.SolveVecTo(&solved, mat.NewVecDense(n, phi)))
		mean, spread := r.Predict(slices.Clone(phi))
		require.InDelta(t, dense.Dot(theta.RawVector().Data, phi), mean, 1e-10)
		require.InDelta(t, math.Sqrt(dense.Dot(solved.RawVector().Data, phi)), spread, 1e-10)
		require.InDelta(t, chol.LogDet(), r.LogDet, 1e-9)
	}
}

// failures counts the runs in which the bound was ever wrong, at a point chosen after seeing the estimate.
func failures(a Assumptions, trueNoise, trueDrift float64) (failed int) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 3))
		truth := func(x []float64, round int) float64 { return 40 + (1+trueDrift*float64(round))*x[0] }
		x := []float64{5, 5}
		e := NewEstimator(x, truth(x, 0)+trueNoise*rng.NormFloat64(), 0, a)
		for round := 1; round < 300; round++ {
			Explore(x, []float64{5, 5}, []float64{0, 0}, []float64{9, 9}, 2, rng)
			expected, spread := e.Predict(x)
			if radius, _ := e.Radius(int64(round), a); math.Abs(expected-truth(x, round)) > spread*radius {
				failed++
				break
			}
			e.Observe(x, truth(x, round)+trueNoise*rng.NormFloat64(), int64(round))
		}
	}
	return failed
}

func TestTheBoundHoldsAtAllTimesAndOnlyUnderItsAssumptions(t *testing.T) {
	a := Assumptions{Noise: 0.1, Sensitivity: 1, Confidence: math.Log(2 / 0.05)}
	require.LessOrEqual(t, failures(a, 0.1, 0), 15)
	require.Greater(t, failures(a, 0.5, 0), 150, "noise declared too low")
	require.Greater(t, failures(a, 0.1, 0.001), 150, "drift not declared")
	a.Drift = 0.001
	require.LessOrEqual(t, failures(a, 0.1, 0.001), 15)
}

func TestTheConeIsTheCertificate(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	a := Assumptions{Noise: 3, Sensitivity: 40, Confidence: 9}
	x := make([]float64, 3)
	origin := []float64{1, 2, 3}
	e := NewEstimator(origin, 100, 0, a)
	for range 30 {
		Explore(x, origin, make([]float64, 3), []float64{9, 9, 9}, 1, rng)
		e.Observe(x, 40+10*(x[0]+x[1]+x[2])+3*rng.NormFloat64(), 0)
		radius, _ := e.Radius(0, a)
		expected, spread := e.Predict(x)
		for _, sign := range plusMinus {
			c := cone.Constraint{Index: cone.Indices(3)}
			e.Constrain(&c, sign, 120, radius)
			require.InDelta(t, sign*(expected-120)+spread*radius, c.Excess(x), 1e-4)
		}
	}
}

func TestWatchTellsAShiftFromNoise(t *testing.T) {
	first := func(mean, noise float64, rounds int) (Verdict, Watch) {
		var w Watch
		rng := rand.New(rand.NewPCG(5, 5))
		for range rounds {
			if verdict := w.Add(mean+noise*rng.NormFloat64(), 1); verdict != Consistent {
				return verdict, w
			}
		}
		return Consistent, w
	}
	verdict, _ := first(0, 1, 2_000_000)
	require.Equal(t, Consistent, verdict)
	verdict, _ = first(-3, 1, 15)
	require.Equal(t, Shifted, verdict)
	verdict, _ = first(0, 1.3, 1000)
	require.Equal(t, Noisy, verdict)
	verdict, w := first(0, 3, 30)
	require.Equal(t, Noisy, verdict)
	require.Greater(t, w.Noise, 3.0)
}
