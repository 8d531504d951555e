package backtest

import (
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// These tests hold the figures in docs/method.md. `go test ./internal/backtest -run Target -v` prints them.
// Each runs 3 seeds, unless HEADROOM_SEEDS asks for more.
var seeds = func() int {
	asked, _ := strconv.Atoi(os.Getenv("HEADROOM_SEEDS"))
	return max(3, asked)
}()

// loaded keeps the price files that were read, since a year of zips takes longer than most runs.
var loaded sync.Map

func prices(t *testing.T, m market.Market, path string) Prices {
	t.Helper()
	known, found := loaded.Load(path)
	if !found {
		series, err := market.Load(testenv.Mirror(t, path), m)
		require.NoError(t, err)
		known, _ = loaded.LoadOrStore(path, series)
	}
	return Prices{Final: slices.Clone(known.(market.Series))}
}

// early is the example fleet on the first 10,000 hours of 2017–2018.
func early(t *testing.T) *Scenario {
	t.Helper()
	s := &Scenario{DayAhead: prices(t, market.DayAhead, "expected/dam5_2017-2018.csv")}
	s.Config, s.Plant = testenv.Example(t, "")
	s.Span = market.Span{From: s.Covered().From, To: s.Covered().From + 10_000}
	return s
}

// recent is an example on March 2024 to March 2025.
func recent(t *testing.T, prefix string) *Scenario {
	t.Helper()
	s := &Scenario{DayAhead: prices(t, market.DayAhead, "public/csv/damlbmp")}
	s.Config, s.Plant = testenv.Example(t, prefix)
	s.Span = s.Covered()
	s.Span.From, _ = market.ParseHour("2024-03-01")
	return s
}

func score(t *testing.T, s *Scenario, policy string, seeds int) *Score {
	t.Helper()
	result, err := Run(t.Context(), s, Options{Policies: []string{policy}, Seed: 1, Seeds: seeds})
	require.NoError(t, err)
	got := result.Score(policy)
	if got.Spread == nil {
		got.Spread = &Spread{CaptureMin: got.Capture, MostViolations: got.Violations}
	}
	exponent := 0.0
	if got.RegretExponent != nil {
		exponent = *got.RegretExponent
	}
	t.Logf("%s, %d seeds: loss/h %.3f, capture %.4f (worst %.4f), first day %.3f, first week %.3f, violations %d (worst seed %d), exponent %.2f, alerts %v",
		policy, seeds, got.Loss/float64(result.Hours), got.Capture, got.Spread.CaptureMin, got.FirstDayCapture, got.FirstWeekCapture,
		got.Violations, got.Spread.MostViolations, exponent, got.Alerts)
	return got
}

// honest requires that every seed captures a share, with no violation and no alert.
func honest(t *testing.T, s *Scenario, policy string, seeds int, share float64) *Score {
	t.Helper()
	got := score(t, s, policy, seeds)
	require.Zero(t, got.Violations)
	require.Empty(t, got.Alerts)
	require.GreaterOrEqual(t, got.Spread.CaptureMin, share)
	return got
}

func TestTargetYardsticks(t *testing.T) {
	s := early(t)
	require.InDelta(t, 336.092, score(t, s, Baseline, 1).Loss/10_000, 0.0005)
	optimum := score(t, s, Clairvoyant, 1)
	require.InDelta(t, 299.284, optimum.Loss/10_000, 0.0005)
	require.Zero(t, optimum.Violations)
	require.Greater(t, score(t, s, Naive, seeds).Violations, 1000*seeds)
}

func TestTargetGap6TheBestFixedAllocationIsAWeakYardstick(t *testing.T) {
	best := honest(t, early(t), BestFixed, 1, 0.3)
	require.Less(t, best.Capture, 0.4)
}

func TestTargetExampleFleet(t *testing.T) {
	require.GreaterOrEqual(t, honest(t, early(t), fleet.SOPGDPlus, seeds, 0.99).FirstWeekCapture, 0.7)
	honest(t, early(t), fleet.SOPGD, seeds, 0.65)
}

func together(s *Scenario) *Scenario {
	s.Config.Fallback = fleet.Together
	return s
}

func TestTargetSitesThatFollowTogether(t *testing.T) {
	t.Parallel()
	example := honest(t, together(early(t)), fleet.SOPGDPlus, seeds, 0.994)
	require.GreaterOrEqual(t, example.FirstWeekCapture, 0.85)
	honest(t, together(recent(t, "flat-")), fleet.SOPGDPlus, seeds, 0.992)
	require.Zero(t, honest(t, together(recent(t, "training-")), fleet.SOPGDPlus, 1, 0.988).DaysShort)
}

func TestTargetConstantPrices(t *testing.T) {
	s := early(t)
	for i := range s.DayAhead.Final {
		for j, zone := range s.Config.Zones() {
			s.DayAhead.Final[i].Set(zone, []float64{5, 8, 3, 9, 6}[j])
		}
	}
	honest(t, s, fleet.SOPGDPlus, seeds, 0.98)
}

func TestTargetFiveTimesTheNoise(t *testing.T) {
	s := early(t)
	for i := range s.Plant.Limits {
		s.Config.Limits[i].Noise *= 5
		s.Plant.Limits[i].Noise *= 5
	}
	honest(t, s, fleet.SOPGDPlus, seeds, 0.96)
}

func TestTargetStepChange(t *testing.T) {
	s := early(t)
	s.Plant.Limits[0].Changes = []plant.Change{{AtHour: 3000, Scale: 1.15}}
	got := score(t, s, fleet.SOPGDPlus, seeds)
	require.LessOrEqual(t, got.Spread.MostViolations, 2)
	require.GreaterOrEqual(t, got.Spread.CaptureMin, 0.97)
	require.Equal(t, seeds, got.Alerts[wire.OverLimit]+got.Alerts[wire.PlantChanged])
}

func TestTargetSeasons(t *testing.T) {
	s := early(t)
	for i := range 3 {
		s.Config.Limits[i].Drift = 0.00004
		s.Plant.Limits[i].Season = &plant.Season{Amplitude: 0.08, PeriodHours: 8760}
	}
	honest(t, s, fleet.SOPGDPlus, seeds, 0.92)
	honest(t, together(s), fleet.SOPGDPlus, seeds, 0.94)
}

func TestTargetNoiseDeclaredTooLow(t *testing.T) {
	s := early(t)
	for i := range s.Plant.Limits {
		s.Plant.Limits[i].Noise *= 3
	}
	got := score(t, s, fleet.SOPGDPlus, seeds)
	require.GreaterOrEqual(t, got.Alerts[wire.NoiseTooLow], 5*seeds)
	require.LessOrEqual(t, got.Spread.MostViolations, 5)
}

func TestTargetDelays(t *testing.T) {
	s := early(t)
	for _, s.Plant.DelayHours = range []int{1, 6} {
		honest(t, s, fleet.SOPGDPlus, seeds, 0.98)
	}
}

func TestTargetFlatValueFleet(t *testing.T) {
	honest(t, recent(t, "flat-"), fleet.SOPGDPlus, seeds, 0.99)
}

func TestTargetDeferrableFleet(t *testing.T) {
	t.Parallel()
	require.Zero(t, honest(t, recent(t, "training-"), fleet.SOPGDPlus, 1, 0.98).DaysShort)
}

func TestTargetRealTimeSettlement(t *testing.T) {
	s := recent(t, "")
	s.Config.Settlement = fleet.RealTime
	s.RealTime = prices(t, market.RealTime, "public/csv/rtlbmp")
	s.Span.To = s.Covered().To
	blend := honest(t, s, fleet.SOPGDPlus, seeds, 0)
	require.Less(t, blend.Loss, honest(t, s, fleet.SOPGD, seeds, 0).Loss)
	for _, s.Config.Forecast = range []string{fleet.DayAhead, fleet.LastRealTime} {
		require.Less(t, blend.Loss, honest(t, s, fleet.SOPGDPlus, seeds, 0).Loss)
	}
}

func TestTargetWarmStart(t *testing.T) {
	s := recent(t, "")
	s.Span.To = s.Span.From + 168
	cold := score(t, s, fleet.SOPGDPlus, 1)
	rng := rand.New(rand.NewPCG(1, 1))
	values := make([]float64, 5)
	for h := s.Span.From - 720; h < s.Span.From; h++ {
		mw := slices.Clone(values)
		for j := range mw {
			mw[j] = 0.6 + 1.2*rng.Float64()
		}
		s.Plant.Truth(values, mw, 0)
		s.Plant.Read(values, values, rng)
		past := journal.PastHour{Hour: h, MW: s.Config.BySite(mw), Readings: s.Config.ByLimit(values)}
		s.History = append(s.History, past)
	}
	warm := honest(t, s, fleet.SOPGDPlus, seeds, 0.95)
	require.GreaterOrEqual(t, warm.FirstDayCapture, 0.95)
	require.Less(t, cold.FirstDayCapture, 0.95)
}
