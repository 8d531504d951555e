package limit

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/wire"
)

func TestADrawThatFollowsIsTakenAsAsked(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, share := range []float64{1, 0.96} {
		var f drawFilter
		for hour := range 1000 {
			asked := 10 + rng.Float64()
			mw, _ := f.settle(Draw{MW: share * asked * (1 + 0.02*rng.NormFloat64()), Metered: true, Asked: asked}, true, nil)
			if hour > 500 {
				require.InEpsilon(t, share*asked, mw, 0.005)
			}
		}
	}
}

func TestAnExactDrawIsTakenAsItIs(t *testing.T) {
	f := drawFilter{Held: 10}
	mw, within := f.settle(Draw{MW: 10.1, Metered: true}, true, new(0.0))
	require.Equal(t, 10.1, mw)
	require.Zero(t, within)

	mw, within = f.settle(Draw{MW: 10.2, Metered: true, Asked: 10.2}, true, nil)
	require.Equal(t, 10.2, mw)
	require.Zero(t, within)

	mw, _ = f.settle(Draw{MW: 5, Metered: true, Asked: 10.2}, true, nil)
	require.Equal(t, 5.0, mw, "a site that does not follow is believed")
}

func TestResolutionIsInferred(t *testing.T) {
	for name, c := range map[string]struct {
		readings    []float64
		noise, step float64
	}{
		"one whole number":           {[]float64{24, 24, 24}, 0.3, 1},
		"one, from a precise meter":  {[]float64{24, 24, 24}, 0.01, 0},
		"zero":                       {[]float64{0, 0, 0}, 0.3, 0},
		"one fraction":               {[]float64{24.5, 24.5}, 0.3, 0},
		"halves":                     {[]float64{24.5, 24, 25}, 0.3, 0.5},
		"tenths in single precision": {[]float64{float64(float32(24.1)), float64(float32(24.2))}, 0.1, 0.1},
		"too fine to matter":         {[]float64{24.1, 24.2}, 0.3, 0},
		"proved against the noise":   {[]float64{5, 10, 5, 15, 20, 15, 10}, 0.01, 5},
	} {
		var g grid
		for _, v := range c.readings {
			g.note(v)
		}
		require.Equal(t, c.step, g.step(&fleet.Limit{Noise: c.noise}), name)
	}
}

func TestLimitsOverspendTheBudgetTogether(t *testing.T) {
	cfg := &fleet.Config{}
	_, over := Overspent(cfg, []Certificate{{Crossings: 2}, {Crossings: 2}}, 7)
	require.False(t, over)
	_, over = Overspent(cfg, []Certificate{{Crossings: 5}, {Crossings: 2}}, 7)
	require.False(t, over, "the first limit says so itself")
	found, over := Overspent(cfg, []Certificate{{Crossings: 3}, {Crossings: 2}}, 7)
	require.True(t, over)
	require.Equal(t, wire.BudgetOverspent, found.Kind)
	require.Contains(t, found.Message, "5 hours")
}
