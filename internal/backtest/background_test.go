package backtest

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/background/testplant"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// These tests hold the figures in docs/limits.md. Each runs 2 seeds, unless HEADROOM_SEEDS asks for more.
var roughSeeds = func() int {
	asked, _ := strconv.Atoi(os.Getenv("HEADROOM_SEEDS"))
	return max(2, asked)
}()

// upstateOracle is each year's saving for one who sees each hour's truth and fills the most profitable sites first.
var upstateOracle = map[int]float64{2017: 7_500_024, 2018: 6_666_929}

func sharedData(t *testing.T) string { return testenv.Mirror(t, "..") }

// roughYear returns a scenario, without a plant, for a year from cold.
func roughYear(t *testing.T, year testplant.Year, config []byte) *Scenario {
	t.Helper()
	cfg, err := fleet.Parse("fleet.yaml", config)
	require.NoError(t, err)
	from := market.Hour(testplant.FirstHour + year.First)
	s := &Scenario{
		Config: cfg, DayAhead: prices(t, market.DayAhead, "expected/dam5_2017-2018.csv"),
		Span: market.Span{From: from, To: from + testplant.Hours}, Signals: map[market.Hour]fleet.Values{},
	}
	for h := s.Span.From; h < s.Span.To; h++ {
		s.Signals[h] = fleet.Values{testplant.SignalName: year.Plant.Signal[h-testplant.FirstHour]}
	}
	return s
}

// upstate returns a year of upstate, with whatever matches without taken out of its config.
func upstate(t *testing.T, year int, without string) (testplant.Year, *Scenario) {
	t.Helper()
	port, err := testplant.Upstate(sharedData(t))
	require.NoError(t, err)
	y, err := port.In(year, sharedData(t))
	require.NoError(t, err)
	config, err := os.ReadFile(filepath.Join(sharedData(t), "plants/upstate-fleet.yaml"))
	require.NoError(t, err)
	s := roughYear(t, y, regexp.MustCompile(without).ReplaceAll(config, nil))
	s.Program = []string{testenv.Program(t, "python3"), filepath.Join(sharedData(t), "plants/upstate.py")}
	s.Patience = time.Minute
	return y, s
}

// tally is what some seeds came to.
type tally struct {
	seeds int
	// saving is a mean, and the rest are totals but for mostOver, which is the worst seed's.
	saving              float64
	hoursOver, mostOver int
	alerts              map[wire.AlertKind]int
}

// playProgram runs the engine against a scenario's outside program.
func playProgram(t *testing.T, s *Scenario) tally {
	result, err := Run(t.Context(), s, Options{Policies: []string{fleet.SOPGDPlus}, Seed: 1, Seeds: roughSeeds})
	require.NoError(t, err)
	got := result.Score(fleet.SOPGDPlus)
	t.Logf("crossed: %v", got.Crossed)
	return tally{seeds: roughSeeds, saving: got.Saving, hoursOver: got.Violations, mostOver: got.Spread.MostViolations, alerts: got.Alerts}
}

// playUpstate runs upstate.py if HEADROOM_SEEDS is set, and otherwise one seed of its port, which is quicker.
func playUpstate(t *testing.T, y testplant.Year, s *Scenario) tally {
	if os.Getenv("HEADROOM_SEEDS") != "" {
		return playProgram(t, s)
	}
	return playPort(t, y, s)
}

// require asks for a mean share of the oracle's saving, and at most so many hours over in any seed.
func (got tally) require(t *testing.T, oracle, share float64, hoursOver int) {
	t.Helper()
	t.Logf("%d seeds: %.2f%% of the oracle's saving; %d hours over in all, %d in the worst seed; alerts %v",
		got.seeds, 100*got.saving/oracle, got.hoursOver, got.mostOver, got.alerts)
	require.GreaterOrEqual(t, got.saving/oracle, share)
	require.LessOrEqual(t, got.mostOver, hoursOver)
}

// eachYear runs a test for 2017 and for 2018.
func eachYear(t *testing.T, test func(t *testing.T, year int)) {
	for _, year := range []int{2017, 2018} {
		t.Run(strconv.Itoa(year), func(t *testing.T) { test(t, year) })
	}
}

func TestTargetUpstate(t *testing.T) {
	eachYear(t, func(t *testing.T, year int) {
		_, s := upstate(t, year, "^$")
		got := playProgram(t, s)
		got.require(t, upstateOracle[year], 0.9, 4)
		delete(got.alerts, wire.OverLimit)
		// A neighbour's deepest dips look like a meter that has lost a phase.
		require.LessOrEqual(t, got.alerts[wire.MeterShowsMoreRoom], got.seeds)
		delete(got.alerts, wire.MeterShowsMoreRoom)
		require.Empty(t, got.alerts)
	})
}

func TestThePortOfUpstateHasItsOracle(t *testing.T) {
	y, _ := upstate(t, 2017, "^$")
	require.InEpsilon(t, upstateOracle[2017], y.Oracle(), 1e-4)
}

func TestTargetUpstateWithNoSignal(t *testing.T) {
	eachYear(t, func(t *testing.T, year int) {
		y, s := upstate(t, year, "^$")
		s.Signals = nil
		got := playUpstate(t, y, s)
		got.require(t, upstateOracle[year], 0.75, 8)
		require.NotZero(t, got.alerts[wire.BackgroundSignalMissing])
	})
}

func TestTargetUpstateWithNoBackgroundDeclared(t *testing.T) {
	eachYear(t, func(t *testing.T, year int) {
		y, s := upstate(t, year, `, (rises_with_load: true|background: \{[^}]*\}|lag_hours: 3)`)
		got := playUpstate(t, y, s)
		got.require(t, upstateOracle[year], 0.55, 50)
		require.Equal(t, 4*got.seeds, got.alerts[wire.BackgroundFound])
	})
}

// playPort runs the engine for a year, with one seed, on a plant written in Go.
func playPort(t *testing.T, year testplant.Year, s *Scenario) tally {
	policy, err := newLive(fleet.SOPGDPlus, s)
	require.NoError(t, err)
	running := year.Plant.Start(1)
	got := tally{seeds: 1, alerts: map[wire.AlertKind]int{}}
	for h := s.Span.From; h < s.Span.To; h++ {
		choice, err := policy.Decide(h)
		require.NoError(t, err)
		for _, alert := range choice.Alerts {
			got.alerts[alert.Kind]++
		}
		row := int(h - testplant.FirstHour)
		readings, truth := running.Step(row, choice.MW)
		policy.Observe(engine.Observation{Hour: h, Readings: indexed(nil, readings)})
		got.saving += year.Saving(row, choice.MW)
		if plant.Excess(s.Config, truth) > 0 {
			got.hoursOver++
		}
	}
	got.mostOver = got.hoursOver
	return got
}

func TestTargetUnlikePlants(t *testing.T) {
	campus, err := testplant.Campus(sharedData(t))
	require.NoError(t, err)
	for _, p := range []testplant.Plant{campus, testplant.Foundry(2 * testplant.Hours)} {
		t.Run(p.Name, func(t *testing.T) {
			eachYear(t, func(t *testing.T, year int) {
				y, err := p.In(year, sharedData(t))
				require.NoError(t, err)
				s := roughYear(t, y, p.FleetYAML())
				got := playPort(t, y, s)
				share := got.saving / y.Oracle()
				t.Logf("%.1f%% of the oracle's saving; %d hours over; alerts %v", 100*share, got.hoursOver, got.alerts)
				require.Greater(t, share, 0.7)
				require.LessOrEqual(t, float64(got.hoursOver), s.Config.Budget())
			})
		})
	}
}
