package safeoco

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDriftMovesTheTruthEvenWithNoReadingAfterTheAnchor(t *testing.T) {
	a := Assumptions{Noise: 0.01, Sensitivity: 1, Drift: 0.001, Confidence: math.Log(2 / 1e-3)}
	x := []float64{10}
	e := NewEstimator(x, 5, 0, a)
	const round = 400
	truth := (0.5 + a.Drift*round) * x[0]
	expected, spread := e.Predict(x)
	radius, _ := e.Radius(round, a)
	require.LessOrEqual(t, truth-expected, spread*radius)
	require.LessOrEqual(t, truth-e.Anchor, e.AnchorWidth(x, round, a))
}

func TestAFirstReadingAwayFromAPointSaysLessOfIt(t *testing.T) {
	a := Assumptions{Noise: 0.01, Sensitivity: 2, Confidence: math.Log(2 / 1e-3)}
	e := NewEstimator([]float64{3}, 6, 0, a)
	const truthAtTen = 20
	require.LessOrEqual(t, truthAtTen-e.Anchor, e.AnchorWidth([]float64{10}, 0, a))
}
