package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"headroom/internal/bus"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// published is an allocation that NATS holds.
type published struct {
	wire.Allocation
	body []byte
	// at is when NATS took it, on the fleet's clock.
	at time.Time
	// numbered is set if the database has its hour and revision, and stored if it has this body for them.
	numbered, stored bool
}

// loss is what a database that went back in time had lost of a fleet, and has got back.
type loss struct{ orders, allocations, messages int }

// reconcile squares the stored history with what NATS holds. That may be a
// delivery that was never recorded, or all that the database has lost in a
// restore or a failover. Nothing is decided until what was lost is in again.
func (l *leader) reconcile(ctx context.Context, head store.Head) error {
	var lost loss
	var held []published
	err := inSteps(ctx, func(ctx context.Context) (err error) {
		held, err = l.heldAllocations(ctx, head.RereadSince != nil)
		return err
	}, func(ctx context.Context) (err error) {
		lost.orders, err = l.recoverOrders(ctx, held)
		return err
	}, func(ctx context.Context) error {
		return l.settlePending(ctx, held)
	})
	if err != nil {
		return err
	}
	l.hasOrders = head.HasOrders || lost.orders > 0
	if l.hasOrders {
		l.sendOrderBook()
	}

	since := head.RereadSince
	if head.DecidedAt != nil && slices.ContainsFunc(held, published.lost) {
		since = earlier(since, head.DecidedAt.Add(-maxSkew))
	}
	if since != nil {
		// The hours that are opened again need their signals, and their readings need them open.
		if _, err := l.reread(ctx, bus.Signal, *since); err != nil {
			return err
		}
	}
	err = inSteps(ctx, func(ctx context.Context) (err error) {
		lost.allocations, err = l.restoreHours(ctx, held, since)
		return err
	})
	if err == nil && since != nil {
		lost.messages, err = l.reread(ctx, bus.Telemetry, *since)
	}
	if err != nil || since == nil && lost == (loss{}) {
		return err
	}
	return inSteps(ctx, func(ctx context.Context) error { return l.endLoss(ctx, lost) })
}

func (p published) lost() bool { return !p.stored }

func earlier(a *time.Time, b time.Time) *time.Time {
	if a != nil && a.Before(b) {
		return a
	}
	return &b
}

// heldAllocations returns the last allocation on NATS, or all of them if so asked or if the database lacks that one.
func (l *leader) heldAllocations(ctx context.Context, all bool) ([]published, error) {
	ask, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	last, err := l.Bus.Last(ask, l.subjects().Allocation())
	if err != nil || last == nil {
		return nil, err
	}
	held, err := l.compare(ctx, []bus.Stored{*last})
	if err != nil || !all && !slices.ContainsFunc(held, published.lost) {
		return held, err
	}
	messages, err := l.Bus.Held(ctx, l.subjects().Allocation())
	if err != nil {
		return nil, err
	}
	return l.compare(ctx, messages)
}

// compare looks up messages in the database. It leaves out repeats, and what is no allocation.
func (l *leader) compare(ctx context.Context, messages []bus.Stored) (held []published, _ error) {
	for _, msg := range messages {
		p := published{body: msg.Body, at: l.cfg.Load().Clock.At(msg.At)}
		repeat := func(other published) bool { return other.Hour.Equal(p.Hour) && other.Revision == p.Revision }
		if json.Unmarshal(msg.Body, &p.Allocation) != nil || slices.ContainsFunc(held, repeat) {
			continue
		}
		stored, err := l.Store.Revision(ctx, l.lease.Fleet, p.Hour, p.Revision)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		p.numbered = err == nil
		p.stored = bytes.Equal(stored.Body, msg.Body)
		held = append(held, p)
	}
	return held, nil
}

func (l *leader) recoverOrders(ctx context.Context, held []published) (int, error) {
	restored, hasBook, err := l.restoreOrders(ctx)
	if err != nil || hasBook || len(held) == 0 || held[len(held)-1].stored {
		return restored, err
	}
	kept, err := l.keepHold(ctx, &held[len(held)-1].Allocation)
	if kept {
		restored++
	}
	return restored, err
}

// settlePending records the stored decisions that NATS took in time, or that a lost one has overtaken.
func (l *leader) settlePending(ctx context.Context, held []published) error {
	var still []store.Decision
	for _, d := range l.pending {
		taken := func(p published) bool { return bytes.Equal(p.body, d.Body) && p.at.Before(d.Deadline) }
		overtaken := func(p published) bool { return p.Hour.Equal(d.Hour) && p.Revision >= d.Revision && p.lost() }
		switch {
		case slices.ContainsFunc(held, taken):
			d.Delivery = store.Sent
		case slices.ContainsFunc(held, overtaken):
			d.Delivery = store.Replaced
		default:
			still = append(still, d)
			continue
		}
		if err := l.settle(ctx, d); err != nil {
			return err
		}
	}
	l.pending = still
	return nil
}

// reread takes the fleet's messages of one kind from the stream again, and counts those that were new.
func (l *leader) reread(ctx context.Context, kind bus.Kind, since time.Time) (stored int, _ error) {
	in := newIntake(l.Daemon)
	err := l.Bus.Reread(ctx, l.lease.Fleet, kind, since, func(batch []bus.Message) error {
		if err := l.turn.yield(ctx); err != nil {
			return err
		}
		if kind == bus.Signal {
			return in.takeSignals(ctx, batch)
		}
		taken, err := in.takeAgain(ctx, batch)
		stored += taken
		return err
	})
	return stored, err
}

// endLoss records that all is in again, and tells the operator.
func (l *leader) endLoss(ctx context.Context, lost loss) error {
	c := &store.Commit{Reread: true}
	if lost != (loss{}) {
		l.raise(c, wire.Alert{
			Hour: market.HourOf(l.now()).Time(), Kind: wire.HistoryLost,
			Message: fmt.Sprintf("the database had lost history, as after a restore or a failover. Taken from NATS again: orders %d, allocations %d, telemetry messages %d",
				lost.orders, lost.allocations, lost.messages),
		})
	}
	return l.commit(ctx, c)
}
