package bus_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"headroom/internal/bus"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// account is a real server with one account, and an operator's view of it.
type account struct {
	t  *testing.T
	js jetstream.JetStream
	// conn is Headroom's connection.
	conn *bus.Conn

	mu    sync.Mutex
	taken []bus.Message
}

// smallAccount holds 64 MiB, and demands a size of every stream.
const smallAccount = `{max_file: 64MB, max_mem: 0, max_bytes_required: true, max_ack_pending: 2000}`

// newAccount starts a server. Like a site, the operator subscribes to Headroom's subjects.
func newAccount(t *testing.T, limits string) *account {
	t.Parallel()
	opts, err := server.ProcessConfigFile(testenv.File(t, "nats.conf", fmt.Sprintf(`
		listen: "127.0.0.1:-1"
		jetstream {store_dir: %q, max_file_store: 128MB}
		accounts {A {jetstream: %s, users: [{user: a, password: a}]}}
		no_auth_user: a`, t.TempDir(), limits)))
	require.NoError(t, err)
	opts.NoSigs = true
	opts.NoLog = true
	s, err := server.NewServer(opts)
	require.NoError(t, err)
	s.Start()
	t.Cleanup(s.WaitForShutdown)
	t.Cleanup(s.Shutdown)
	require.True(t, s.ReadyForConnections(testenv.Patience))
	js, err := jetstream.New(testenv.Subscribe(t, s.ClientURL()).Conn, jetstream.WithDefaultTimeout(testenv.Patience))
	require.NoError(t, err)
	return &account{t: t, js: js, conn: testenv.Bus(t, s.ClientURL())}
}

type consumeFunc func(context.Context, string, func(), func([]bus.Message) error) error

// consume runs until the test ends, and fails it if consuming ends sooner.
func (a *account) consume(with consumeFunc) {
	started := make(chan struct{})
	ended := make(chan error, 1)
	go func() {
		ended <- with(a.t.Context(), "intake", sync.OnceFunc(func() { close(started) }), func(batch []bus.Message) error {
			a.mu.Lock()
			defer a.mu.Unlock()
			a.taken = append(a.taken, batch...)
			return nil
		})
	}()
	select {
	case <-started:
		a.t.Cleanup(func() { require.ErrorIs(a.t, <-ended, context.Canceled) })
	case err := <-ended:
		require.NoError(a.t, err)
	}
}

// await returns all that was taken, once a message with this body is among it.
func (a *account) await(body string) (taken []bus.Message) {
	testenv.Until(a.t, body+" is taken", func() bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		taken = slices.Clone(a.taken)
		return slices.ContainsFunc(taken, func(m bus.Message) bool { return string(m.Body) == body })
	})
	return taken
}

func (a *account) publish(subject, body string) {
	_, err := a.js.Publish(a.t.Context(), subject, []byte(body))
	require.NoError(a.t, err)
}

func (a *account) info(name string) *jetstream.StreamInfo {
	stream, err := a.js.Stream(a.t.Context(), name)
	require.NoError(a.t, err)
	return stream.CachedInfo()
}

func (a *account) create(cfg jetstream.StreamConfig) {
	_, err := a.js.CreateStream(a.t.Context(), cfg)
	require.NoError(a.t, err)
}

func unboundedTelemetry() jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: bus.TelemetryStream, Subjects: []string{"headroom.*.telemetry"}, MaxAge: 360 * time.Hour}
}

func TestStreamsFitAnAccountThatRequiresASize(t *testing.T) {
	a := newAccount(t, smallAccount)
	a.consume(a.conn.Consume)
	require.EqualValues(t, 32<<20, a.info(bus.TelemetryStream).Config.MaxBytes)
	require.EqualValues(t, 16<<20, a.info(bus.AllocationStream).Config.MaxBytes)
	require.EqualValues(t, 8<<20, a.info(bus.AlertStream).Config.MaxBytes)
}

func TestStreamsFitAnAccountThatBoundsEach(t *testing.T) {
	a := newAccount(t, `{max_file: 64MB, disk_max_stream_bytes: 10MB}`)
	require.NoError(t, a.conn.EnsureStreams(t.Context()))
	require.EqualValues(t, 4<<20, a.info(bus.TelemetryStream).Config.MaxBytes)
}

func TestAFloodCostsOnlyItsOwnFleet(t *testing.T) {
	a := newAccount(t, `{max_file: 16MB}`)
	require.NoError(t, a.conn.EnsureStreams(t.Context()))
	cfg := a.info(bus.TelemetryStream).Config
	require.Greater(t, int(cfg.MaxMsgSize), wire.MaxTelemetryBytes)
	longest := string(make([]byte, cfg.MaxMsgSize))

	a.publish("headroom.quiet.telemetry", "before")
	for range cfg.MaxBytes / int64(cfg.MaxMsgSize) {
		a.publish("headroom.loud.telemetry", longest)
		a.publish("headroom.loud.signal", longest)
	}
	a.publish("headroom.quiet.telemetry", "after")
	_, err := a.js.Publish(t.Context(), "headroom.loud.telemetry", []byte(longest+"!"))
	require.ErrorContains(t, err, "exceeds maximum")

	a.consume(a.conn.Consume)
	taken := a.await("after")
	require.Equal(t, "quiet", taken[0].Fleet)
	require.Len(t, taken, 2+2*int(cfg.MaxMsgsPerSubject))
}

func TestMessagesSayTheirKindAndOutliveTheirAcknowledgement(t *testing.T) {
	a := newAccount(t, smallAccount)
	a.consume(a.conn.Consume)
	a.publish("headroom.telemetry.signal", "warm")
	a.publish("headroom.signal.telemetry", "high")
	taken := a.await("high")
	require.Equal(t, []bus.Kind{bus.Signal, bus.Telemetry}, []bus.Kind{taken[0].Kind, taken[1].Kind})
	testenv.Until(t, "both are acknowledged", func() bool {
		consumer, err := a.js.Consumer(t.Context(), bus.TelemetryStream, "intake")
		return err == nil && consumer.CachedInfo().AckFloor.Stream == 2
	})
	require.EqualValues(t, 2, a.info(bus.TelemetryStream).State.Msgs)
}

func TestAnUnboundedStreamIsBoundedOnceItsBacklogIsRead(t *testing.T) {
	a := newAccount(t, "enabled")
	a.create(unboundedTelemetry())
	const backlog = 1000
	for i := range backlog {
		a.publish("headroom.ny5.telemetry", fmt.Sprint(i))
	}
	a.consume(a.conn.Consume)
	require.Len(t, a.await(fmt.Sprint(backlog-1)), backlog)
	testenv.Until(t, "the stream is bounded", func() bool { return a.info(bus.TelemetryStream).Config.MaxBytes > 0 })
	cfg := a.info(bus.TelemetryStream).Config
	require.Positive(t, cfg.MaxMsgsPerSubject)
	require.Less(t, cfg.MaxMsgsPerSubject, int64(backlog))
	require.Equal(t, []string{"headroom.*.telemetry", "headroom.*.signal"}, cfg.Subjects)
}

func TestAnOperatorsLimitsStay(t *testing.T) {
	a := newAccount(t, "enabled")
	own := unboundedTelemetry()
	own.MaxBytes = 5 << 20
	own.MaxAge = time.Hour
	a.create(own)
	want := a.info(bus.TelemetryStream).Config
	want.Subjects = append(want.Subjects, "headroom.*.signal")
	require.NoError(t, a.conn.EnsureStreams(t.Context()))
	require.Equal(t, want, a.info(bus.TelemetryStream).Config)
}

func TestPublishingMakesADeletedStreamAgain(t *testing.T) {
	a := newAccount(t, smallAccount)
	require.NoError(t, a.conn.EnsureStreams(t.Context()))
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()

	require.NoError(t, a.js.DeleteStream(ctx, bus.AllocationStream))
	require.NoError(t, a.conn.PublishAllocation(ctx, []byte(`{"fleet":"ny5","mw":{"north":1}}`)))
	require.EqualValues(t, 2, a.info(bus.AllocationStream).State.Msgs)

	require.NoError(t, a.js.DeleteStream(ctx, bus.AlertStream))
	require.NoError(t, a.conn.Publish(ctx, "headroom.ny5.alert", "1", []byte("{}")))
	require.EqualValues(t, 1, a.info(bus.AlertStream).State.Msgs)

	// With no subscriber, NATS answers at once that nothing took the message.
	require.NoError(t, a.js.DeleteStream(ctx, bus.AlertStream))
	a.js.Conn().Close()
	require.NoError(t, a.conn.Publish(ctx, "headroom.ny5.alert", "2", []byte("{}")))
}

func TestConsumingMakesWhatWasDeletedAgain(t *testing.T) {
	a := newAccount(t, smallAccount)
	a.consume(a.conn.Consume)
	require.NoError(t, a.js.DeleteConsumer(t.Context(), bus.TelemetryStream, "intake"))
	a.publish("headroom.ny5.telemetry", "after the consumer")
	a.await("after the consumer")

	for _, name := range []string{bus.TelemetryStream, bus.AlertStream} {
		require.NoError(t, a.js.DeleteStream(t.Context(), name))
		testenv.Until(t, name+" is back", func() bool {
			_, err := a.js.Stream(t.Context(), name)
			return err == nil
		})
	}
	a.publish("headroom.ny5.telemetry", "after the stream")
	a.await("after the stream")
}

func TestAStreamThatCannotBeMadeStopsNoOther(t *testing.T) {
	a := newAccount(t, "enabled")
	a.create(jetstream.StreamConfig{Name: "THEIRS", Subjects: []string{"headroom.*.alert"}})
	require.ErrorContains(t, a.conn.EnsureStreams(t.Context()), bus.AlertStream)
	a.consume(a.conn.Consume)
	a.publish("headroom.ny5.telemetry", "high")
	a.await("high")
}
