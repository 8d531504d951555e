package test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/testenv"
	"headroom/internal/web"
	"headroom/internal/wire"
)

// stepped is a daemon and its dashboard, on real Postgres and NATS, whose clock moves only when
// the test moves it. The test plays the sites, so a slow machine changes nothing that is seen.
type stepped struct {
	t          *testing.T
	cfg        *fleet.Config
	url        string
	db         *store.Store
	daemon     *daemon.Daemon
	subscriber *testenv.Subscriber
	// home is the dashboard's address.
	home     string
	wall     atomic.Int64
	messages int
	stop     func()
}

// steppedHours is how many hours of prices a stepped daemon has, from the morning before the autumn clock change.
const steppedHours = 100

// campus is fourteen sites, all on a feeder and the first three in a hall, with room to spare.
func campus() string {
	var text strings.Builder
	text.WriteString("fleet: campus\nrisk: 0.001\nobjective: {job_value: 5.772, jobs_per_hour: 100}\nsites:\n")
	for j := range 14 {
		fmt.Fprintf(&text, "  - {name: site-%d, zone: %c, max_mw: 4, baseline_mw: 1, throughput: {scale: 8, rate: 4}}\n", j, 'A'+j%11)
	}
	text.WriteString(`limits:
  - {name: feeder, max: 200, noise: 0.1, sensitivity: 4}
  - {name: hall, max: 20, noise: 0.05, sensitivity: 2, sites: [site-0, site-1, site-2]}
`)
	return text.String()
}

func newStepped(t *testing.T, config string) *stepped {
	cfg, err := fleet.Load(testenv.File(t, "fleet.yaml", config))
	require.NoError(t, err)
	s := &stepped{t: t, cfg: cfg, url: testenv.Database(t)}
	s.db = testenv.Store(t, s.url)
	start, _ := market.ParseHour(rehearsalStart)
	testenv.Prices(t, s.db, market.Span{From: start, To: start + steppedHours})
	s.wall.Store(start.Time().Unix())

	nats := testenv.NATS(t)
	s.subscriber = testenv.Subscribe(t, nats)
	log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	s.daemon = daemon.New(daemon.Options{
		Fleets: []*fleet.Config{cfg}, Store: s.db, Bus: testenv.Bus(t, nats), Wall: s.now, Log: log, Registry: prometheus.NewRegistry(), LeaseTTL: time.Second,
	})
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- s.daemon.Run(ctx) }()
	s.stop = sync.OnceFunc(func() {
		cancel()
		require.NoError(t, <-done)
	})
	t.Cleanup(s.stop)

	mux := http.NewServeMux()
	(&web.Dashboard{Store: s.db, Log: slog.New(slog.DiscardHandler), Wall: s.now}).Register(mux)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	s.home = server.URL + "/"
	testenv.Until(t, "the daemon is ready", func() bool { return s.daemon.Ready() == nil })
	return s
}

func (s *stepped) now() time.Time    { return time.Unix(s.wall.Load(), 0) }
func (s *stepped) hour() market.Hour { return market.HourOf(s.now()) }

// sent waits until a revision of an hour has gone out.
func (s *stepped) sent(h market.Hour, revision int) (a wire.Allocation) {
	s.t.Helper()
	testenv.Until(s.t, h.String()+" is sent", func() bool {
		d, err := s.db.Revision(s.t.Context(), s.cfg.Fleet, h.Time(), revision)
		return err == nil && d.Delivery == store.Sent && json.Unmarshal(d.Body, &a) == nil
	})
	return a
}

// advance has the next hour decided, and then begins it.
func (s *stepped) advance() wire.Allocation {
	s.t.Helper()
	next := s.hour() + 1
	s.wall.Store(s.cfg.DueAt(next).Unix())
	a := s.sent(next, 1)
	s.wall.Store(next.Time().Unix())
	return a
}

// metered returns what the campus reports of an hour in which it drew so much.
func metered(hour time.Time, mw map[string]float64) wire.Telemetry {
	rng := rand.New(rand.NewPCG(1, uint64(hour.Unix())))
	readings := map[string]float64{"feeder": 0.05 * rng.NormFloat64(), "hall": 0.02*rng.NormFloat64() + mw["site-0"] + mw["site-1"] + mw["site-2"]}
	for _, draw := range mw {
		readings["feeder"] += draw
	}
	return wire.Telemetry{Hour: hour, Readings: readings, AppliedMW: mw}
}

// report publishes telemetry, and waits until it is stored.
func (s *stepped) report(t wire.Telemetry) {
	s.t.Helper()
	s.messages++
	t.ID = fmt.Sprint(s.messages)
	body, err := json.Marshal(t)
	require.NoError(s.t, err)
	require.NoError(s.t, s.subscriber.Publish(wire.Subjects{Fleet: s.cfg.Fleet}.Telemetry(), body))
	testenv.Until(s.t, "the telemetry is stored", func() bool {
		counts, err := s.db.Counts(s.t.Context(), s.cfg.Fleet)
		return err == nil && counts.Observations >= s.messages
	})
}

// play runs some hours in which the sites follow. Each fault may change what is reported.
func (s *stepped) play(hours int, faults ...func(*wire.Telemetry)) {
	s.t.Helper()
	for range hours {
		a := s.advance()
		t := metered(a.Hour, a.MW)
		for _, fault := range faults {
			fault(&t)
		}
		s.report(t)
	}
}

// order gives an order, and waits until the leader has taken it.
func (s *stepped) order(o journal.Override) {
	s.t.Helper()
	body, err := json.Marshal(o)
	require.NoError(s.t, err)
	_, err = s.db.AddOverride(s.t.Context(), s.cfg.Fleet, body)
	require.NoError(s.t, err)
	testenv.Until(s.t, "the order is taken", func() bool {
		waiting, err := s.db.WaitingOverrides(s.t.Context(), s.cfg.Fleet)
		return err == nil && len(waiting) == 0
	})
}

// alert stores an alert of the present hour, as another release might.
func (s *stepped) alert(kind wire.AlertKind, message string) {
	body, err := json.Marshal(wire.Alert{Schema: wire.Schema, Fleet: s.cfg.Fleet, Hour: s.hour().Time(), Kind: kind, Message: message})
	require.NoError(s.t, err)
	testenv.Exec(s.t, s.url, `INSERT INTO alerts (fleet, seq, body, sent) VALUES ($1, 0, $2, true)`, s.cfg.Fleet, string(body))
}
