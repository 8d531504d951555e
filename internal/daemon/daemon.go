// Package daemon runs fleets: it shares them among replicas, decides each hour,
// stores the decision, publishes it, and takes telemetry back.
//
//	           ┌────────── any replica ──────────┐
//	NATS ────► │ intake: check, commit, then ack │ ────► telemetry
//	           └─────────────────────────────────┘           │
//	           ┌────────── a fleet's leader ─────┐           │
//	cron ────► │ read new telemetry ◄────────────┼───────────┘
//	           │ engine.Apply(event)             │
//	           │ commit, under the fencing token ┼────► journal, decisions
//	NATS ◄──── │ publish the stored bytes        │
//	           └─────────────────────────────────┘
//
// Postgres decides who leads. A replica's heartbeat keeps all its leases alive;
// taking a lease raises the fleet's token, and every transaction of a leader
// checks that token. So a frozen leader that wakes can store nothing, and since
// only stored bytes are published, it can publish nothing that conflicts. A
// leader also counts its lease from before it asked, and stops early.
//
// The guard stands beside all this. On every replica it overhears readings and
// allocations, and bounds the sites without asking Postgres or a leader.
//
// Memory is only a cache. After any failure to store, the leader throws its
// engine away and rebuilds it from the database, exactly as after a crash.
// If NATS then shows that the database has gone back in time, the leader takes
// the lost orders, allocations and messages from there before it decides.
package daemon

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/robfig/cron/v3"

	"headroom/internal/bus"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
)

// maxSkew is how far the host's clock may differ from the database's before the daemon stops leading.
const maxSkew = time.Minute

const maxReloadErrorBytes = 2000

// storable returns the start of a text, without the bytes that Postgres text cannot hold.
func storable(text string, maxBytes int) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text[:min(len(text), maxBytes)], "\x00", "?"), "?")
}

// Options is what a daemon runs on.
type Options struct {
	Fleets   []*fleet.Config
	Store    *store.Store
	Bus      *bus.Conn
	Log      *slog.Logger
	Registry prometheus.Registerer
	// LeaseTTL is how long a dead leader keeps its fleets. The default is 15 s, or 2 s if a rehearsal is among them.
	LeaseTTL time.Duration
	// DayAhead is the market that day-ahead prices are read from. The default is [market.DayAhead].
	DayAhead market.Market
	// Wall replaces the host's clock, and with it the comparison with the database's.
	Wall func() time.Time
	// Meter, if set, reads the limits and sites that name a query.
	Meter Meter
	// KeepDays, if not 0, is the age at which the messages of a packed hour give way to their means. It is at least [MinKeepDays].
	KeepDays int
	// OnSent, if set, is called once an hour's allocation is on NATS and recorded as such.
	OnSent func(fleet string, hour market.Hour)
}

// Daemon is one replica.
type Daemon struct {
	Options
	id      string
	metrics *metrics
	guards  *guards
	cron    *cron.Cron
	turns   turns
	// durable names the consumer of the telemetry stream.
	durable    string
	checksSkew bool
	// leaseEnd is when this replica must assume that its leases are gone. lastBeat is when it
	// last tried to keep them, or nil during a migration.
	leaseEnd, lastBeat atomic.Pointer[time.Time]

	mu       sync.Mutex
	configs  map[string]*fleet.Config
	leaders  map[string]*leader
	problems map[string]error
	// reloadError is why the last reload failed, or "".
	reloadError string
}

// New returns a daemon that is not yet running.
func New(o Options) *Daemon {
	host, _ := os.Hostname() // only a label
	d := &Daemon{
		Options: o, id: host + "-" + strings.ToLower(rand.Text()[:6]), metrics: newMetrics(o.Registry),
		cron: cron.New(cron.WithLocation(time.UTC)), turns: make(turns, turnsAtOnce),
		configs: map[string]*fleet.Config{}, leaders: map[string]*leader{},
		problems: map[string]error{"postgres": errStarting, "nats": errStarting},
	}
	d.checksSkew = d.Wall == nil
	if d.checksSkew {
		d.Wall = time.Now
	}
	if d.DayAhead == "" {
		d.DayAhead = market.DayAhead
	}
	ttl := 15 * time.Second
	for _, cfg := range o.Fleets {
		d.configs[cfg.Fleet] = cfg
		if cfg.Clock != nil {
			ttl = 2 * time.Second
		}
	}
	if d.LeaseTTL == 0 {
		d.LeaseTTL = ttl
	}
	d.guards = newGuards(d)
	d.schedule(o.Fleets)
	d.leaseEnd.Store(&time.Time{})
	d.lastBeat.Store(new(time.Now()))
	return d
}

var errStarting = errors.New("starting")

// Run works until ctx ends. It retries every failure for ever, but for a
// database from a newer release and a fleet that mixes rehearsal with reality.
func (d *Daemon) Run(ctx context.Context) error {
	stopGuards, err := d.guards.start(ctx)
	if err != nil {
		return err
	}
	defer stopGuards()
	err = d.retry(ctx, "postgres", func() error { return d.prepare(ctx) })
	if ctx.Err() != nil {
		return nil // being stopped while waiting is a clean stop
	}
	if err != nil {
		return err
	}
	d.Log.Info("running", "replica", d.id, "fleets", len(d.Fleets))
	var group sync.WaitGroup
	group.Go(func() { newIntake(d).run(ctx, d.durable) })
	group.Go(func() { d.watch(ctx) })
	group.Go(func() { d.guards.recorder.run(ctx) })
	d.cron.Start()
	d.keepLeases(ctx)
	<-d.cron.Stop().Done()
	group.Wait()
	return nil
}

// prepare readies the database.
func (d *Daemon) prepare(ctx context.Context) error {
	d.lastBeat.Store(new(time.Now()))
	if err := inSteps(ctx, d.Store.Ping); err != nil {
		return fmt.Errorf("reach Postgres: %w", err)
	}
	// A migration takes as long as the database is large, so it has no time limit, and the watchdog is kept off.
	d.lastBeat.Store(nil)
	err := d.Store.Migrate(ctx)
	if err == nil {
		err = d.register(ctx, d.Fleets)
	}
	d.lastBeat.Store(new(time.Now()))
	if err != nil {
		return err
	}
	return inSteps(ctx, func(ctx context.Context) error {
		deployment, err := d.Store.Deployment(ctx)
		d.durable = "headroom-" + deployment
		return err
	})
}

func (d *Daemon) register(ctx context.Context, fleets []*fleet.Config) error {
	for _, cfg := range fleets {
		body, err := json.Marshal(cfg)
		if err != nil {
			return err
		}
		if err := inSteps(ctx, func(ctx context.Context) error { return d.Store.Register(ctx, cfg.Fleet, body, cfg.Clock != nil) }); err != nil {
			return err
		}
	}
	return nil
}

// Reload replaces the fleets with what load returns. If anything fails, the old ones keep running.
func (d *Daemon) Reload(ctx context.Context, load func() ([]*fleet.Config, error)) {
	fleets, err := load()
	if err == nil {
		err = d.register(ctx, fleets)
	}
	if err != nil {
		d.metrics.reloadOK.Set(0)
		d.Log.Error("the config was not reloaded; the old one keeps running", "error", err)
		d.mu.Lock()
		defer d.mu.Unlock()
		d.reloadError = storable(err.Error(), maxReloadErrorBytes)
		return
	}
	d.metrics.reloadOK.Set(1)
	d.Log.Info("config reloaded", "fleets", len(fleets))
	d.guards.configure(fleets)
	d.schedule(fleets)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.reloadError = ""
	clear(d.configs)
	for _, cfg := range fleets {
		d.configs[cfg.Fleet] = cfg
	}
	for _, l := range d.leaders {
		l.wake()
	}
}

func (d *Daemon) config(name string) *fleet.Config {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.configs[name]
}

// Ready returns nil if the daemon can store and publish, and otherwise says what it cannot do.
// The causes, which may name hosts, are in the log only.
func (d *Daemon) Ready() error {
	if d.Bus.Err() != nil {
		return errors.New("not ready: nats")
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.problems) > 0 {
		return fmt.Errorf("not ready: %s", strings.Join(slices.Sorted(maps.Keys(d.problems)), ", "))
	}
	return nil
}

// Alive reports whether the main loop is turning, whatever the state of Postgres and NATS.
func (d *Daemon) Alive() bool {
	last := d.lastBeat.Load()
	return last == nil || time.Since(*last) < d.LeaseTTL+2*time.Minute
}

// report records whether a part works, and logs when that changes.
func (d *Daemon) report(part string, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch was := d.problems[part]; {
	case err == nil:
		delete(d.problems, part)
		if was != nil && !errors.Is(was, errStarting) {
			d.Log.Info("working again", "part", part)
		}
	case errors.Is(err, context.Canceled):
	default:
		d.metrics.failures.Inc()
		d.problems[part] = err
		if was == nil || was.Error() != err.Error() {
			d.Log.Error("failing; will retry", "part", part, "error", err)
		}
	}
}

// retry runs try until it succeeds, ctx ends, or it fails in a way that no retry can mend.
func (d *Daemon) retry(ctx context.Context, part string, try func() error) error {
	pace := &backoff.ExponentialBackOff{InitialInterval: 25 * time.Millisecond, RandomizationFactor: 0.5, Multiplier: 1.5, MaxInterval: min(d.LeaseTTL/4, 2*time.Second)}
	_, err := backoff.Retry(ctx, func() (struct{}, error) {
		err := try()
		if errors.Is(err, store.ErrNewerSchema) || errors.Is(err, store.ErrMixedHistory) || errors.Is(err, store.ErrFenced) {
			return struct{}{}, backoff.Permanent(err)
		}
		d.report(part, err)
		return struct{}{}, err
	}, backoff.WithBackOff(pace), backoff.WithMaxElapsedTime(0))
	return err
}
