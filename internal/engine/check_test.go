package engine_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"headroom/internal/dense"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"

	"github.com/stretchr/testify/require"
)

func TestNoProposalIsPublishedUnchecked(t *testing.T) {
	for name, proposal := range map[string][]float64{
		"over every ceiling": {9, 9, 9, 9, 9},
		"under the floor":    {0, 0, 0, 0, 0},
		"out of range":       {-1, 1, 1, 1, 1},
		"not a number":       {math.NaN(), 1, 1, 1, 1},
	} {
		r := newRig(t, "")
		r.run(100)
		r.SetPolicy(func() []float64 { return proposal })
		d := r.decide().Decisions[0]
		_, violated := r.read(d.MW)
		require.False(t, violated, name)
		require.GreaterOrEqual(t, slices.Min(d.MW), 0.0, name)
	}
}

const (
	oneSite = `
fleet: one
risk: 0.001
sites: [{name: a, zone: A, max_mw: 30, baseline_mw: 10, value_per_mwh: 100}]
limits: [{name: feeder, max: 30, noise: 0.01, sensitivity: 2}]`
	oneSitePlant = `limits: {feeder: {per_mw: {a: 2}, noise: 0.01}}`
)

func TestTheCheckAllowsForAPlantAsSteepAsItsSensitivity(t *testing.T) {
	// After one reading at 10 MW only the sensitivity is known, and the limit is reached at 15.
	for proposed, passes := range map[float64]bool{14.9: true, 15.1: false, 19: false} {
		r := rigFrom(t, oneSite, oneSitePlant)
		r.run(1)
		r.SetPolicy(func() []float64 { return []float64{proposed} })
		mw := r.decide().Decisions[0].MW[0]
		require.Less(t, mw, 15.0)
		require.Equal(t, passes, mw == proposed)
	}
}

func TestTheCheckAllowsForOneSiteAtItsFallback(t *testing.T) {
	const pair = `
fleet: pair
risk: 0.001
sites:
  - {name: a, zone: A, max_mw: 30, baseline_mw: 8, value_per_mwh: 32}
  - {name: b, zone: D, max_mw: 30, baseline_mw: 8, value_per_mwh: 18}
limits: [{name: feeder, max: 20, noise: 0.01, sensitivity: 1.5}]
fallback: `
	for fallback, passes := range map[string]bool{fleet.Together: true, fleet.AnySite: false} {
		r := rigFrom(t, pair+fallback, `limits: {feeder: {per_mw: {a: 1, b: 1}, noise: 0.01}}`)
		r.run(200)
		r.SetPolicy(func() []float64 { return []float64{2, 15} })
		mw := r.decide().Decisions[0].MW
		require.Equal(t, passes, mw[1] == 15, fallback)
		require.Equal(t, passes, 8+mw[1] > 20, "a's fallback would cross the limit")
	}
}

func TestTheCheckKeepsASiteOnItsSteps(t *testing.T) {
	r := rigFrom(t, strings.Replace(oneSite, "max_mw", "step_mw: 2, max_mw", 1), oneSitePlant)
	r.run(1)
	r.SetPolicy(func() []float64 { return []float64{13.3} })
	require.Equal(t, []float64{12}, r.decide().Decisions[0].MW)
}

// After one reading at the baseline the published width is τ = R·√(2 ln(4/δ)), which shows the δ that was spent.
func TestTheRiskCoversEveryLimitAndEveryRelearn(t *testing.T) {
	r := newRig(t, "")
	r.order(journal.Override{Kind: journal.Hold})
	spent := 0.0
	for range 8 {
		r.run(1)
		for i, b := range r.decide().Decisions[0].Bounds {
			tau := (b.Upper - b.Lower) / 2 / r.cfg.Limits[i].Noise
			spent += 4 * math.Exp(-tau*tau/2)
		}
		for _, name := range r.cfg.LimitNames() {
			r.order(journal.Override{Kind: journal.Relearn, Limit: name})
		}
	}
	require.LessOrEqual(t, spent, r.cfg.Risk)
	require.Greater(t, spent, 0.9*r.cfg.Risk)
}

func TestHistoryDoesNotComeBackAfterARelearn(t *testing.T) {
	r := newRig(t, "")
	warm := journal.Override{Kind: journal.WarmStart}
	for h := firstHour - 50; h < firstHour; h++ {
		mw := r.cfg.Baseline()
		mw[int(h)%len(mw)] += 0.3
		reading, _ := r.read(mw)
		warm.History = append(warm.History, journal.PastHour{Hour: h, MW: r.cfg.BySite(mw), Readings: reading.Readings})
	}
	r.run(2)
	r.order(journal.Override{Kind: journal.Relearn, Limit: "backbone"})
	r.order(warm)
	_, why := r.next()
	require.Greater(t, why.Limits[0].Readings, 50)
	require.Zero(t, why.Limits[r.cfg.LimitIndex("backbone")].Readings)
}

func TestMinersShedInTheirFirstHourOnlyIfTheirLimitsRiseWithLoad(t *testing.T) {
	cfg, err := fleet.Load(testenv.Mirror(t, "../inputs/fleets/miners-fleet.yaml"))
	require.NoError(t, err)
	truth, err := plant.Load(testenv.Mirror(t, "../inputs/fleets/miners-plant.yaml"), cfg)
	require.NoError(t, err)
	r := rigOf(t, cfg, truth)
	r.setPrices(134)
	require.Equal(t, cfg.Baseline(), r.run(1).MW)

	for i := range cfg.Limits {
		cfg.Limits[i].RisesWithLoad = true
	}
	r = rigOf(t, cfg, truth)
	r.setPrices(134)
	for range 30 {
		d := r.run(1)
		require.InDeltaSlice(t, []float64{0.5, 0.5}, d.MW[:2], 0.3)
		require.GreaterOrEqual(t, d.MW[2], 11.0, "work that pays goes on")
	}
}

func TestTheFallbackLeavesABaselineThatIsNotSafe(t *testing.T) {
	r := rigFrom(t, oneSite, oneSitePlant)
	r.run(50)
	r.cfg.Limits[0].Max = new(16.0)
	r.configure(r.cfg)
	r.order(journal.Override{Kind: journal.Hold})
	d := r.run(1)
	require.InDelta(t, 7.75, d.Fallback[0], 0.25)
	require.Equal(t, d.Fallback, d.MW)
}

const (
	twoSites = `
fleet: two
risk: 0.001
signals: [{name: s}]
sites:
  - {name: a, zone: A, max_mw: 30, baseline_mw: 8, value_per_mwh: 32}
  - {name: b, zone: D, max_mw: 30, baseline_mw: 8, value_per_mwh: 18}
limits:
  - {name: feeder, max: 20, noise: 0.01, sensitivity: 1.5}
  - {name: service, min: {signal: s, default: 4}, noise: 0.01, sensitivity: 1.5}`
	twoSitesPlant = `
limits:
  feeder: {per_mw: {a: 1, b: 1}, noise: 0.01}
  service: {per_mw: {a: 1, b: 1}, noise: 0.01}`
)

func TestTheFallbackNeverCrossesACeilingToMeetAFloor(t *testing.T) {
	r := rigFrom(t, twoSites, twoSitesPlant)
	r.run(100)
	r.signals = map[market.Hour]fleet.Values{r.now + 1: {"s": 18}, r.now + 2: {"s": 25}}
	require.InDelta(t, 18.5, dense.Sum(r.run(1).Fallback), 0.5, "there is room for both")
	d := r.run(1)
	require.LessOrEqual(t, dense.Sum(d.MW), 20.0)
	require.LessOrEqual(t, dense.Sum(d.Fallback), 20.0)
}

func TestTheFallbackKeepsUnderACeilingWhenAFloorCannotBeMet(t *testing.T) {
	r := rigFrom(t, twoSites, twoSitesPlant)
	r.run(100)
	r.cfg.Limits[0].Max = new(12.0)
	r.configure(r.cfg)
	r.signals = map[market.Hour]fleet.Values{r.now + 1: {"s": 25}}
	require.LessOrEqual(t, dense.Sum(r.run(1).MW), 12.0)
}

func TestALoweredLimitRevisesAFallbackThatItMakesUnsafe(t *testing.T) {
	r := rigFrom(t, oneSite, oneSitePlant)
	r.setPrices(200)
	require.Less(t, r.run(50).MW[0], 1.0)
	r.cfg.Limits[0].Max = new(16.0)
	r.configure(r.cfg)
	revised := r.review().Decisions
	require.Len(t, revised, 1)
	require.LessOrEqual(t, revised[0].Fallback[0], 8.0)
	require.Empty(t, r.review().Decisions)
}

func TestALoweredLimitRevisesAnHourThatOneSitesFallbackWouldTakeOverIt(t *testing.T) {
	r := rigFrom(t, twoSites, twoSitesPlant)
	r.run(200)
	r.SetPolicy(func() []float64 { return []float64{11.5, 2} })
	require.Equal(t, []float64{11.5, 2}, r.run(1).MW)
	r.cfg.Limits[0].Max = new(17.0)
	r.configure(r.cfg)
	revised := r.review().Decisions
	require.Len(t, revised, 1)
	require.LessOrEqual(t, revised[0].MW[0]+revised[0].Fallback[1], 17.0)
}

func TestTheFallbackIsSafeUnderTheNextHoursSignals(t *testing.T) {
	for figure, value := range map[string]float64{"max: 30": 12, "max_mw: 30": 6} {
		linked := strings.Replace(figure, "30", "{signal: s, default: 30}", 1)
		r := rigFrom(t, strings.Replace(oneSite, figure, linked, 1)+"\nsignals: [{name: s}]", oneSitePlant)
		r.setPrices(20)
		r.run(50)
		r.signals = map[market.Hour]fleet.Values{r.now + 2: {"s": value}}
		before := r.run(1)
		require.Greater(t, before.MW[0], 14.0, figure)
		require.LessOrEqual(t, before.Fallback[0], 6.0, "a site that misses the next hour uses this: "+figure)
	}
}

func (r *rig) review() engine.Output {
	return r.step(journal.Event{Review: &journal.Review{Now: r.now}})
}

func TestAnAlarmRaisesNoSiteAgainstACeilingThatRisesWithLoad(t *testing.T) {
	r := rigFrom(t, strings.Replace(oneSite, "noise:", "rises_with_load: true, noise:", 1), oneSitePlant)
	r.setPrices(200)
	shed := r.run(50).MW
	r.observe(wire.Telemetry{Hour: r.now.Time(), Readings: map[string]float64{"feeder": 70}})
	d := r.review().Decisions[0]
	require.Equal(t, wire.Baseline, d.Mode)
	require.Equal(t, shed, d.MW)
	r.observe(wire.Telemetry{Hour: r.now.Time(), Readings: map[string]float64{"feeder": 70}})
	require.Empty(t, r.review().Decisions)
}
