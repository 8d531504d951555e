package test

import (
	"context"
	"net/http"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"headroom/internal/bus"
	"headroom/internal/embedded"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// acknowledged returns the distinct ids of the telemetry that JetStream holds.
func (s *stack) acknowledged() (ids []string) {
	js, err := jetstream.New(s.subscriber.Conn)
	require.NoError(s.t, err)
	stream, err := js.Stream(s.t.Context(), bus.TelemetryStream)
	require.NoError(s.t, err)
	for seq := range stream.CachedInfo().State.LastSeq {
		msg, err := stream.GetMsg(s.t.Context(), seq+1)
		require.NoError(s.t, err)
		ids = append(ids, decode[wire.Telemetry](s.t, string(msg.Data)).ID)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// requireSound stops the simulator and checks all that must hold after any fault.
func (s *stack) requireSound(simulator *testenv.Process) {
	t := s.t
	simulator.Signal(syscall.SIGTERM)
	require.Zero(t, simulator.Wait(t))
	require.Contains(t, simulator.Stdout.String(), "\nviolations: 0\n")

	sent := s.acknowledged()
	testenv.Until(t, "every acknowledged reading is stored", func() bool {
		return slices.Equal(sent, testenv.Column[string](t, s.url, `SELECT id FROM telemetry ORDER BY id`))
	})
	// The estimate must rest on each of them once: there is one for each hour, with applied_mw.
	s.await(3)
	for _, l := range s.status().Allocation.Explanation.Limits {
		require.Equal(t, len(sent), l.Readings, l.Name)
	}

	stored := testenv.Column[string](t, s.url, `SELECT body FROM decisions`)
	for _, body := range s.subscriber.Bodies(allocations)[:len(s.subscriber.Bodies(allocations))-3] {
		require.Contains(t, stored, string(body))
	}
	s.subscriber.RequireOneBodyPerRevision(t, allocations)
	s.subscriber.RequireOneBodyPerRevision(t, allocations+".north")
	require.Empty(t, testenv.Column[time.Time](t, s.url, `
		SELECT h FROM generate_series((SELECT min(hour) FROM decisions), (SELECT max(hour) - interval '3 hours' FROM decisions), '1 hour') h
		WHERE NOT EXISTS (SELECT FROM decisions WHERE hour = h AND delivery = 'sent')
		AND NOT EXISTS (SELECT FROM missed WHERE from_hour <= h AND h < to_hour)`), "hours neither sent nor recorded as missed")
	t.Logf("%d readings, %d allocations heard, %d hours missed. %s", len(sent), len(s.heard()), s.status().MissedHours, s.run("replay"))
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
	s.url, s.nats = s.url+"&password=s3cret", "nats://user:s3cret@"+natsAddress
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
