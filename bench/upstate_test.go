package bench

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/background/testplant"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/testenv"
)

// BenchmarkUpstate measures Headroom's own time for a year of four limits with a
// background. The simulated plant runs in this process, and takes about a hundredth of it.
func BenchmarkUpstate(b *testing.B) {
	plant, err := testplant.Upstate(testenv.Mirror(b, ".."))
	require.NoError(b, err)
	cfg, err := fleet.Parse("fleet.yaml", plant.FleetYAML())
	require.NoError(b, err)
	prices, err := market.Load(testenv.Mirror(b, "expected/dam5_2017-2018.csv"), market.DayAhead)
	require.NoError(b, err)
	sources := engine.Sources{DayAhead: prices, Signals: map[market.Hour]fleet.Values{}}
	for row := range testplant.Hours {
		sources.Signals[market.Hour(testplant.FirstHour+row)] = fleet.Values{testplant.SignalName: plant.Signal[row]}
	}

	var e *engine.Engine
	year := func() {
		e, err = engine.New(cfg)
		require.NoError(b, err)
		running := plant.Start(1)
		for row := range testplant.Hours {
			h := market.Hour(testplant.FirstHour + row)
			sources.End = h + 1
			out, err := e.Step(e.Inputs(h, sources))
			require.NoError(b, err)
			_, err = e.Step(journal.Event{Delivered: &journal.Delivered{Hour: h}})
			require.NoError(b, err)
			readings, _ := running.Step(row, out.Decisions[0].MW)
			heard := engine.Observation{Hour: h}
			for i, v := range readings {
				heard.Readings = append(heard.Readings, engine.Value{Index: i, Value: v})
			}
			e.Observe(heard)
		}
	}
	metric(b, median(3, func() float64 { return ownProcessorSeconds(b, year) }), "processor-s/year")
	snapshot, err := e.Snapshot()
	require.NoError(b, err)
	metric(b, float64(len(snapshot))/1e6, "snapshot-MB")
}

// ownProcessorSeconds returns the time that this process spends on all cores while work runs.
func ownProcessorSeconds(b *testing.B, work func()) float64 {
	used := func() time.Duration {
		var usage syscall.Rusage
		require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	before := used()
	work()
	return (used() - before).Seconds()
}
