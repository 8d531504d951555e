package engine_test

import (
	"strings"
	"testing"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"

	"github.com/stretchr/testify/require"
)

const linkedFleet = `
fleet: linked
risk: 0.001
signals: [{name: hash-price}, {name: rating}]
sites: [{name: a, zone: A, max_mw: 30, baseline_mw: 10, value_per_mwh: {signal: hash-price, default: 100}}]
limits: [{name: feeder, max: {signal: rating, default: 30}, noise: 0.01, sensitivity: 2}]`

func TestAFigureFollowsItsSignalAndOtherwiseItsDefault(t *testing.T) {
	r := rigFrom(t, linkedFleet, oneSitePlant)
	r.setPrices(50)
	require.Contains(t, kindsOf(r.decide().Alerts), wire.SignalDefault)
	require.InDelta(t, 15, r.run(60).MW[0], 0.1)

	r.signals = map[market.Hour]fleet.Values{r.now + 1: {"rating": 40}, r.now + 2: {"hash-price": 20}, r.now + 3: {"rating": 12}}
	raised := r.run(1)
	require.InDelta(t, 20, raised.MW[0], 0.3)
	require.Equal(t, 40.0, *raised.Message().Limits[0].Max)
	require.Equal(t, fleet.Values{"rating": 40}, raised.Explanation().Signals)
	require.False(t, r.NeedsReview(), "a reading is judged by its own hour's rating")
	require.Less(t, r.run(1).MW[0], 0.5)
	lowered := r.run(1)
	require.LessOrEqual(t, max(lowered.MW[0], lowered.Fallback[0]), 6.0)
	require.InDelta(t, 15, r.run(1).MW[0], 0.1)
}

func TestAMeteredSignalsLastValueStandsForAFewHours(t *testing.T) {
	cfg := &fleet.Config{Signals: []fleet.Signal{{Name: "metered", Meter: &fleet.Meter{}}, {Name: "sent"}}}
	known := map[market.Hour]fleet.Values{100: {"metered": 1, "sent": 2}}
	require.Equal(t, fleet.Values{"metered": 1}, engine.SignalsAt(cfg, known, 120, 102))
	require.Nil(t, engine.SignalsAt(cfg, known, 110, 110))
}

func TestPeaksComeFromWhatWasDrawnAndOutliveTheWindowAndARestart(t *testing.T) {
	r := rigFrom(t, strings.Replace(oneSite, "max_mw", "demand_charges: [{per_kw_month: 8}], max_mw", 1), oneSitePlant)
	paid := func() float64 { return r.restarted().decide().Decisions[0].Plan().Peaks[0].PaidMW }
	_, monthEnd := firstHour.Month()
	require.Greater(t, int(monthEnd-firstHour), engine.Window+50)
	r.order(journal.Override{Kind: journal.Hold})
	r.order(journal.Override{Kind: journal.Peak, From: firstHour, Site: "a", MW: new(11.0)})
	r.run(20)
	require.Equal(t, 11.0, paid())

	r.observe(wire.Telemetry{Hour: (r.now - 10).Time(), AppliedMW: map[string]float64{"a": 12.5}})
	require.Equal(t, 12.5, r.run(1).Plan().Peaks[0].PaidMW, "a draw that is reported late")
	r.run(engine.Window + 10)
	require.Equal(t, 12.5, paid())
	r.run(int(monthEnd-r.now) - 1)
	require.Zero(t, paid(), "a new month")
}

func TestALikelyTagIsAnnouncedADayAheadAndAvoided(t *testing.T) {
	r := rigFrom(t, strings.Replace(oneSite, "max_mw", "capacity_per_kw_year: 57, max_mw", 1), oneSitePlant)
	r.setPrices(50)
	r.run(60)
	ev := r.Inputs(r.now+1, engine.Sources{DayAhead: r.prices, End: r.now + 3})
	ev.Decide.TagChances = append(make([]float64, 30), 0.2)
	out := r.step(ev)
	require.Equal(t, []wire.AlertKind{wire.TagLikely}, kindsOf(out.Alerts))
	require.Equal(t, []wire.LikelyTag{{Hour: (r.now + 31).Time(), Chance: 0.2}}, out.Decisions[0].Plan().Tags)
	require.Greater(t, out.Decisions[0].MW[0], 14.0)

	ev = r.Inputs(r.now+2, engine.Sources{DayAhead: r.prices, End: r.now + 3})
	ev.Decide.TagChances = []float64{0.2}
	d := r.step(ev).Decisions[0]
	require.Less(t, d.MW[0], 0.5)
	require.InDelta(t, 0.2*57_000*(10-d.MW[0]), d.Explanation().Split.Capacity, 1e-6)
}

func TestAShortfallNamesAndPricesTheLimitThatCausesIt(t *testing.T) {
	r := rigFrom(t, oneSite+"\ndemand: {daily_mwh: 480}", oneSitePlant)
	d := r.run(80)
	why := d.Explanation()
	require.Equal(t, "daily_mwh", why.Shortfall.Key)
	require.Equal(t, "feeder", why.Shortfall.Limit)
	require.Positive(t, why.Limits[0].Worth)
	require.Contains(t, d.Reason, "feeder is in the way")
	require.False(t, d.Plan().Energy[0].Met)
}

func TestCrossingsAreShownAgainstTheBudget(t *testing.T) {
	r := rigFrom(t, strings.Replace(oneSite, "noise:", "background: {swing: 1}, noise:", 1), oneSitePlant)
	require.Equal(t, &wire.Crossings{Budget: 4}, r.run(60).Explanation().Crossings)
	r.decide()
	r.deliver()
	r.observe(wire.Telemetry{Hour: r.now.Time(), Readings: map[string]float64{"feeder": 31}})
	why := r.run(1).Explanation()
	require.Equal(t, 1, why.Crossings.Hours)
	require.Equal(t, wire.Budget, why.Limits[0].Promise)
}
