package view

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const now = market.Hour(480_000)

// healthy returns the status of a one-site fleet with nothing wrong, not yet judged.
func healthy(t *testing.T) *Status {
	cfg, err := fleet.Parse("fleet.yaml", []byte(`
fleet: one
risk: 0.001
signals: [{name: hash}]
sites: [{name: mine, zone: A, max_mw: 10, baseline_mw: 4, value_per_mwh: {signal: hash, default: 50}}]
limits: [{name: feeder, max: 8, noise: 0.1, sensitivity: 2}]
`))
	require.NoError(t, err)
	at := now.Time().Add(20 * time.Minute)
	hour := &Hour{
		Allocation: wire.Allocation{
			Hour: now.Time(), Mode: wire.Optimize, MW: map[string]float64{"mine": 6}, FallbackMW: map[string]float64{"mine": 4}, Price: map[string]float64{"mine": 20},
			Limits: []wire.Limit{{Name: "feeder", Max: new(8.0), Lower: new(5.9), Expected: new(6.0), Upper: new(6.1)}},
		},
		Explanation: wire.Explanation{
			Sites: []wire.SiteWhy{{Name: "mine"}}, Signals: map[string]float64{"hash": 60},
			Limits: []wire.LimitState{{Name: "feeder", Readings: 500, Noise: 0.1, PerMW: []wire.Coefficient{{Site: "mine", Estimate: 1}}}},
		},
	}
	s := &Status{Now: at, Leader: "a", Allocation: hour, Current: true, LastTelemetry: &at, cfg: cfg, wall: at, first: now - 1000}
	s.hear(now-1, 6)
	return s
}

func (s *Status) hear(h market.Hour, value float64) {
	heard := &Hour{Allocation: wire.Allocation{Hour: h.Time()}, Readings: map[string]float64{"feeder": value}}
	s.Latest = Latest{Readings: map[string]Reading{}, since: now - searchedHours}
	s.add(s.cfg, heard, nil)
}

func (s *Status) raise(kind wire.AlertKind, hoursAgo market.Hour) {
	s.remembered = append(s.remembered, wire.Alert{Kind: kind, Hour: (now - hoursAgo).Time(), Limit: "feeder", Message: "the alert's words"})
}

func TestAConcernStandsForAsLongAsItsCause(t *testing.T) {
	feeder := func(s *Status) *wire.LimitState { return &s.Allocation.Explanation.Limits[0] }
	for name, c := range map[string]struct {
		change func(*Status)
		level  Level
		text   string
	}{
		"nothing":                {func(*Status) {}, Well, "closest limit is feeder, at most 6.1 against a max of 8"},
		"noise at the bound":     {func(s *Status) { s.hear(now-1, 8.3) }, Well, ""},
		"a reading well over":    {func(s *Status) { s.hear(now-1, 8.7) }, Critical, "read 8.7"},
		"readings steadily late": {func(s *Status) { s.hear(now-5, 6) }, Well, ""},
		"all telemetry stopped": {func(s *Status) {
			s.hear(now-3, 6)
			s.LastTelemetry = new(s.Now.Add(-150 * time.Minute))
		}, Warning, "No reading of feeder"},
		"a spike that the hour's mean hides": {func(s *Status) { s.raise(wire.OverLimit, 1) }, Critical, "No reading since"},
		"over, and silent for a week": {func(s *Status) {
			s.raise(wire.OverLimit, 170)
			s.Readings = nil
			feeder(s).Readings = 0
		}, Critical, "No reading since"},
		"back inside, and being relearnt": {func(s *Status) {
			s.raise(wire.OverLimit, 30)
			feeder(s).Readings = 10
		}, Warning, "back inside"},
		"over long ago, and noisy now": {func(s *Status) {
			s.raise(wire.OverLimit, 300)
			s.hear(now-1, 8.4)
		}, Well, ""},
		"a baseline that is over, while the fleet is inside": {func(s *Status) {
			s.raise(wire.BaselineOverLimit, 5)
			s.Allocation.FallbackMW["mine"] = 9
		}, Critical, "the alert's words"},
		"a baseline that was mended": {func(s *Status) { s.raise(wire.BaselineOverLimit, 5) }, Well, ""},
		"a stuck meter":              {func(s *Status) { feeder(s).Trouble = "stuck at 3" }, Warning, "stuck at 3"},
		"a meter that moves again":   {func(s *Status) { s.raise(wire.MeterStuck, 2) }, Well, ""},
		"a suspect meter":            {func(s *Status) { s.raise(wire.MeterSuspect, 200) }, Warning, ""},
		"a suspect meter, relearnt": {func(s *Status) {
			s.raise(wire.MeterSuspect, 200)
			s.relearnt = map[string]market.Hour{"feeder": now - 100}
		}, Well, ""},
		"more noise than declared": {func(s *Status) {
			s.raise(wire.NoiseTooLow, 400)
			feeder(s).Noise = 0.3
		}, Warning, "scatters by 0.3"},
		"a background that was found": {func(s *Status) { feeder(s).Promise = wire.Budget }, Warning, "moves by itself"},
		"a budget that is spent":      {func(s *Status) { s.Crossings = &wire.Crossings{Hours: 4, Budget: 4} }, Well, ""},
		"a budget that is overspent":  {func(s *Status) { s.Crossings = &wire.Crossings{Hours: 5, Budget: 4} }, Warning, "5 hours"},
		"a missing signal":            {func(s *Status) { s.Allocation.Explanation.Signals = nil }, Warning, "no value of hash"},
		"a floor that is given up": {func(s *Status) {
			s.Allocation.Explanation.Shortfall = &wire.Shortfall{Key: "min_total_mw", How: "too low", Limit: "feeder"}
		}, Warning, "feeder is in the way"},
		"telemetry being set aside":   {func(s *Status) { s.SetAside = []store.SetAside{{Last: s.Now, LastDetail: "no id"}} }, Warning, "no id"},
		"telemetry set aside earlier": {func(s *Status) { s.SetAside = []store.SetAside{{Last: (now - 3).Time()}} }, Well, ""},
		"an unknown kind":             {func(s *Status) { s.raise("new", 24) }, Warning, "the alert's words"},
		"one no longer repeated":      {func(s *Status) { s.raise("new", 26) }, Well, ""},
	} {
		t.Run(name, func(t *testing.T) {
			s := healthy(t)
			c.change(s)
			verdict := s.judge()
			require.Equal(t, c.level, verdict.Level, verdict.Text)
			require.Contains(t, verdict.Text, c.text)
			require.Equal(t, c.level.Wrong(), verdict.Action != "")
		})
	}
}

func TestARampIsNotAStray(t *testing.T) {
	site := &fleet.Site{Name: "mine", MaxMW: 10}
	hour := func(asked, drawn float64) *Hour {
		a := wire.Allocation{Revision: 1, MW: map[string]float64{"mine": asked}}
		return &Hour{Allocation: a, Delivery: store.Sent, AppliedMW: map[string]float64{"mine": drawn}}
	}
	require.False(t, hour(2, 6).draw(site, hour(8, 8)).Off)
	require.True(t, hour(2, 6).draw(site, hour(2, 2)).Off)
	revised := hour(2, 6)
	revised.Revision = 2
	require.False(t, revised.draw(site, hour(2, 2)).Off)
}
