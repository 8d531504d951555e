package paper

import (
	"encoding/json"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/backtest"
)

func TestOnlyTheNaivePolicyViolatesAndEveryFigureIsDrawn(t *testing.T) {
	outcome, err := Run(t.Context(), Options{Experiments: Experiments, MaxRounds: 10_000, Seed: 1, Progress: func(int, int) {}})
	require.NoError(t, err)
	perRound := map[string][]float64{}
	for _, r := range outcome.Results {
		require.Equal(t, r.Policy == backtest.Naive, r.Violations > 0, "%+v", r)
		if r.Experiment == "growth" {
			perRound[r.Policy] = append(perRound[r.Policy], r.RegretOverT)
		}
	}
	for _, policy := range policies {
		require.Less(t, perRound[policy][1], 0.7*perRound[policy][0], "%s's regret must be sublinear", policy)
	}
	var page strings.Builder
	require.NoError(t, outcome.Page().WriteHTML(&page))
	require.Equal(t, 10+10+6+6+4+1, strings.Count(page.String(), "<svg"))
	require.Contains(t, page.String(), "synthetic prices")
}

func TestSmallSizesPrintNoHalfFigure(t *testing.T) {
	for _, rounds := range []int{1, 2, 10, 150} {
		outcome, err := Run(t.Context(), Options{Experiments: Experiments, MaxRounds: rounds, Seed: 1, Progress: func(int, int) {}})
		require.NoError(t, err)
		_, err = json.Marshal(outcome)
		require.NoError(t, err)
		var text strings.Builder
		require.NoError(t, outcome.Page().WriteText(&text))
		require.NotRegexp(t, `T\^-\.|NaN|Inf|%!`, text.String())
		require.Contains(t, text.String(), "osoco: there are too few horizons")
		require.NoError(t, outcome.Page().WriteHTML(io.Discard))
	}
}

func TestGrowthIsGivenOnlyWhereItWasFitted(t *testing.T) {
	require.Equal(t, "R(T) grows as T^0.6667.", growthNote(new(2.0/3), 4))
	require.Contains(t, growthNote(nil, 4), "not above 0")
}
