package test

import (
	"context"
	"errors"
	"net/http"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"headroom/internal/bus"
	"headroom/internal/embedded"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// acknowledged returns the ids of the fleet's telemetry that JetStream holds.
func (s *stack) acknowledged() (ids []string) {
	stream, err := s.jetStream().Stream(s.t.Context(), bus.TelemetryStream)
	require.NoError(s.t, err)
	for from := uint64(1); ; {
		msg, err := stream.GetMsg(s.t.Context(), from, jetstream.WithGetMsgSubject("headroom.ny5.telemetry"))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return ids
		}
		require.NoError(s.t, err)
		m, _ := wire.ParseTelemetry(msg.Data) // it may have a bad field
		ids = append(ids, m.ID)
		from = msg.Sequence + 1
	}
}

// requireSound stops the simulator and checks all that must hold after any fault.
func (s *stack) requireSound(simulator *testenv.Process) {
	t := s.t
	simulator.Signal(syscall.SIGTERM)
	require.Zero(t, simulator.Wait(t))
	require.Contains(t, simulator.Stdout.String(), "\nviolations: 0\n")

	held := s.acknowledged()
	require.NotEmpty(t, held)
	testenv.Until(t, "every reading that NATS holds is stored", func() bool {
		return len(testenv.Column[string](t, s.url, `SELECT unnest($1::text[]) EXCEPT SELECT id FROM telemetry WHERE fleet = 'ny5'`, held)) == 0
	})
	// The estimate must rest on each hour's once: they all have applied_mw.
	read := s.count(`(SELECT DISTINCT hour FROM telemetry WHERE fleet = 'ny5') hours`)
	require.Equal(t, read, s.count(`telemetry WHERE fleet = 'ny5' AND body::jsonb ? 'applied_mw'`))
	stoppedAt := s.hour()
	testenv.Until(t, "an hour decided since then has begun", func() bool { return market.HourOf(s.status().Allocation.Hour) > stoppedAt+1 })
	// One that was revised, or may have been, is left out of the count if the sites did not move in it.
	revised := s.count(`(SELECT hour FROM telemetry WHERE fleet = 'ny5' INTERSECT (
		SELECT hour FROM decisions WHERE fleet = 'ny5' AND revision > 1 UNION SELECT hour FROM lost_hours WHERE fleet = 'ny5')) hours`)
	for _, l := range s.status().Allocation.Explanation.Limits {
		t.Logf("%s rests on %d of %d hours, of which %d were revised", l.Name, l.Readings, read, revised)
		require.LessOrEqual(t, l.Readings, read, l.Name)
		require.GreaterOrEqual(t, l.Readings, read-revised, l.Name)
	}

	// Only an allocation that the database lost, and that NATS no longer held, may be missing.
	var heard []string
	for _, body := range s.subscriber.Bodies(allocations) {
		heard = append(heard, string(body))
	}
	require.Empty(t, testenv.Column[string](t, s.url, `SELECT b FROM (SELECT unnest($1::text[]) EXCEPT SELECT body FROM decisions) missing (b)
		WHERE (b::json ->> 'hour')::timestamptz NOT IN (SELECT hour FROM lost_hours WHERE fleet = 'ny5')`, heard), "heard, and not stored")
	s.subscriber.RequireOneBodyPerRevision(t, allocations)
	s.subscriber.RequireOneBodyPerRevision(t, allocations+".north")
	require.Empty(t, testenv.Column[time.Time](t, s.url, `
		SELECT generate_series(min(hour), max(hour) FILTER (WHERE delivery = 'sent'), '1 hour') FROM decisions WHERE fleet = 'ny5'
		EXCEPT SELECT hour FROM decisions WHERE fleet = 'ny5' AND delivery = 'sent'
		EXCEPT SELECT generate_series(from_hour, to_hour - interval '1 hour', '1 hour') FROM missed WHERE fleet = 'ny5'
		EXCEPT SELECT hour FROM lost_hours WHERE fleet = 'ny5'`), "hours neither sent nor recorded as missed")
	t.Logf("%d hours read, %d allocations heard, %d hours missed. %s", read, len(heard), s.status().MissedHours, s.run("replay"))
}

func TestKillNineLosesNothingAndCountsNothingTwice(t *testing.T) {
	s := newStack(t, 200*time.Millisecond)
	// With a delay, readings of decided hours go on arriving while the daemon is dead.
	plant := testenv.File(t, "plant.yaml", "delay_hours: 3\n"+readFile(t, testenv.Root("examples/plant.yaml")))
	daemon, _ := s.daemon()
	simulator := s.start("simulate", "--plant", plant)
	for range 2 {
		s.await(12)
		daemon.Kill()
		before := len(s.subscriber.Bodies("headroom.ny5.telemetry"))
		testenv.Until(t, "telemetry is sent to a dead daemon", func() bool { return len(s.subscriber.Bodies("headroom.ny5.telemetry")) >= before+2 })
		daemon, _ = s.daemon()
	}
	s.await(8)
	s.awaitMode(wire.Optimize, wire.Explore)
	s.requireSound(simulator)
	require.Positive(t, s.status().MissedHours)
	daemon.Signal(syscall.SIGTERM)
	require.Zero(t, daemon.Wait(t))
}

func TestTheDaemonWaitsForServersThatAreDownAtStart(t *testing.T) {
	postgres, err := embedded.StartPostgres(t.Context(), t.TempDir())
	require.NoError(t, err)
	t.Cleanup(postgres.Stop)
	s := newStackOn(t, postgres.URL(), testenv.NATS(t), 200*time.Millisecond)
	postgres.Halt(syscall.SIGINT)
	natsAddress := testenv.Address(t)
	s.url += "&password=s3cret"
	s.nats = "nats://user:s3cret@" + natsAddress
	daemon, address := s.daemon()
	awaitStatus(t, address, "/healthz", http.StatusOK)
	shown := ""
	for _, path := range []string{"/readyz", "/"} {
		status, body := testenv.Get(address, path)
		require.Equal(t, http.StatusServiceUnavailable, status)
		shown += body
	}

	require.NoError(t, postgres.Resume(context.Background()))
	awaitStatus(t, address, "/", http.StatusOK)
	awaitStatus(t, address, "/readyz", http.StatusServiceUnavailable)
	server, err := embedded.StartNATS(t.TempDir(), natsAddress)
	require.NoError(t, err)
	t.Cleanup(server.Stop)
	awaitStatus(t, address, "/api/v1/fleets/ny5/allocation", http.StatusOK)
	awaitReady(t, address)
	require.NotContains(t, shown+daemon.Stderr.String(), "s3cret")
}

func TestABackupRestoresAndNeverContradictsWhatWasSent(t *testing.T) {
	bin, err := embedded.PostgresBin()
	require.NoError(t, err)
	s := newStack(t, 200*time.Millisecond)
	daemon, _ := s.daemon()
	s.simulator()
	s.await(15)
	dump := filepath.Join(t.TempDir(), "headroom.dump")
	testenv.Run(t, 0, nil, bin+"/pg_dump", "--format=custom", "--file", dump, s.url)
	s.await(3)
	daemon.Kill()

	s.url = testenv.Database(t)
	testenv.Run(t, 0, nil, bin+"/pg_restore", "--no-owner", "--single-transaction", "--dbname", s.url, dump)
	require.Contains(t, s.run("replay"), " 0 different")
	s.daemon()
	s.await(5)
	require.Greater(t, s.status().Allocation.Explanation.Limits[0].Readings, 12)
	s.subscriber.RequireOneBodyPerRevision(t, allocations)

	testenv.Exec(t, s.url, `UPDATE decisions SET body = replace(body, '"revision":1', '"revision": 1') WHERE hour = (SELECT min(hour) FROM decisions)`)
	require.Equal(t, 1, s.start("replay").Wait(t))
}

func TestAnHourAlreadyOnNATSIsNotGivenASecondBodyByALostDatabase(t *testing.T) {
	s := newStack(t, time.Hour)
	s.config = testenv.File(t, "fleet.yaml", "lead: 59m59s\n"+readFile(t, s.config))
	daemon, _ := s.daemon()
	s.await(1)
	daemon.Kill()
	s.url = testenv.Database(t)
	s.daemon()
	s.await(1)
	heard := s.heard()
	require.Equal(t, heard[0].Hour, heard[1].Hour)
	require.Equal(t, 2, heard[1].Revision)
}
