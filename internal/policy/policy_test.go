package policy_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// firstHour is 2024-10-04 01:00 UTC, so that these runs stay inside one month.
const firstHour = 480_001

// decisions runs a fleet on synthetic prices against a simulated plant.
func decisions(t *testing.T, cfg *fleet.Config, p *plant.Plant, hours market.Hour) (all []*engine.Decision) {
	t.Helper()
	prices := market.Synthesize(market.Span{From: firstHour, To: firstHour + hours + 48}, 1)
	e, err := engine.New(cfg)
	require.NoError(t, err)
	rng := rand.New(rand.NewPCG(1, 1))
	values := make([]float64, len(cfg.Limits))
	for h := market.Hour(firstHour); h < firstHour+hours; h++ {
		out, err := e.Step(e.Inputs(h, engine.Sources{DayAhead: prices, End: market.DayAheadEnd(h)}))
		require.NoError(t, err)
		d := out.Decisions[0]
		all = append(all, d)
		_, err = e.Step(journal.Event{Delivered: &journal.Delivered{Hour: h}})
		require.NoError(t, err)

		p.Truth(values, d.MW, int(h-firstHour))
		p.Read(values, values, rng)
		heard := engine.Observation{Hour: h}
		for i, v := range values {
			heard.Readings = append(heard.Readings, engine.Value{Index: i, Value: v})
		}
		e.Observe(heard)
	}
	return all
}

func TestAProbeNeverSetsAPeak(t *testing.T) {
	cfg, p := testenv.Example(t, "flat-")
	for j := range cfg.Sites {
		cfg.Sites[j].DemandCharges = []fleet.DemandCharge{{PerKWMonth: 4}}
	}
	peaks := cfg.Baseline()
	var probes, raises int
	for _, d := range decisions(t, cfg, p, 300) {
		if d.Mode == wire.Explore {
			probes++
		}
		for j, mw := range d.MW {
			if mw > peaks[j]+1e-6 {
				require.NotEqual(t, wire.Explore, d.Mode, d.Hour)
				raises++
			}
			peaks[j] = max(peaks[j], mw)
		}
	}
	require.Positive(t, probes)
	require.Positive(t, raises)
}

func TestAFleetWithPeaksShowsEveryPostedHour(t *testing.T) {
	cfg, p := testenv.Example(t, "flat-")
	cfg.Sites[0].DemandCharges = []fleet.DemandCharge{{PerKWMonth: 8}}
	for _, d := range decisions(t, cfg, p, 60) {
		require.Len(t, d.Plan().Hours, int(market.DayAheadEnd(d.Hour)-d.Hour))
	}
}

// One block of niagara is 10 MW. At the baseline the top oil has 29 °C of room, and may take 4 °C a MW.
func TestABlockTooLargeToCertifyIsExplained(t *testing.T) {
	cfg, p := testenv.Example(t, "flat-")
	cfg.Sites[0].StepMW = 10
	cfg.Limits[1].Sites = []string{"niagara"}
	cfg.Limits[0].Max = new(600.0)
	cfg.Limits[2].Max = new(9000.0)
	last := decisions(t, cfg, p, 100)[90:]
	said := slices.IndexFunc(last, func(d *engine.Decision) bool { return d.Reason != "" })
	require.GreaterOrEqual(t, said, 0)
	require.Contains(t, last[said].Reason, "niagara cannot switch a block of 10 MW: that is more than niagara-top-oil can be proved to allow")

	// Shedding a block in a dear hour needs no proof then, and teaches what adding one does.
	for i := range cfg.Limits {
		cfg.Limits[i].RisesWithLoad = true
	}
	cfg.Sites[0].ValuePerMWh = new(45.0)
	rose := slices.ContainsFunc(decisions(t, cfg, p, 400), func(d *engine.Decision) bool { return d.MW[0] == 22 })
	require.True(t, rose)
}
