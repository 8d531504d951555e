package engine_test

import (
	"slices"
	"testing"

	"headroom/internal/engine"
	"headroom/internal/wire"

	"github.com/stretchr/testify/require"
)

// meteredHour plays an hour in which the sites draw what act makes of their targets, and report it.
func (r *rig) meteredHour(act func(mw []float64)) (out engine.Output, violated bool) {
	out = r.decide()
	r.deliver()
	mw := slices.Clone(out.Decisions[0].MW)
	act(mw)
	t, violated := r.read(mw)
	t.AppliedMW = r.cfg.BySite(mw)
	r.observe(t)
	return out, violated
}

func TestASiteThatDoesNotFollowIsPlannedAroundUntilItDoes(t *testing.T) {
	for name, stuckMW := range map[string]float64{"too high": 19, "at its fallback": 6, "switched off": 0.1} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "flat-")
			r.run(300)
			r.setPrices(20)
			stuck := func(mw []float64) { mw[2] = stuckMW }
			var alerts []wire.Alert
			for k := range 12 {
				out, violated := r.meteredHour(stuck)
				alerts = append(alerts, out.Alerts...)
				if k > 3 {
					d := out.Decisions[0]
					require.False(t, violated)
					require.NotEqual(t, wire.Baseline, d.Mode, d.Reason)
					require.Equal(t, &stuckMW, d.Explanation().Sites[2].StrayMW)
					require.True(t, 1 <= d.MW[2] && d.MW[2] <= 16)
				}
			}
			at := slices.Index(kindsOf(alerts), wire.NotFollowing)
			require.Equal(t, "utica", alerts[at].Site)

			r.meteredHour(func([]float64) {})
			out, _ := r.meteredHour(func([]float64) {})
			require.Nil(t, out.Decisions[0].Explanation().Sites[2].StrayMW)
		})
	}
}

func TestANoisyMeterIsNoStray(t *testing.T) {
	r := newRig(t, "flat-")
	for range 1500 {
		out := r.decide()
		require.NotContains(t, kindsOf(out.Alerts), wire.NotFollowing)
		r.deliver()
		t, _ := r.read(out.Decisions[0].MW)
		t.AppliedMW = r.cfg.BySite(out.Decisions[0].MW)
		for _, site := range r.cfg.SiteNames() {
			t.AppliedMW[site] *= 1 + 0.02*r.rng.NormFloat64()
		}
		r.observe(t)
	}
}
