package backtest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
)

func hourNamed(t *testing.T, text string) market.Hour {
	t.Helper()
	h, err := market.ParseHour(text)
	require.NoError(t, err)
	return h
}

// byHand returns a scenario small enough to work out on paper. The synthetic prices, all in WEST, repeat.
func byHand(t *testing.T, fleetText, plantText, from string, hours int, prices ...float64) *Scenario {
	t.Helper()
	cfg, err := fleet.Parse("fleet.yaml", []byte("fleet: small\nrisk: 0.001\n"+fleetText))
	require.NoError(t, err)
	s := &Scenario{Config: cfg}
	s.Plant, err = plant.Parse("plant.yaml", []byte("limits: {"+plantText+"}"), cfg)
	require.NoError(t, err)
	s.Span.From = hourNamed(t, from)
	s.Span.To = s.Span.From + market.Hour(hours)
	for k := range hours {
		row := market.Row{Hour: s.Span.From + market.Hour(k)}
		row.Set(cfg.Zones()[0], prices[k%len(prices)])
		s.DayAhead.Final = append(s.DayAhead.Final, row)
	}
	return s
}

// drawsOf returns what a policy asked of the first site in each hour.
func drawsOf(s *Score) (mw []float64) {
	for _, step := range s.Steps {
		mw = append(mw, step.MW[0])
	}
	return mw
}

func TestBreakEvenHourByHour(t *testing.T) {
	const miner = "sites: [{name: a, zone: WEST, min_mw: 2, max_mw: 20, baseline_mw: 6, value_per_mwh: 50, adder_per_mwh: 10, "
	for name, c := range map[string]struct {
		keys         string
		prices, want []float64
	}{
		"on below the work's value, adder and all": {"", []float64{39, 40, -5, 200}, []float64{6, 2, 6, 2}},
		"under its static cap":                     {"static_cap_mw: 15", []float64{10, 90}, []float64{15, 2}},
		"within its ramp":                          {"static_cap_mw: 15, ramp_mw: 5", []float64{10, 10, 90, 90, 90}, []float64{11, 15, 10, 5, 2}},
		"in blocks":                                {"static_cap_mw: 15, step_mw: 4", []float64{10, 90}, []float64{14, 2}},
		"in blocks, within its ramp":               {"static_cap_mw: 15, step_mw: 4, ramp_mw: 5", []float64{10, 10, 90, 90, 90}, []float64{10, 14, 10, 6, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			s := byHand(t, miner+c.keys+"}]", "", "2024-07-16", len(c.prices), c.prices...)
			require.Equal(t, c.want, drawsOf(record(t, s, BreakEven).Score(BreakEven)))
		})
	}
}

func TestBreakEvenRampsUpFromWhereAnOrderLeftIt(t *testing.T) {
	s := byHand(t, "sites: [{name: a, zone: WEST, max_mw: 20, baseline_mw: 12, value_per_mwh: 50, ramp_mw: 4}]", "", "2024-07-16", 5, 10)
	s.Orders = journal.Orders{{Kind: journal.Cap, From: s.Span.From + 1, Until: s.Span.From + 2, MW: new(1.0)}}
	require.InDeltaSlice(t, []float64{12, 1, 5, 9, 12}, drawsOf(record(t, s, BreakEven).Score(BreakEven)), 1e-9)
}

func TestBreakEvenFollowsSignals(t *testing.T) {
	s := byHand(t, `signals: [{name: hash}, {name: least}]
sites: [{name: a, zone: WEST, min_mw: {signal: least, default: 1}, max_mw: 20, baseline_mw: 6, value_per_mwh: {signal: hash, default: 50}}]`, "", "2024-07-16", 3, 40)
	s.Signals = map[market.Hour]fleet.Values{
		s.Span.From:     {"hash": 30, "least": 1},
		s.Span.From + 1: {"hash": 60, "least": 1},
		s.Span.From + 2: {"hash": 60, "least": 9},
	}
	require.Equal(t, []float64{1, 6, 9}, drawsOf(record(t, s, BreakEven).Score(BreakEven)))
}

func TestBreakEvenMeetsEachDaysEnergy(t *testing.T) {
	const training = "demand: {daily_mwh: 240}\nsites:\n  - {name: a, zone: WEST, max_mw: 20, baseline_mw: 6, static_cap_mw: 4}\n"
	s := byHand(t, training+"  - {name: b, zone: WEST, max_mw: 20, baseline_mw: 4, static_cap_mw: 8}", "", "2024-11-02 12:00", 12+25+24, 10, 900)
	rule := record(t, s, BreakEven).Score(BreakEven)
	require.InDeltaSlice(t, []float64{4, 6}, rule.Steps[0].MW, 1e-9, "an even pace, under the caps")
	require.InDeltaSlice(t, []float64{4, 5.6}, rule.Steps[20].MW, 1e-9, "a day of 25 hours")
	require.Zero(t, rule.DaysShort)

	monday := hourNamed(t, "2024-11-04")
	s.Orders = journal.Orders{{Kind: journal.Cap, From: monday, Until: monday + 4, MW: new(0.0)}}
	rule = record(t, s, BreakEven).Score(BreakEven)
	require.InDeltaSlice(t, []float64{4, 8}, rule.Steps[12+25+4].MW, 1e-9, "240 MWh in the 20 hours left")
	require.Zero(t, rule.DaysShort)

	blocks := byHand(t, "demand: {daily_mwh: 240}\nsites: [{name: a, zone: WEST, max_mw: 21, baseline_mw: 9, step_mw: 3}]", "", "2024-07-16", 48, 10)
	require.InDelta(t, 2*240, total(drawsOf(record(t, blocks, BreakEven).Score(BreakEven))), 1e-9)
}

func TestBreakEvenShedsOtherSitesForAGroupUnderTheFleetsTotal(t *testing.T) {
	s := byHand(t, `demand: {max_total_mw: 20}
groups: [{name: training, sites: [b], daily_mwh: 240}]
sites:
  - {name: a, zone: WEST, max_mw: 20, baseline_mw: 8, static_cap_mw: 18, value_per_mwh: 50}
  - {name: b, zone: WEST, max_mw: 20, baseline_mw: 6}`, "", "2024-07-16", 24, 10)
	for _, step := range record(t, s, BreakEven).Score(BreakEven).Steps {
		require.InDeltaSlice(t, []float64{10, 10}, step.MW, 1e-9)
	}
}
