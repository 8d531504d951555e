package daemon

import (
	"context"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"headroom/internal/fleet"
	"headroom/internal/guard"
	"headroom/internal/wire"
)

const (
	// guardRepeat is how often a standing guard is sent again, for any site that has missed it.
	guardRepeat = time.Second
	// guardStreamsEvery is how often the guard's streams are looked for, in case they were deleted.
	guardStreamsEvery = 10 * time.Second
	// recallSpan reaches back to the decision of the present hour, under the longest lead.
	recallSpan    = 2 * time.Hour
	recallTimeout = 30 * time.Second
	// guardAskTimeout bounds one request to JetStream.
	guardAskTimeout = 3 * time.Second
)

// guards runs the guard of every fleet in this replica's config, whoever leads it.
// The way from a reading to a published guard is one goroutine for each fleet, which
// waits for nothing: not for Postgres, the lease, a leader or JetStream.
type guards struct {
	daemon   *Daemon
	recorder *guardRecorder
	trips    *prometheus.CounterVec
	active   *prometheus.GaugeVec
	// recallDue is set while JetStream may hold something that was not overheard.
	recallDue atomic.Bool

	mu     sync.RWMutex
	fleets map[string]*fleetGuard
}

// fleetGuard is one fleet's guard.
type fleetGuard struct {
	*guards
	cfg         atomic.Pointer[fleet.Config]
	unsubscribe func()

	mu    sync.Mutex
	state guard.State
	// sent is the guard as last published. Each new edition is stored by JetStream, so that it is the last on its subject.
	sent    wire.Guard
	edition int
}

func newGuards(d *Daemon) *guards {
	with := promauto.With(d.Registry)
	return &guards{
		daemon: d, recorder: newGuardRecorder(d), fleets: map[string]*fleetGuard{},
		trips: with.NewCounterVec(prometheus.CounterOpts{
			Name: "headroom_guard_trips_total", Help: "Times that this replica saw the guard begin to act on a limit.",
		}, []string{"fleet"}),
		active: with.NewGaugeVec(prometheus.GaugeOpts{Name: "headroom_guard_active", Help: "1 while a guard bounds the fleet's sites."}, []string{"fleet"}),
	}
}

// start guards the fleets until stop is called or ctx ends.
func (g *guards) start(ctx context.Context) (stop func(), err error) {
	stopHearing, err := g.daemon.Bus.Overhear(g)
	if err != nil {
		return nil, err
	}
	g.configure(g.daemon.Fleets)
	ctx, cancel := context.WithCancel(ctx)
	var group sync.WaitGroup
	group.Go(func() { g.repeat(ctx) })
	group.Go(func() { g.keepUp(ctx) })
	group.Go(func() { g.watchMeters(ctx) })
	return func() {
		cancel()
		group.Wait()
		stopHearing()
		g.configure(nil)
	}, nil
}

// configure guards these fleets and no others. One that stays keeps what it knows.
func (g *guards) configure(fleets []*fleet.Config) {
	g.mu.Lock()
	defer g.mu.Unlock()
	gone := g.fleets
	g.fleets = make(map[string]*fleetGuard, len(fleets))
	for _, cfg := range fleets {
		if f := gone[cfg.Fleet]; f != nil {
			f.cfg.Store(cfg)
			g.fleets[cfg.Fleet] = f
			delete(gone, cfg.Fleet)
		} else if err := g.add(cfg); err != nil {
			g.daemon.Log.Error("the fleet is not guarded", "fleet", cfg.Fleet, "error", err)
		}
	}
	for name, f := range gone {
		f.unsubscribe()
		g.active.DeleteLabelValues(name)
	}
}

func (g *guards) add(cfg *fleet.Config) (err error) {
	f := &fleetGuard{guards: g}
	f.cfg.Store(cfg)
	f.unsubscribe, err = g.daemon.Bus.OverhearTelemetry(cfg.Fleet, func(body []byte) { f.read(guard.Parse(body)) })
	if err != nil {
		return err
	}
	g.fleets[cfg.Fleet] = f
	g.recallDue.Store(true)
	// The series start at zero, so that a rule on their increase sees the first event.
	g.trips.WithLabelValues(cfg.Fleet)
	g.active.WithLabelValues(cfg.Fleet)
	g.daemon.metrics.alerts.WithLabelValues(cfg.Fleet, string(wire.Guarded))
	return nil
}

func (g *guards) all() []*fleetGuard {
	g.mu.RLock()
	defer g.mu.RUnlock()
	all := make([]*fleetGuard, 0, len(g.fleets))
	for _, f := range g.fleets {
		all = append(all, f)
	}
	return all
}

// with runs do under a fleet's lock, if the fleet is guarded here.
func (g *guards) with(name string, do func(f *fleetGuard, cfg *fleet.Config)) {
	g.mu.RLock()
	f := g.fleets[name]
	g.mu.RUnlock()
	if f != nil {
		f.locked(func(cfg *fleet.Config) { do(f, cfg) })
	}
}

func (f *fleetGuard) locked(do func(*fleet.Config)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	cfg := f.cfg.Load()
	defer func() {
		if cause := recover(); cause != nil { // one fleet's fault must not stop the others
			f.daemon.Log.Error("the guard failed", "fleet", cfg.Fleet, "panic", cause)
		}
	}()
	do(cfg)
}

func (g *guards) now(cfg *fleet.Config) time.Time { return cfg.Clock.At(g.daemon.Wall()) }

// Allocation implements [bus.Overhearer].
func (g *guards) Allocation(a *wire.Allocation) {
	g.with(a.Fleet, func(f *fleetGuard, cfg *fleet.Config) {
		if f.note(cfg, a) {
			f.leaveCopy(cfg)
		}
	})
}

// recalled overhears the past, whose allocations may have been replaced, and so must not be copied one by one.
type recalled struct{ *guards }

// Allocation implements [bus.Overhearer].
func (r recalled) Allocation(a *wire.Allocation) {
	r.with(a.Fleet, func(f *fleetGuard, cfg *fleet.Config) { f.note(cfg, a) })
}

func (f *fleetGuard) note(cfg *fleet.Config, a *wire.Allocation) (isNews bool) {
	a.Price = nil // many fleets' allocations are kept, and this is not needed
	return a.Shadow == cfg.Shadow && f.state.Allocated(a)
}

// leaveCopy serves the agents that start while two hours' allocations are out.
func (f *fleetGuard) leaveCopy(cfg *fleet.Config) {
	if allocations := f.state.InForce(f.now(cfg)); len(allocations) > 1 && !cfg.Shadow {
		if err := f.daemon.Bus.PublishPresent(cfg.Fleet, allocations); err != nil {
			f.daemon.Log.Debug("could not leave a copy of the present allocations", "fleet", cfg.Fleet, "error", err)
		}
	}
}

// Guard implements [bus.Overhearer].
func (g *guards) Guard(heard *wire.Guard) {
	g.with(heard.Fleet, func(f *fleetGuard, cfg *fleet.Config) {
		if heard.Shadow != cfg.Shadow || reflect.DeepEqual(*heard, f.sent) {
			return
		}
		g.recorder.add(heard)
		f.state.Merge(heard, g.now(cfg))
		f.edition++
	})
}

// Stray implements [bus.Overhearer].
func (g *guards) Stray(name string) {
	g.with(name, func(f *fleetGuard, _ *fleet.Config) { f.edition++ })
}

func (f *fleetGuard) read(m guard.Message) {
	f.locked(func(cfg *fleet.Config) {
		if f.state.Read(cfg, m, f.now(cfg)) {
			f.publish(cfg)
		}
	})
}

// publish sends the standing guard, if there is one, and then sees to the record of any change.
func (f *fleetGuard) publish(cfg *fleet.Config) {
	now, before := f.now(cfg), f.sent
	f.sent = f.state.Standing(cfg, now)
	if len(f.sent.Hours) == 0 {
		if len(before.Hours) > 0 {
			f.active.WithLabelValues(cfg.Fleet).Set(0)
			f.daemon.Log.Info("the guard has ended", "fleet", cfg.Fleet)
		}
		return
	}
	changed := !reflect.DeepEqual(f.sent, before)
	if changed {
		f.edition++
	}
	err := f.daemon.Bus.PublishGuard(&f.sent, fmt.Sprint(f.daemon.id, "/", cfg.Fleet, "/", f.edition))
	if !changed {
		return
	}
	f.recorder.add(&f.sent)
	f.active.WithLabelValues(cfg.Fleet).Set(1)
	f.trips.WithLabelValues(cfg.Fleet).Add(float64(newTrips(before, f.sent)))
	present := &f.sent.Hours[0]
	f.daemon.Log.Warn("guard", "fleet", cfg.Fleet, "reason", present.Reason(), "max_mw", present.MaxMW, "min_mw", present.MinMW,
		"until", f.sent.Hours[len(f.sent.Hours)-1].ValidUntil)
	if err != nil {
		f.daemon.Log.Error("could not publish the guard; will retry", "fleet", cfg.Fleet, "error", err)
	}
}

// newTrips counts the trips that a guard has and had not before. One that is carried into the next hour is the same trip.
func newTrips(before, after wire.Guard) int {
	seen := map[string]bool{}
	note := func(g wire.Guard) int {
		for _, h := range g.Hours {
			for _, trip := range h.Trips {
				seen[trip.Side()+" "+trip.Hour.String()] = true
			}
		}
		return len(seen)
	}
	known := note(before)
	return note(after) - known
}

func (g *guards) repeat(ctx context.Context) {
	for rest(ctx, guardRepeat) {
		for _, f := range g.all() {
			f.locked(f.publish)
		}
	}
}

// keepUp sees that the streams exist, and reads from them what was published while this replica was not listening.
func (g *guards) keepUp(ctx context.Context) {
	conn := g.daemon.Bus
	var reconnects uint64
	var checked time.Time
	var failure string
	for again := true; again; again = rest(ctx, 250*time.Millisecond) {
		if n := conn.Reconnects(); n != reconnects {
			reconnects = n
			g.recallDue.Store(true)
		}
		if conn.Err() != nil || !g.recallDue.Load() && time.Since(checked) < guardStreamsEvery {
			continue
		}
		checked = time.Now()
		switch err := g.recall(ctx); {
		case err == nil:
			failure = ""
		case ctx.Err() == nil && err.Error() != failure:
			failure = err.Error()
			g.daemon.Log.Warn("the guard works without JetStream for now; will retry", "error", err)
		}
	}
}

func (g *guards) recall(ctx context.Context) error {
	ensure, cancel := context.WithTimeout(ctx, guardAskTimeout)
	defer cancel()
	streamsErr := g.daemon.Bus.EnsureGuardStreams(ensure)
	if !g.recallDue.Swap(false) {
		return streamsErr
	}
	read, cancel := context.WithTimeout(ctx, recallTimeout)
	defer cancel()
	if err := g.daemon.Bus.Recall(read, time.Now().Add(-recallSpan), recalled{g}); err != nil {
		g.recallDue.Store(true)
		return err
	}
	for _, f := range g.all() {
		f.locked(f.leaveCopy)
	}
	return streamsErr
}

// rest waits, and reports whether ctx is still live.
func rest(ctx context.Context, wait time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(wait):
		return true
	}
}
