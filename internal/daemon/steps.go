package daemon

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"headroom/internal/engine"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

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
		ev := journal.Event{Configure: &journal.Configure{Config: want, Now: market.HourOf(l.now())}}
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
		err = l.takeOverride(ctx, waiting[i])
	}
	return err
}

func (l *leader) takeOverride(ctx context.Context, stored store.Note) error {
	o, err := journal.DecodeOverride(stored.Body)
	if err != nil {
		return err
	}
	o.ID = cmp.Or(o.ID, stored.ID)
	o.Now = market.HourOf(l.now())
	l.hasOrders = true
	l.ordersWaiting = true
	l.log.Info("override", "kind", o.Kind, "who", o.Who, "reason", o.Reason, "limit", o.Limit)
	return l.apply(ctx, journal.Event{Override: &o}, &store.Commit{Override: stored.ID})
}

func (l *leader) review(ctx context.Context) error {
	if !l.engine.NeedsReview() {
		return nil
	}
	return l.apply(ctx, journal.Event{Review: &journal.Review{Now: market.HourOf(l.now())}}, &store.Commit{})
}

func (l *leader) decide(ctx context.Context) error {
	h, due := l.due()
	if !due {
		return nil // the hour began meanwhile
	}
	began := time.Now()
	sources, err := l.sources(ctx, h)
	if err != nil {
		return err
	}
	l.ordersWaiting = l.hasOrders // in case its stream has been deleted
	c := &store.Commit{}
	if last := l.engine.Last(); last != 0 && last+1 < h {
		l.miss(c, market.Span{From: last + 1, To: h})
	}
	err = l.apply(ctx, l.engine.Inputs(h, sources), c)
	l.metrics.decideSeconds.Observe(time.Since(began).Seconds())
	return err
}

func (l *leader) miss(c *store.Commit, span market.Span) {
	c.Missed = append(c.Missed, span)
	l.metrics.missed.WithLabelValues(l.lease.Fleet).Add(float64(span.To - span.From))
	l.raise(c, wire.Alert{
		Hour: span.From.Time(), Kind: wire.HoursMissed,
		Message: fmt.Sprintf("nothing was published in time for %d h from %s; the sites that heard nothing were left to their fallback", span.To-span.From, span.From),
	})
}

// raise adds an alert to a commit.
func (l *leader) raise(c *store.Commit, a wire.Alert) {
	a.Schema, a.Fleet = wire.Schema, l.lease.Fleet
	body, _ := json.Marshal(a) // strings and a valid time
	c.Alerts = append(c.Alerts, body)
	l.alertsWaiting = true
}

// apply runs an event through the engine, and stores it with all that came of it.
func (l *leader) apply(ctx context.Context, ev journal.Event, c *store.Commit) error {
	out, err := l.engine.Step(ev)
	if err != nil {
		return err
	}
	if c.Event, err = json.Marshal(out.Record); err != nil {
		return err
	}
	for _, d := range out.Decisions {
		stored, err := storedForm(d, ev.Decide != nil)
		if err != nil {
			return err
		}
		c.Decisions = append(c.Decisions, stored)
		l.pending = append(l.pending, stored)
	}
	if n := len(out.Decisions); n > 0 {
		if c.Plan, err = marshalPlan(out.Decisions[n-1].Plan()); err != nil {
			return err
		}
	}
	for _, a := range out.Alerts {
		l.raise(c, a)
	}
	if err := l.commit(ctx, c); err != nil {
		return err
	}
	if c.Plan != nil {
		l.plan = c.Plan
	}
	return nil
}

// storedForm returns a decision as it is stored. An hour's first word must come
// before it begins; a revision is worth sending until it ends.
func storedForm(d *engine.Decision, first bool) (stored store.Decision, err error) {
	stored = store.Decision{Hour: d.Hour.Time(), Revision: d.Revision, Deadline: (d.Hour + 1).Time(), Delivery: store.Pending}
	if first {
		stored.Deadline = d.Hour.Time()
	}
	if stored.Body, err = json.Marshal(d.Message()); err != nil {
		return stored, err
	}
	stored.Explanation, err = wire.EncodeExplanation(d.Explanation())
	return stored, err
}

func (l *leader) commit(ctx context.Context, c *store.Commit) error {
	c.Lease = l.lease
	c.After = l.position
	c.LastRead = l.lastRead
	if err := l.Store.Commit(ctx, c); err != nil {
		return err
	}
	if c.Event != nil {
		l.position.Seq++
		l.journalled = l.position
	}
	return nil
}
