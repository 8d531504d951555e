package daemon_test

import (
	"context"
	"encoding/json"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/store"
	"headroom/internal/testenv"
	"headroom/internal/view"
	"headroom/internal/wire"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// rig is a daemon on real Postgres and NATS, whose wall clock moves only when the test moves it.
type rig struct {
	*daemon.Daemon
	t          *testing.T
	cfg        *fleet.Config
	plant      *plant.Plant
	url, nats  string
	db         *store.Store
	sql        *pgx.Conn
	subscriber *testenv.Subscriber
	wall       atomic.Int64
	stop       func()
	keepDays   int
}

func newRig(t *testing.T, start string, change func(*fleet.Config)) *rig {
	t.Parallel()
	r := &rig{t: t, url: testenv.Database(t), nats: testenv.NATS(t)}
	r.cfg, r.plant = testenv.Example(t, "")
	if change != nil {
		change(r.cfg)
	}
	h, err := market.ParseHour(start)
	require.NoError(t, err)
	r.connect()
	testenv.Prices(t, r.db, market.Span{From: h - 24, To: h + 700})
	r.set(h.Time())
	r.start()
	return r
}

func (r *rig) connect() {
	r.db = testenv.Store(r.t, r.url)
	r.subscriber = testenv.Subscribe(r.t, r.nats)
	var err error
	r.sql, err = pgx.Connect(r.t.Context(), r.url)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = r.sql.Close(context.Background()) })
}

func (r *rig) wallTime() time.Time { return time.Unix(0, r.wall.Load()) }
func (r *rig) now() time.Time      { return r.cfg.Clock.At(r.wallTime()) }
func (r *rig) hour() market.Hour   { return market.HourOf(r.now()) }
func (r *rig) set(t time.Time)     { r.wall.Store(r.cfg.Clock.Wall(t).UnixNano()) }

func (r *rig) start() {
	r.launch()
	testenv.Until(r.t, "it is ready", func() bool { return r.Ready() == nil })
}

func (r *rig) launch() {
	cfg := *r.cfg
	r.Daemon = daemon.New(daemon.Options{
		Fleets: []*fleet.Config{&cfg}, Store: testenv.Store(r.t, r.url), Bus: testenv.Bus(r.t, r.nats), Wall: r.wallTime, KeepDays: r.keepDays,
		Log: slog.New(slog.NewTextHandler(r.t.Output(), &slog.HandlerOptions{Level: slog.LevelError})), Registry: prometheus.NewRegistry(), LeaseTTL: 300 * time.Millisecond,
	})
	ctx, cancel := context.WithCancel(context.Background())
	done, d := make(chan error), r.Daemon
	go func() { done <- d.Run(ctx) }()
	r.stop = sync.OnceFunc(func() { cancel(); require.NoError(r.t, <-done) })
	r.t.Cleanup(r.stop)
}

// sent waits until a revision of an hour is recorded as sent.
func (r *rig) sent(h market.Hour, revision int) (a wire.Allocation) {
	r.t.Helper()
	testenv.Until(r.t, h.String()+" is sent", func() bool {
		d, err := r.db.Revision(r.t.Context(), r.cfg.Fleet, h.Time(), revision)
		return err == nil && d.Delivery == store.Sent && json.Unmarshal(d.Body, &a) == nil
	})
	return a
}

// advance has the next hour decided, and then begins it.
func (r *rig) advance() wire.Allocation {
	r.t.Helper()
	next := r.hour() + 1
	r.set(r.cfg.DueAt(next))
	a := r.sent(next, 1)
	r.set(next.Time())
	return a
}

func (r *rig) reading(a wire.Allocation) wire.Telemetry {
	mw, _ := r.cfg.InOrder(a.MW)
	values := make([]float64, len(r.cfg.Limits))
	r.plant.Truth(values, mw, 0)
	r.plant.Read(values, values, rand.New(rand.NewPCG(1, uint64(a.Hour.Unix()))))
	t := wire.Telemetry{ID: a.Hour.String(), Hour: a.Hour, Readings: r.cfg.ByLimit(values)}
	return t
}

func (r *rig) publish(t wire.Telemetry) {
	body, err := json.Marshal(t)
	require.NoError(r.t, err)
	require.NoError(r.t, r.subscriber.Publish(wire.Subjects{Fleet: r.cfg.Fleet}.Telemetry(), body))
}

// observations counts the stored messages, packed or not.
func (r *rig) observations() (count int) {
	err := r.sql.QueryRow(r.t.Context(), `SELECT coalesce(sum(messages), 0) FROM telemetry WHERE fleet = $1`, pgx.QueryExecModeExec, r.cfg.Fleet).Scan(&count)
	require.NoError(r.t, err)
	return count
}

// report publishes telemetry and waits until it is stored.
func (r *rig) report(t wire.Telemetry) {
	r.t.Helper()
	before := r.observations()
	r.publish(t)
	testenv.Until(r.t, "the reading is stored", func() bool { return r.observations() > before })
}

func (r *rig) run(hours int) (all []wire.Allocation) {
	r.t.Helper()
	for range hours {
		all = append(all, r.advance())
		r.report(r.reading(all[len(all)-1]))
	}
	return all
}

func (r *rig) order(o journal.Override) {
	body, err := json.Marshal(o)
	require.NoError(r.t, err)
	_, err = r.db.AddOverride(r.t.Context(), r.cfg.Fleet, body)
	require.NoError(r.t, err)
}

func (r *rig) status() *view.Status {
	f, err := view.Open(r.t.Context(), r.db, r.cfg.Fleet, r.wallTime())
	require.NoError(r.t, err)
	status, err := f.Status(r.t.Context())
	require.NoError(r.t, err)
	return status
}

func (r *rig) awaitAlert(kind wire.AlertKind) {
	r.t.Helper()
	testenv.Until(r.t, string(kind)+" is alerted", func() bool {
		return slices.ContainsFunc(testenv.Heard[wire.Alert](r.t, r.subscriber, "headroom.ny5.alert"), func(a wire.Alert) bool { return a.Kind == kind })
	})
}

func (r *rig) replay() *daemon.Audit {
	audit, err := daemon.Replay(r.t.Context(), r.db, r.cfg.Fleet)
	require.NoError(r.t, err)
	return audit
}
