package backtest

import (
	"os"
	"testing"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/hourly"
	"headroom/internal/market"
	"headroom/internal/testenv"

	"github.com/stretchr/testify/require"
)

// The worked example of docs/bill.md. `make figures` runs the whole year, and `make test` its August.
func TestTargetMixedFleet(t *testing.T) {
	s := &Scenario{DayAhead: prices(t, market.DayAhead, "expected/dam5_2017-2018.csv")}
	s.Config, s.Plant = testenv.Example(t, "mixed-")
	hashPrice, err := hourly.ReadSignals([]string{testenv.Root("examples/mixed-synthetic-hash-price.csv")}, []string{"hash-price"}, hourly.Options{Hold: 200 * time.Hour})
	require.NoError(t, err)
	s.Signals = hashPrice.ByHour()
	s.Load, err = market.ReadLoad(testenv.Mirror(t, "../measured/system-load_summers_2010-2019.csv"))
	require.NoError(t, err)
	from, to := "2018-08-01", "2018-09-01"
	if os.Getenv("HEADROOM_SEEDS") != "" {
		from, to = "2018-01-01", "2019-01-01"
	}
	s.Span.From, _ = market.ParseHour(from)
	s.Span.To, _ = market.ParseHour(to)

	result, err := Run(t.Context(), s, Options{Policies: []string{fleet.SOPGDPlus, BreakEven, Baseline}, Seed: 1, Record: true})
	require.NoError(t, err)
	for _, p := range result.Policies {
		t.Logf("%s: energy %.0f, demand %.0f, capacity %.0f, work %.0f, saving %.0f, hours over %d, days short %d",
			p.Policy, p.Energy, p.Demand, p.Capacity, p.Work, p.Saving, p.Violations, p.DaysShort)
	}
	ours := result.Score(fleet.SOPGDPlus)
	require.Zero(t, ours.DaysShort)
	require.Zero(t, ours.Violations)
	require.Positive(t, ours.AgainstBreakEven.Total)
	require.InDelta(t, (1+1+5)*57_000, ours.Capacity, 1, "every site is at its least in the tag hour")
	for _, step := range ours.Steps {
		for j, mw := range step.MW {
			require.InDelta(t, s.Config.Sites[j].StepBelow(mw), mw, 1e-9)
		}
	}
}
