package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const (
	publishTimeout = 3 * time.Second
	// maxMessageBytes keeps a message within NATS's default limit of 1 MiB.
	maxMessageBytes = 900 << 10
)

// outbox is what is stored and still to be published.
type outbox struct {
	pending       []store.Decision
	plan          []byte
	alertsWaiting bool
	// ordersWaiting is set when the order book on NATS is to be renewed.
	ordersWaiting bool
}

// publishError is a failure that leaves memory and the database in agreement.
type publishError struct{ error }

func (e publishError) Unwrap() error { return e.error }

// marshalPlan leaves out the last hours of a plan that would not fit in a message.
func marshalPlan(p wire.Plan) ([]byte, error) {
	for {
		body, err := json.Marshal(p)
		if err != nil || len(body) <= maxMessageBytes {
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

// flush publishes the stored decisions and records what became of them. The rest it leaves to errands.
func (l *leader) flush(ctx context.Context) error {
	if l.ordersWaiting {
		l.ordersWaiting = false
		l.sendOrderBook()
	}
	for len(l.pending) > 0 {
		d := l.pending[0]
		var err error
		if d.Delivery, err = l.deliver(ctx, &d, l.pending[1:]); err != nil {
			return err
		}
		if err := l.settle(ctx, d); err != nil {
			return err
		}
		l.pending = l.pending[1:]
	}
	l.pending = nil
	if l.alertsWaiting {
		l.alertsWaiting = false
		l.sendAlerts()
	}
	if l.plan != nil {
		l.sendPlan(l.plan)
		l.plan = nil
	}
	return nil
}

// deliver publishes a decision, unless its time is over or one of the later ones replaces it.
func (l *leader) deliver(ctx context.Context, d *store.Decision, later []store.Decision) (store.Delivery, error) {
	if slices.ContainsFunc(later, func(other store.Decision) bool { return other.Hour.Equal(d.Hour) }) {
		return store.Replaced, nil
	}
	if !l.now().Before(d.Deadline) {
		return store.Late, nil
	}
	if err := l.publish(ctx, func(ctx context.Context) error { return l.Bus.PublishAllocation(ctx, d.Body) }); err != nil {
		return store.Pending, err
	}
	if !l.now().Before(d.Deadline) {
		return store.Late, nil
	}
	return store.Sent, nil
}

// settle records a decision's delivery. Only one that was sent in time tells the engine
// what was drawn: any other may or may not have been heard.
func (l *leader) settle(ctx context.Context, d store.Decision) error {
	c := &store.Commit{Settled: &d}
	h := market.HourOf(d.Hour)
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
	if d.Deadline.Equal(d.Hour) {
		cfg := l.cfg.Load()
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
