package test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/view"
	"headroom/internal/wire"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const (
	allocations = "headroom.ny5.allocation"
	// rehearsalStart is shortly before the autumn clock change.
	rehearsalStart = "2024-11-02T12:00:00Z"
)

// stack is the example fleet on a rehearsal clock, with synthetic prices in its database.
type stack struct {
	t                 *testing.T
	url, nats, config string
	subscriber        *testenv.Subscriber
	clock             *fleet.Clock
}

func rehearsal(hour time.Duration) string {
	return fmt.Sprintf("clock: {start: %s, anchor: %s, hour: %s}\n", rehearsalStart, time.Now().UTC().Format(time.RFC3339Nano), hour)
}

func newStack(t *testing.T, hour time.Duration) *stack {
	return newStackOn(t, testenv.Database(t), testenv.NATS(t), hour)
}

func newStackOn(t *testing.T, url, nats string, hour time.Duration) *stack {
	s := &stack{t: t, url: url, nats: nats, subscriber: testenv.Subscribe(t, nats)}
	start, _ := market.ParseHour(rehearsalStart)
	testenv.Prices(t, testenv.Store(t, url), market.Span{From: start, To: start + 12_000})
	testenv.Binary(t, "scheduler") // built before the clock starts
	s.config = testenv.File(t, "fleet.yaml", string(examples.Fleet)+rehearsal(hour))
	return s
}

func (s *stack) env() []string { return []string{"DATABASE_URL=" + s.url, "NATS_URL=" + s.nats} }

// start runs a scheduler command on the stack's fleet.
func (s *stack) start(command string, args ...string) *testenv.Process {
	return testenv.Start(s.t, s.env(), testenv.Binary(s.t, "scheduler"), append([]string{command, "--config", s.config}, args...)...)
}

// run runs one to its end, and returns its output.
func (s *stack) run(command string, args ...string) string {
	s.t.Helper()
	return testenv.Run(s.t, 0, s.env(), testenv.Binary(s.t, "scheduler"), append([]string{command, "--config", s.config}, args...)...).Stdout.String()
}

func (s *stack) daemon(args ...string) (p *testenv.Process, address string) {
	address = testenv.Address(s.t)
	return s.start("run", append([]string{"--listen", address, "--lease-ttl", "1s"}, args...)...), address
}

func (s *stack) simulator() *testenv.Process {
	return s.start("simulate", "--plant", testenv.Root("examples/plant.yaml"))
}

func (s *stack) heard() []wire.Allocation {
	return testenv.Heard[wire.Allocation](s.t, s.subscriber, allocations)
}

// await waits for more allocations than have been heard so far.
func (s *stack) await(more int) {
	s.t.Helper()
	want := len(s.subscriber.Bodies(allocations)) + more
	testenv.Until(s.t, "more allocations are heard", func() bool { return len(s.subscriber.Bodies(allocations)) >= want })
}

// hour returns the present one on the fleet's clock.
func (s *stack) hour() market.Hour {
	if s.clock == nil {
		cfg, err := fleet.Load(s.config)
		require.NoError(s.t, err)
		s.clock = cfg.Clock
	}
	return market.HourOf(s.clock.At(time.Now()))
}

// awaitOnTime waits until so many of the hours still to come have been sent in time and have a reading. It returns the last.
func (s *stack) awaitOnTime(hours int) market.Hour {
	s.t.Helper()
	from := s.hour() + 1
	var served []time.Time
	testenv.Until(s.t, fmt.Sprint(hours, " more hours are on time"), func() bool {
		time.Sleep(s.clock.HourLength() / 2) // each look makes a connection
		served = testenv.Column[time.Time](s.t, s.url, `SELECT DISTINCT hour FROM decisions JOIN telemetry USING (fleet, hour)
			WHERE fleet = 'ny5' AND hour >= $1 AND delivery = 'sent' ORDER BY hour`, from.Time())
		return len(served) >= hours
	})
	return market.HourOf(served[len(served)-1])
}

// stretched returns the length of a rehearsal's hour, made up to four times as long on a machine that is crowded.
func stretched(t *testing.T, hour time.Duration) time.Duration {
	processorTime := func() time.Duration {
		var usage syscall.Rusage
		require.NoError(t, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	const work = 100 * time.Millisecond
	began := time.Now()
	for done := processorTime() + work; processorTime() < done; {
		continue
	}
	crowding := time.Since(began) / work
	return hour * min(max(crowding/3, 1), 4)
}

func (s *stack) jetStream() jetstream.JetStream {
	js, err := jetstream.New(s.subscriber.Conn)
	require.NoError(s.t, err)
	return js
}

// awaitMode waits until the last allocation heard has one of some modes.
func (s *stack) awaitMode(modes ...wire.Mode) (last wire.Allocation) {
	s.t.Helper()
	testenv.Until(s.t, fmt.Sprint("the mode is ", modes), func() bool {
		for _, last = range s.heard() {
			continue
		}
		return last.Mode == modes[0] || last.Mode == modes[len(modes)-1]
	})
	return last
}

func decode[T any](t *testing.T, text string) (v T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &v), text)
	return v
}

// count counts the rows of a table, which a WHERE clause may follow.
func (s *stack) count(rows string) int {
	return testenv.Column[int](s.t, s.url, `SELECT count(*) FROM `+rows)[0]
}

func (s *stack) status() view.Status { return decode[view.Status](s.t, s.run("status", "--json")) }

func awaitStatus(t *testing.T, address, path string, want int) {
	t.Helper()
	testenv.Until(t, fmt.Sprint(path, " gives ", want), func() bool { got, _ := testenv.Get(address, path); return got == want })
}

func awaitReady(t *testing.T, address string) {
	t.Helper()
	awaitStatus(t, address, "/readyz", http.StatusOK)
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}
