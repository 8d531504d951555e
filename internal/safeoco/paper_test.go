package safeoco

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"headroom/internal/cone"

	"github.com/stretchr/testify/require"
)

// Each test here shows one step of the paper failing as printed, and ours holding.

// printedExploration is the paper's equation (4), with its γ.
func printedExploration(s *Setting, rng *rand.Rand) float64 {
	gamma := (s.Bounds[0] - s.AtBaseline[0]) / s.Sensitivity
	return (1-gamma)*s.Baseline[0] + gamma*plusMinus[rng.IntN(2)]
}

// playLine runs our SO-PGD on the loss x under a·x ≤ b, and returns every point.
func playLine(s Setting, a float64, horizon int) (*PaperLearner, []float64) {
	rng := rand.New(rand.NewPCG(1, 1))
	learner := NewPaperLearner(s, horizon, rng)
	points := []float64{}
	for range horizon {
		x := learner.Act()[0]
		points = append(points, x)
		learner.Learn([]float64{a*x + s.Noise*rng.NormFloat64()}, &cone.Linear{Cost: []float64{1}})
	}
	return learner, points
}

func floorSetting() Setting {
	return Setting{
		Lo: []float64{0}, Hi: []float64{20}, Baseline: []float64{10}, Bounds: []float64{-9.5}, AtBaseline: []float64{-10},
		Noise: 0.01, Sensitivity: 1, Gradient: 1, Risk: 1e-3, Ridge: 0.5,
	}
}

func TestGap1ExplorationMustNotPullTowardsZero(t *testing.T) {
	s := floorSetting()
	require.Less(t, printedExploration(&s, rand.New(rand.NewPCG(1, 1))), 5.6)
	_, points := playLine(s, -1, 2000)
	require.GreaterOrEqual(t, slices.Min(points), 9.5)
	require.Less(t, points[len(points)-1], 9.7, "it should still use the room")
}

func TestGap2TheKnownBoxBindsToo(t *testing.T) {
	s := floorSetting()
	s.Baseline = []float64{0.1}
	s.Bounds = []float64{0.9}
	s.AtBaseline = []float64{0.1}
	rng, lowest := rand.New(rand.NewPCG(1, 1)), 0.0
	for range 20 {
		lowest = min(lowest, printedExploration(&s, rng))
	}
	require.Negative(t, lowest)
	learner, points := playLine(s, 1, 2000)
	require.Negative(t, learner.Conservative[0].Excess([]float64{-5}), "the printed set allows a negative draw")
	require.Zero(t, slices.Min(points))
}

func TestGap3TheConservativeSetCanBeEmpty(t *testing.T) {
	s := floorSetting()
	s.Hi, s.Noise = []float64{10.2}, 1
	learner, points := playLine(s, -1, 27)
	for x := 0.0; x <= s.Hi[0]; x += 0.01 {
		require.Positive(t, learner.Conservative[0].Excess([]float64{x}), "as printed there is nothing to project onto")
	}
	require.GreaterOrEqual(t, slices.Min(points), 9.5)
}

func TestGap4TheRidgeIsNotTheValueOfAJob(t *testing.T) {
	// With one λ, pricing jobs in cents instead of dollars would change how near to a limit one may go.
	s := floorSetting()
	_, ours := playLine(s, -1, 2000)
	s.Ridge = 577.2
	_, conflated := playLine(s, -1, 2000)
	require.Less(t, ours[1999], 9.7)
	require.Greater(t, conflated[1999], 11.0)
}

func TestGap5TheBaselineReadingIsNoisy(t *testing.T) {
	a := Assumptions{Noise: 0.1, Sensitivity: 1, Confidence: math.Log(2 / 1e-3)}
	rng := rand.New(rand.NewPCG(1, 1))
	printed := 0
	ours := 0
	const truth, bound = 10, 11
	for range 1000 {
		reading := truth + a.Noise*rng.NormFloat64()
		if truth+(bound-reading) > bound {
			printed++
		}
		e := NewEstimator([]float64{10}, reading, 0, a)
		if truth+(bound-reading-e.AnchorWidth([]float64{10}, 0, a)) > bound {
			ours++
		}
	}
	require.Greater(t, printed, 400)
	require.LessOrEqual(t, ours, 1)
}

// The reference figures come from an independent simulation of the same steps.
func TestOSOCOMatchesAnIndependentSimulation(t *testing.T) {
	for ridge, want := range map[float64]float64{8: 1291, 1: 449} {
		regret := 0.0
		for seed := range uint64(10) {
			rng := rand.New(rand.NewPCG(seed, 7))
			learner := NewOSOCO(Setting{
				Lo: []float64{-1, -1}, Hi: []float64{1, 1}, Baseline: []float64{0, 0}, Bounds: slices.Repeat([]float64{0.6}, 4), AtBaseline: make([]float64, 4),
				Noise: 0.01, Risk: 0.01, Sensitivity: math.Sqrt2, Gradient: math.Sqrt2, Ridge: ridge,
			}, rng)
			for range 10_000 {
				x := learner.Act()
				loss := &cone.Linear{Cost: []float64{rng.Float64(), rng.Float64()}}
				readings := []float64{x[0], -x[0], x[1], -x[1]}
				require.LessOrEqual(t, slices.Max(readings), 0.6)
				regret += (loss.Value(x) - loss.Value([]float64{-0.6, -0.6})) / 10
				for i := range readings {
					readings[i] += 0.01 * rng.NormFloat64()
				}
				learner.Learn(readings, loss)
			}
		}
		require.InEpsilon(t, want, regret, 0.1)
	}
}
