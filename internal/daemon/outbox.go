package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"time"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const (
	publishTimeout = 3 * time.Second
	// maxPlanBytes keeps a plan within NATS's default limit of 1 MiB on a message.
	maxPlanBytes = 900 << 10
)

// outbox is what is stored and still to be published.
type outbox struct {
	pending       []store.Decision
	plan          []byte
	alertsWaiting bool
}

// publishError is a failure that leaves memory and the database in agreement.
type publishError struct{ error }

func (e publishError) Unwrap() error { return e.error }

// marshalPlan leaves out the last hours of a plan that would not fit in a message.
func marshalPlan(p wire.Plan) ([]byte, error) {
	for {
		body, err := json.Marshal(p)
		if err != nil || len(body) <= maxPlanBytes {
			return body, err
		}
		p.Hours = p.Hours[:len(p.Hours)/2]
	}
}

func (l *leader) subjects() wire.Subjects {
	return wire.Subjects{Fleet: l.lease.Fleet, Shadow: l.cfg.Load().Shadow}
}

func (l *leader) publish(ctx context.Context, send func(context.Context) error) error {
	if !l.leads() {
		return publishError{errors.New("the lease may have run out")}
	}
	ctx, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	if err := send(ctx); err != nil {
		return publishError{err}
	}
	return nil
}

// flush publishes what is stored, and records what became of it.
func (l *leader) flush(ctx context.Context) error {
	for len(l.pending) > 0 {
		d := l.pending[0]
		switch {
		case slices.ContainsFunc(l.pending[1:], func(later store.Decision) bool { return later.Hour.Equal(d.Hour) }):
			d.Delivery = store.Replaced
		case !l.now().Before(d.Deadline):
			d.Delivery = store.Late
		default:
			if err := l.publish(ctx, func(ctx context.Context) error { return l.Bus.PublishAllocation(ctx, d.Body) }); err != nil {
				return err
			}
			if d.Delivery = store.Sent; !l.now().Before(d.Deadline) {
				d.Delivery = store.Late
			}
		}
		if err := l.settle(ctx, d); err != nil {
			return err
		}
		l.pending = l.pending[1:]
	}
	if err := l.flushAlerts(ctx); err != nil || l.plan == nil {
		return err
	}
	err := l.publish(ctx, func(ctx context.Context) error { return l.Bus.Publish(ctx, l.subjects().Plan(), "", l.plan) })
	if err == nil {
		l.plan = nil
	}
	return err
}

// settle records a decision's delivery. Only one that was sent in time tells the engine what was drawn.
func (l *leader) settle(ctx context.Context, d store.Decision) error {
	c, h := &store.Commit{Settled: &d}, market.HourOf(d.Hour)
	if d.Delivery != store.Sent {
		if d.Delivery == store.Late && !l.engine.WasDelivered(h) {
			l.miss(c, market.Span{From: h, To: h + 1})
		}
		return l.commit(ctx, c)
	}
	var a wire.Allocation
	if err := json.Unmarshal(d.Body, &a); err != nil {
		return err
	}
	if err := l.apply(ctx, journal.Event{Delivered: &journal.Delivered{Hour: h}}, c); err != nil {
		return err
	}
	if cfg := l.cfg.Load(); d.Deadline.Equal(d.Hour) {
		l.metrics.publishSeconds.Observe(l.Wall().Sub(cfg.Clock.Wall(cfg.DueAt(h))).Seconds())
	}
	l.metrics.sent(&a, l.Wall())
	l.metrics.countCrossings(l.cfg.Load(), d.Explanation)
	l.log.Info("published", "hour", a.Hour, "revision", a.Revision, "mode", a.Mode, "reason", a.Reason)
	if l.OnSent != nil {
		l.OnSent(a.Fleet, h)
	}
	return nil
}

func (l *leader) flushAlerts(ctx context.Context) error {
	if !l.alertsWaiting {
		return nil
	}
	notes, err := l.Store.UnsentAlerts(ctx, l.lease.Fleet)
	if err != nil {
		return err
	}
	for _, note := range notes {
		var a wire.Alert
		if err := json.Unmarshal(note.Body, &a); err != nil {
			return err
		}
		id := strconv.FormatInt(note.At.UnixMicro(), 10) + "/" + strconv.FormatInt(note.ID, 10)
		if err := l.publish(ctx, func(ctx context.Context) error { return l.Bus.Publish(ctx, l.subjects().Alert(), id, note.Body) }); err != nil {
			return err
		}
		if err := l.Store.MarkAlertSent(ctx, note.ID); err != nil {
			return err
		}
		l.metrics.alerts.WithLabelValues(a.Fleet, string(a.Kind)).Inc()
		l.log.Warn("alert", "kind", a.Kind, "limit", a.Limit, "hour", a.Hour, "message", a.Message)
	}
	l.alertsWaiting = false
	return nil
}
