package fleet_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/testenv"
)

const soundFleet = `fleet: f
risk: 0.001
sites:
  - {name: a, zone: A, max_mw: 30, baseline_mw: 10, value_per_mwh: 70, adder_per_mwh: 12, ramp_mw: 8, draw_noise_mw: 0.1,
     demand_charges: [{per_kw_month: 8, floor_mw: 5}], capacity_per_kw_year: 57}
limits:
  - {name: feeder, max: 900, noise: 6, sensitivity: 50, background: {swing: 40}}
demand: {max_total_mw: 28, daily_mwh: 480}
`

func TestEachSlipGetsOneWarning(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"max_mw: 30", "max_mw: 30000", "site a: max_mw is 30000; if that is kW, write 30"},
		{"ramp_mw: 8", "ramp_mw: 8000", "if that is kW, write 8"},
		{"floor_mw: 5", "floor_mw: 5000", "if that is kW, write 5"},
		{"max_total_mw: 28", "max_total_mw: 28000", "if that is kW, write 28"},
		{"draw_noise_mw: 0.1", "draw_noise_mw: 10", "not kW or percent"},
		{"risk: 0.001", "risk: 0.1", "if you meant 0.1%, write 0.001"},
		{"risk: 0.001", "risk: 0.001\ncrossings_per_year: 0.001", "it counts hours"},
		{"value_per_mwh: 70", "value_per_mwh: 0.07", "if that is $/kWh, write 70"},
		{"value_per_mwh: 70", "value_per_mwh: 7", "if that is cents a kWh, write 70"},
		{"adder_per_mwh: 12", "adder_per_mwh: 0.012", "if that is $/kWh, write 12"},
		{"adder_per_mwh: 12", "adder_per_mwh: 75", "takes all of value_per_mwh"},
		{"per_kw_month: 8", "per_kw_month: 8000", "if that is per MW, write 8"},
		{"per_kw_year: 57", "per_kw_year: 57000", "if that is per MW, write 57"},
		{"per_kw_year: 57", "per_kw_year: 4.75", "if that is per month, write 57"},
		{"noise: 6", "noise: 600", "little can be learnt"},
		{"noise: 6", "noise: 0.006", "unsafe"},
		{"sensitivity: 50", "sensitivity: 0.05", "unsafe"},
		{"sensitivity: 50", "sensitivity: 50000", "the same unit"},
		{"background: {swing: 40}", "drift: 0.01", "not a percentage"},
		{"swing: 40", "swing: 40000", "one hour's change"},
		{"daily_mwh: 480", "daily_mwh: 20", "if that is the average MW, write 480"},
	} {
		text := strings.Replace(soundFleet, c.from, c.to, 1)
		if strings.HasPrefix(c.from, "max_mw") {
			text = strings.Replace(text, ", daily_mwh: 480", "", 1)
		}
		cfg, err := fleet.Parse("f.yaml", []byte(text))
		require.NoError(t, err, c.to)
		require.Len(t, cfg.Slips(), 1, c.to)
		require.Regexp(t, regexp.QuoteMeta(c.want)+`($|[^.\d])`, cfg.Slips()[0])
	}
}

func requireNoSlips(t *testing.T, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		paths, err := filepath.Glob(pattern)
		require.NoError(t, err)
		require.NotEmpty(t, paths, pattern)
		for _, path := range paths {
			cfg, err := fleet.Load(path)
			require.NoError(t, err)
			require.Empty(t, cfg.Slips(), path)
		}
	}
}

func TestTheExamplesHaveNoSlips(t *testing.T) {
	requireNoSlips(t, testenv.Root("examples/*fleet.yaml"), testenv.Root("examples/template.yaml"))
}

func TestTheSharedFleetsHaveNoSlips(t *testing.T) {
	requireNoSlips(t, testenv.Mirror(t, "../*/*fleet.yaml"), testenv.Mirror(t, "../*/*/*fleet.yaml"))
}
