package test

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

func TestReplayAndExplainWorkOnTheReleasedHours(t *testing.T) {
	url := testenv.ReleasedDatabase(t)
	scheduler := func(code int, args ...string) string {
		t.Helper()
		return testenv.Run(t, code, []string{"DATABASE_URL=" + url}, testenv.Binary(t, "scheduler"), args...).Stdout.String()
	}
	change := func(fleet string, hour int, pattern, replacement string) {
		changed := testenv.Column[int](t, url, `UPDATE decisions SET body = regexp_replace(body, $3, $4)
			WHERE fleet = $1 AND hour = '2024-07-10T00:00:00Z'::timestamptz + $2 * interval '1 hour' AND body ~ $3 RETURNING 1`, fleet, hour, pattern, replacement)
		require.Len(t, changed, 1, pattern)
	}
	// Before the migration there is no digest, so these are found by the audit alone.
	edits := [][2]string{
		{`("mw":\{"central":\d\.\d\d)`, `\19`},
		{`"price":\{"central":`, `\&1`},
		{`"fallback_mw":\{"central":1`, `\&.5`},
		{`"upper":`, `\&1`},
		{`"max":5,`, `"max":6,`},
		{`"revision":`, `\& `},
		{`"revision":1`, `"revision":2`},
		{`"mode":"\w+"`, `"mode":"hold"`},
	}
	for hour, edit := range edits {
		change("paper", hour, edit[0], edit[1])
	}
	require.Equal(t, len(edits), decode[daemon.Audit](t, scheduler(1, "replay", "--fleet", "paper", "--json")).Different)

	require.Regexp(t, `^ny5: 0 decisions .*, 41\d older decisions audited, 0 different`, scheduler(0, "replay", "--fleet", "ny5"))
	for _, fleet := range []string{"ny5", "flat3", "training"} {
		const hour = "2024-07-10T12:00:00Z"
		old := testenv.Column[wire.Allocation](t, url, `SELECT body::json FROM decisions WHERE fleet = $1 AND hour = $2::text::timestamptz`, fleet, hour)[0]
		require.Equal(t, old.MW, decode[wire.Allocation](t, scheduler(0, "explain", "--fleet", fleet, "--hour", hour, "--json")).MW)
		require.Contains(t, scheduler(0, "explain", "--fleet", fleet, "--hour", hour), old.Limits[0].Name)
	}

	change("ny5", 0, `"reason":"`, `\&x`)
	require.Equal(t, 1, decode[daemon.Audit](t, scheduler(1, "replay", "--fleet", "ny5", "--json")).Different)
}

func TestTheReleasedProgramWritesAndThisOneCarriesOn(t *testing.T) {
	released := testenv.ReleasedScheduler(t)
	testenv.Binary(t, "scheduler")
	s := &stack{t: t, url: testenv.DirectDatabase(t), nats: testenv.NATS(t)}
	s.subscriber = testenv.Subscribe(t, s.nats)
	s.config = testenv.File(t, "fleet.yaml", readFile(t, testenv.Root("examples/fleet.yaml"))+rehearsal(200*time.Millisecond))
	old := func(command string, args ...string) *testenv.Process {
		return testenv.Start(t, s.env(), released, append([]string{command, "--config", s.config}, args...)...)
	}
	address := testenv.Address(t)
	oldDaemon := old("run", "--listen", address, "--lease-ttl", "1s")
	awaitReady(t, address)
	unmigrated, err := store.Open(s.url)
	require.NoError(t, err)
	defer unmigrated.Close()
	start, _ := market.ParseHour(rehearsalStart)
	testenv.Prices(t, unmigrated, market.Span{From: start, To: start + 3000})
	// The sites go on with the released program throughout.
	simulator := old("simulate", "--plant", testenv.Root("examples/plant.yaml"))
	testenv.Until(t, "the release has learnt something", func() bool { return s.count("telemetry") >= 15 })
	require.Zero(t, old("hold", "--reason", "upgrade").Wait(t))
	s.awaitMode(wire.Hold)
	oldDaemon.Signal(syscall.SIGTERM)
	require.Zero(t, oldDaemon.Wait(t))
	decided := s.count("decisions")

	s.daemon()
	s.await(3)
	require.Contains(t, s.awaitMode(wire.Hold).Reason, "upgrade")
	s.run("resume")
	s.awaitMode(wire.Optimize, wire.Explore)
	require.Empty(t, testenv.Column[string](t, s.url, `SELECT body FROM alerts WHERE body::json ->> 'kind' NOT IN ('hours-missed', 'no-price')`))
	s.requireSound(simulator)
	audit := decode[daemon.Audit](t, s.run("replay", "--json"))
	require.Equal(t, decided, audit.Audited)
	require.Positive(t, audit.Recomputed)
	require.Equal(t, 1, old("status").Wait(t), "the release refuses the newer database")
}
