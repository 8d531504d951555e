package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"headroom/internal/engine"
	"headroom/internal/fleet"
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
		return nil // the hour began meanwhile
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
