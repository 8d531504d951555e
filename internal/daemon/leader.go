package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/robfig/cron/v3"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const (
	// stepTimeout bounds a step on a link that has gone dead without closing.
	stepTimeout = 20 * time.Second
	// idleStep is the longest that a leader lets telemetry pile up unread.
	idleStep = time.Minute
)

// leader runs one fleet for one term of its lease.
type leader struct {
	*Daemon
	lease  store.Lease
	log    *slog.Logger
	cancel context.CancelFunc
	done   chan struct{}
	nudged chan struct{}
	woken  atomic.Bool
	cfg    atomic.Pointer[fleet.Config]

	// The rest belongs to the leader's goroutine. history is nil until it is rebuilt from the database.
	*history
	outbox
	configured  *fleet.Config
	nextStep    time.Time
	snapshotSeq int64
}

func startLeader(ctx context.Context, d *Daemon, lease store.Lease, cfg *fleet.Config) *leader {
	l := &leader{Daemon: d, lease: lease, log: d.Log.With("fleet", lease.Fleet), done: make(chan struct{}), nudged: make(chan struct{}, 1)}
	l.cfg.Store(cfg)
	ctx, l.cancel = context.WithCancel(ctx)
	go l.run(ctx)
	return l
}

// nudge has the leader look at the clock; wake has it look at the database too.
func (l *leader) nudge() {
	select {
	case l.nudged <- struct{}{}:
	default:
	}
}

func (l *leader) wake() {
	l.woken.Store(true)
	l.nudge()
}

func (l *leader) ended() bool {
	select {
	case <-l.done:
		return true
	default:
		return false
	}
}

func (l *leader) now() time.Time { return l.cfg.Load().Clock.At(l.Wall()) }

// Next implements [cron.Schedule]: the next time that an hour falls due, on the fleet's clock.
func (l *leader) Next(t time.Time) time.Time {
	cfg, wall := l.cfg.Load(), l.Wall()
	now := cfg.Clock.At(wall)
	due := cfg.DueAt(market.HourOf(now) + 1)
	if !due.After(now) {
		due = due.Add(time.Hour)
	}
	return t.Add(cfg.Clock.Wall(due).Sub(wall) + time.Millisecond)
}

// due returns the hour to decide now, if there is one. Only the coming hour ever is.
func (l *leader) due() (market.Hour, bool) {
	now := l.now()
	h := market.HourOf(now) + 1
	return h, h > l.engine.Last() && !now.Before(l.cfg.Load().DueAt(h))
}

func (l *leader) run(ctx context.Context) {
	name := l.lease.Fleet
	defer close(l.done)
	defer l.report("fleet "+name, nil)
	defer l.metrics.forget(name)
	defer l.cron.Remove(l.cron.Schedule(l, cron.FuncJob(l.nudge)))
	defer l.startMeter(ctx)()
	l.metrics.lead(name)
	l.log.Info("leading", "term", l.lease.Token)
	for {
		if err := l.retry(ctx, "fleet "+name, func() error { return l.attempt(ctx) }); err != nil {
			l.log.Info("no longer leading", "because", err)
			return
		}
		for busy := false; !busy; {
			select {
			case <-ctx.Done():
				return
			case <-l.nudged:
			}
			_, due := l.due()
			busy = l.woken.Swap(false) || due || time.Now().After(l.nextStep)
		}
	}
}

// attempt takes one step. Unless only NATS failed, a failure discards all that is in memory.
func (l *leader) attempt(ctx context.Context) (err error) {
	select {
	case l.work <- struct{}{}:
		defer func() { <-l.work }()
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause) // one fleet's fault must not stop the others
		}
		if err != nil && !errors.As(err, new(publishError)) {
			l.history = nil
		}
	}()
	if cfg := l.config(l.lease.Fleet); cfg != nil {
		l.cfg.Store(cfg)
	}
	if l.history == nil {
		if err := l.recover(ctx); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	l.nextStep = time.Now().Add(idleStep/2 + rand.N(idleStep/2))
	for _, part := range []func(context.Context) error{l.catchUp, l.configure, l.takeOverrides, l.review, l.flush, l.decide, l.flush, l.snapshot} {
		if err := part(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (l *leader) configure(ctx context.Context) error {
	cfg := l.cfg.Load()
	if cfg == l.configured {
		return nil
	}
	want, err := json.Marshal(cfg)
	if err != nil {
		return err
	}
	if have, err := json.Marshal(l.engine.Fleet()); err != nil || !bytes.Equal(have, want) {
		ev := engine.Event{Configure: &engine.Configure{Config: cfg, Now: market.HourOf(l.now())}}
		if err := l.apply(ctx, ev, &store.Commit{Config: want}); err != nil {
			return err
		}
	}
	l.configured = cfg
	return nil
}

func (l *leader) takeOverrides(ctx context.Context) error {
	waiting, err := l.Store.WaitingOverrides(ctx, l.lease.Fleet)
	for i := 0; i < len(waiting) && err == nil; i++ {
		var o engine.Override
		if err = json.Unmarshal(waiting[i].Body, &o); err == nil {
			o.Now = market.HourOf(l.now())
			l.log.Info("override", "kind", o.Kind, "who", o.Who, "reason", o.Reason, "limit", o.Limit)
			err = l.apply(ctx, engine.Event{Override: &o}, &store.Commit{Override: waiting[i].ID})
		}
	}
	return err
}

func (l *leader) review(ctx context.Context) error {
	if !l.engine.NeedsReview() {
		return nil
	}
	return l.apply(ctx, engine.Event{Review: &engine.Review{Now: market.HourOf(l.now())}}, &store.Commit{})
}

func (l *leader) decide(ctx context.Context) error {
	h, due := l.due()
	if !due {
		if last := l.engine.Last(); last > h {
			l.log.Warn("the clock is behind the last decision; waiting for it to catch up", "decided", last.Time())
		}
		return nil
	}
	cfg, began := l.cfg.Load(), time.Now()
	span := market.Span{From: h, To: h + engine.MaxPlanHours}
	if cfg.Clock != nil {
		span.To = market.DayAheadEnd(h) // a rehearsal's database holds its future too
	}
	var realTime market.Series
	var err error
	if cfg.Settlement == fleet.RealTime {
		span.From -= engine.PriceMemory
		if realTime, err = l.Store.Prices(ctx, market.RealTime, market.Span{From: span.From, To: market.RealTimeEnd(h)}); err != nil {
			return err
		}
	}
	dayAhead, err := l.Store.Prices(ctx, l.DayAhead, span)
	if err != nil {
		return err
	}
	c := &store.Commit{}
	if last := l.engine.Last(); last != 0 && last+1 < h {
		l.miss(c, market.Span{From: last + 1, To: h})
	}
	err = l.apply(ctx, engine.Event{Decide: l.engine.Inputs(h, dayAhead, realTime, span.To)}, c)
	l.metrics.decideSeconds.Observe(time.Since(began).Seconds())
	return err
}

func (l *leader) miss(c *store.Commit, span market.Span) {
	c.Missed = span
	l.metrics.missed.WithLabelValues(l.lease.Fleet).Add(float64(span.To - span.From))
	l.raise(c, wire.Alert{
		Hour: span.From.Time(), Kind: wire.HoursMissed,
		Message: fmt.Sprintf("nothing was published in time for %d h from %s; the sites were left to their fallback", span.To-span.From, span.From),
	})
}

// raise adds an alert to a commit.
func (l *leader) raise(c *store.Commit, a wire.Alert) {
	a.Schema, a.Fleet = wire.Schema, l.lease.Fleet
	body, _ := json.Marshal(a) // strings and a valid time
	c.Alerts, l.alertsWaiting = append(c.Alerts, body), true
}

// apply runs an event through the engine, and stores it with all that came of it.
func (l *leader) apply(ctx context.Context, ev engine.Event, c *store.Commit) (err error) {
	if c.Event, err = json.Marshal(ev); err != nil {
		return err
	}
	out := l.engine.Apply(ev)
	for i := range out.Decisions {
		d := &out.Decisions[i]
		// An hour's first word must come before it begins. A revision is worth sending until it ends.
		stored := store.Decision{Hour: d.Hour.Time(), Revision: d.Revision, Deadline: d.Hour.Time(), Delivery: store.Pending}
		if ev.Decide == nil {
			stored.Deadline = (d.Hour + 1).Time()
		}
		var bodyErr, whyErr error
		stored.Body, bodyErr = json.Marshal(l.engine.Message(d))
		stored.Explanation, whyErr = json.Marshal(l.engine.Explain(d))
		if i == len(out.Decisions)-1 {
			c.Plan, err = marshalPlan(l.engine.Plan(d))
		}
		if err := errors.Join(bodyErr, whyErr, err); err != nil {
			return err
		}
		c.Decisions = append(c.Decisions, stored)
	}
	for _, a := range out.Alerts {
		l.raise(c, a)
	}
	if err := l.commit(ctx, c); err != nil {
		return err
	}
	if l.pending = append(l.pending, c.Decisions...); c.Plan != nil {
		l.plan = c.Plan
	}
	return nil
}

func (l *leader) commit(ctx context.Context, c *store.Commit) error {
	c.Lease, c.After = l.lease, l.position
	if err := l.Store.Commit(ctx, c); err != nil {
		return err
	}
	if c.Event != nil {
		l.position.Seq++
		l.journalled = l.position
	}
	return nil
}
