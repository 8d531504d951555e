package bench

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/backtest"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/testenv"
)

func BenchmarkBacktest(b *testing.B) {
	b.Run("command", func(b *testing.B) {
		scheduler := testenv.Binary(b, "scheduler")
		prices := testenv.Mirror(b, "expected/dam5_2017-2018.csv")
		metric(b, median(9, func() float64 {
			return seconds(func() {
				testenv.Run(b, 0, nil, scheduler, "backtest", "--config", testenv.Root("examples/fleet.yaml"), "--plant", testenv.Root("examples/plant.yaml"),
					"--prices", prices, "--hours", "8760", "--policy", fleet.SOPGDPlus)
			})
		}), "s/year")
	})
	for name, years := range map[string]int{"1-year": 1, "10-years": 10} {
		b.Run(name, func(b *testing.B) {
			s := &backtest.Scenario{Span: market.Span{From: 400_000, To: 400_000 + market.Hour(8760*years)}}
			s.Config, s.Plant = testenv.Example(b, "")
			s.DayAhead.Final = market.Synthesize(s.Span, 1)
			run := func(progress func(int, int)) {
				_, err := backtest.Run(b.Context(), s, backtest.Options{Policies: []string{fleet.SOPGDPlus}, Progress: progress})
				require.NoError(b, err)
			}
			metric(b, median(5, func() float64 { return seconds(func() { run(nil) }) }), "s")
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
			before, most := liveMB(), 0.0
			run(func(int, int) { most = max(most, liveMB()-before) })
			metric(b, most, "live-MB-beside-prices")
		})
	}
}

func liveMB() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / (1 << 20)
}
