package daemon_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

func TestWithRestartsItDecidesAsAnEngineThatNeverStopped(t *testing.T) {
	r := newRig(t, "2024-07-16", func(c *fleet.Config) { c.Settlement = fleet.RealTime })
	dayAhead, err := r.db.Prices(t.Context(), market.DayAhead, market.Always)
	require.NoError(t, err)
	realTime, err := r.db.Prices(t.Context(), market.RealTime, market.Always)
	require.NoError(t, err)
	twin, err := engine.New(r.cfg)
	require.NoError(t, err)
	for k := range 380 {
		got, h := r.advance(), r.hour()
		want, err := twin.Step(twin.Inputs(h, engine.Sources{DayAhead: dayAhead, RealTime: realTime, End: h + 1}))
		require.NoError(t, err)
		require.Equal(t, want.Decisions[0].Message(), got)
		reading := r.reading(got)
		_, err = twin.Step(journal.Event{Delivered: &journal.Delivered{Hour: h}})
		require.NoError(t, err)
		twin.Observe(twin.Observation(&reading))
		if k%50 != 20 {
			r.report(reading)
			continue
		}
		r.stop()
		r.publish(reading)
		r.publish(reading)
		r.start()
		testenv.Until(t, "what was sent meanwhile is stored", func() bool { return r.observations() == k+1 })
	}
	require.Equal(t, 380, r.replay().Decisions)
	require.Equal(t, 2, r.replay().Snapshots)
	require.Zero(t, r.replay().Different)

	// An observation is changed behind its back: replay sees it, and so does the next start.
	r.stop()
	testenv.Exec(t, r.url, `UPDATE telemetry SET body = jsonb_set(body::jsonb, '{readings,backbone}', to_jsonb((body #>> '{readings,backbone}')::float8 + 0.01))
		WHERE hour = $1`, (r.hour() - 100).Time())
	require.Positive(t, r.replay().Different)
	r.start()
	r.awaitAlert(wire.SnapshotRebuilt)
	require.NotEqual(t, wire.Baseline, r.advance().Mode)
}

func TestBothClockChangesAndJumpsGiveOneDecisionPerHour(t *testing.T) {
	for _, day := range []string{"2024-03-10", "2024-11-03"} {
		t.Run(day, func(t *testing.T) {
			r := newRig(t, day, nil)
			first := r.hour() + 1
			r.run(5)
			r.set(r.cfg.DueAt(first + 1)) // back
			r.order(journal.Override{Kind: journal.Resume})
			testenv.Until(t, "it has looked at the clock", func() bool { return r.status().Overrides[0].Taken })
			r.set((first + 9).Time().Add(20 * time.Minute)) // forward, into an hour that was never decided
			r.run(2)
			var hours []market.Hour
			for _, a := range testenv.Heard[wire.Allocation](t, r.subscriber, "headroom.ny5.allocation") {
				hours = append(hours, market.HourOf(a.Hour)-first)
			}
			require.Equal(t, []market.Hour{0, 1, 2, 3, 4, 10, 11}, hours)
			require.Equal(t, 5, r.status().MissedHours)
			r.awaitAlert(wire.HoursMissed)
		})
	}
}

func TestUnusableTelemetryIsSetAsideAndBlocksNothing(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	a := r.advance()
	message := func(hour time.Time, rest string) string {
		return fmt.Sprintf(`{"id":"m","hour":%q,%s}`, hour.Format(time.RFC3339), rest)
	}
	bad := map[wire.Reason]string{
		wire.Malformed:    "\x00\xff",
		wire.Oversized:    strings.Repeat("x", 100_000),
		wire.NotANumber:   message(a.Hour, `"readings":{"backbone":NaN}`),
		wire.UnknownLimit: message(a.Hour, `"readings":{"\u0000":1}`),
		wire.UnknownSite:  message(a.Hour, `"applied_mw":{"east":1}`),
		wire.OutOfRange:   message(a.Hour, `"applied_mw":{"west":1000}`),
		wire.FutureHour:   message(a.Hour.Add(time.Hour), `"readings":{"backbone":1}`),
		wire.NoDecision:   message(a.Hour.Add(-time.Hour), `"readings":{"backbone":1}`),
	}
	for range 200 {
		for _, body := range bad {
			require.NoError(t, r.subscriber.Publish("headroom.ny5.telemetry", []byte(body)))
		}
		require.NoError(t, r.subscriber.Publish("headroom.other\xff.telemetry", nil))
	}
	r.report(r.reading(a))
	aside := r.status().SetAside
	require.Len(t, aside, len(bad))
	for _, s := range aside {
		require.Contains(t, bad, s.Reason)
		require.Equal(t, 200, s.Count)
	}
	require.NotEqual(t, wire.Baseline, r.advance().Mode)
}

func TestAReadingOverALimitRevisesThisHourAndTheNext(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	r.run(10)
	r.set(r.cfg.DueAt(r.hour() + 1))
	r.sent(r.hour()+1, 1)
	r.publish(wire.Telemetry{ID: "over", Hour: r.hour().Time(), Readings: map[string]float64{"western-feeder": 5.5}})
	for _, h := range []market.Hour{r.hour(), r.hour() + 1} {
		a := r.sent(h, 2)
		require.Equal(t, wire.Baseline, a.Mode)
		require.Equal(t, a.FallbackMW, a.MW)
		require.Contains(t, a.Reason, "western-feeder read 5.5")
	}
	r.awaitAlert(wire.OverLimit)
	shares := testenv.Heard[wire.Allocation](t, r.subscriber, "headroom.ny5.allocation.north")
	require.Equal(t, map[string]float64{"north": 1}, shares[len(shares)-1].MW)
	require.Zero(t, r.replay().Different)
}

func TestAReloadedCeilingTakesEffectAtOnceAndABadConfigChangesNothing(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	require.Greater(t, *r.run(28)[27].Limits[0].Upper, 7.0)
	r.Reload(t.Context(), func() ([]*fleet.Config, error) { return nil, errors.New("a typo") })
	lowered, _ := testenv.Example(t, "")
	*lowered.Limits[0].Max = 7
	r.Reload(t.Context(), func() ([]*fleet.Config, error) { return []*fleet.Config{lowered}, nil })
	require.LessOrEqual(t, *r.sent(r.hour(), 2).Limits[0].Upper, 7.0)
	require.Equal(t, 28, r.status().Allocation.Explanation.Limits[0].Readings, "no learning is lost")
	require.Zero(t, r.replay().Different)
}

func TestNothingIsPublishedThatCouldNotBeStored(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	r.run(3)
	// The error that Postgres gives when its disk is full, on the tables that a decision and a reading go to.
	testenv.Exec(t, r.url, `CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS
		$$ BEGIN RAISE EXCEPTION 'No space left on device' USING ERRCODE = 'disk_full'; END $$`)
	for _, table := range []string{"decisions", "telemetry"} {
		testenv.Exec(t, r.url, `CREATE TRIGGER full_disk BEFORE INSERT ON `+table+` EXECUTE FUNCTION full_disk()`)
	}
	r.publish(wire.Telemetry{ID: "during", Hour: r.hour().Time(), Readings: map[string]float64{"backbone": 2.5}})
	r.set(r.cfg.DueAt(r.hour() + 1))
	testenv.Until(t, "it is not ready", func() bool { return fmt.Sprint(r.Ready()) == "not ready: fleet ny5, telemetry" })
	r.set((r.hour() + 1).Time())
	testenv.Exec(t, r.url, `DROP FUNCTION full_disk CASCADE`)
	testenv.Until(t, "it has caught up", func() bool { return r.observations() == 4 && r.Ready() == nil })
	r.run(1)
	require.Len(t, r.subscriber.Bodies("headroom.ny5.allocation"), 4)
	require.Equal(t, 1, r.status().MissedHours)
	require.Zero(t, r.replay().Different)
}

func TestADeferrableFleetMeetsTheEnergyOfTheLongDay(t *testing.T) {
	r := newRig(t, "2024-11-01T03:00:00Z", func(c *fleet.Config) { c.Demand.DailyMWh = 120 })
	r.run(48)
	mwh := 0.0
	for _, a := range r.run(25) {
		for _, mw := range a.MW {
			mwh += mw
		}
	}
	require.InDelta(t, 120, mwh, 1e-4)
	plan := testenv.Heard[wire.Plan](t, r.subscriber, "headroom.ny5.plan")[48]
	require.Equal(t, "2024-11-03T04:00:00Z", plan.Hour.Format(time.RFC3339))
	require.Len(t, plan.Hours, 25+24)
	require.Zero(t, r.replay().Different)
}

func TestShadowModeTellsTheSitesNothing(t *testing.T) {
	r := newRig(t, "2024-07-16", func(c *fleet.Config) { c.Shadow = true })
	require.Equal(t, wire.Baseline, r.run(3)[2].Mode)
	r.report(wire.Telemetry{ID: "applied", Hour: r.hour().Time(), AppliedMW: r.cfg.BySite(r.cfg.Baseline())})
	require.NotEqual(t, wire.Baseline, r.advance().Mode)
	require.Contains(t, r.subscriber.Subjects(), "headroom.ny5.shadow.allocation.west")
	for _, subject := range r.subscriber.Subjects() {
		require.Regexp(t, `^headroom\.ny5\.(shadow\.|telemetry$)`, subject)
	}
}

func TestAHoldWithAWindowShowsInThePlanAndEndsByItself(t *testing.T) {
	r := newRig(t, "2024-07-16", nil)
	r.run(3)
	r.order(journal.Override{Kind: journal.Hold, Who: "on call", Reason: "test", From: r.hour() + 2, Until: r.hour() + 3})
	var held []bool
	for _, a := range r.run(3) {
		held = append(held, a.Mode == wire.Hold)
	}
	require.Equal(t, []bool{false, true, false}, held)
	require.Equal(t, wire.Hold, testenv.Heard[wire.Plan](t, r.subscriber, "headroom.ny5.plan")[3].Hours[1].Mode)
}
