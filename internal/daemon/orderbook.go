package daemon

import (
	"context"
	"encoding/json"
	"slices"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// latestOrders is how many the book holds beside those that stand. They show what has been ended.
const latestOrders = 200

// sendOrderBook copies the orders to NATS.
func (l *leader) sendOrderBook() {
	seq := l.position.Seq
	var standing []int64
	for _, o := range l.engine.Orders {
		standing = append(standing, o.ID)
	}
	l.dispatch(&l.errands.orders, "copy the orders to NATS", func(ctx context.Context) error {
		var orders []wire.BookedOrder
		err := l.briefly(ctx, func(ctx context.Context) (err error) {
			orders, err = l.Store.OrderBook(ctx, l.lease.Fleet, seq, standing, latestOrders)
			return err
		})
		if err != nil {
			return err
		}
		body, err := marshalOrderBook(orders, standing)
		if err != nil {
			return err
		}
		return l.publish(ctx, func(ctx context.Context) error { return l.Bus.PublishOrderBook(ctx, l.subjects(), body) })
	})
}

// marshalOrderBook leaves out the oldest of the orders that do not stand, if the book would not fit in a message.
func marshalOrderBook(orders []wire.BookedOrder, standing []int64) ([]byte, error) {
	for {
		body, err := json.Marshal(wire.OrderBook{Schema: wire.Schema, Orders: orders})
		spare := slices.IndexFunc(orders, func(o wire.BookedOrder) bool { return !slices.Contains(standing, o.ID) })
		if err != nil || len(body) <= maxMessageBytes || spare < 0 {
			return body, err
		}
		orders = slices.Delete(orders, spare, spare+1)
	}
}

// restoreOrders puts the orders that only NATS has back in the database, to be
// taken in as any other. It returns how many, and whether NATS has a book at all.
func (l *leader) restoreOrders(ctx context.Context) (restored int, hasBook bool, _ error) {
	ask, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	body, err := l.Bus.OrderBook(ask, l.subjects())
	if err != nil || body == nil {
		return 0, false, err
	}
	book, err := decodeOrderBook(body)
	if err != nil {
		l.log.Warn("the order book on NATS cannot be read, and is left unused", "error", err)
		return 0, false, nil
	}
	restored, err = l.Store.RestoreOrders(ctx, l.lease.Fleet, book.Orders)
	return restored, true, err
}

func decodeOrderBook(body []byte) (book wire.OrderBook, _ error) {
	if err := json.Unmarshal(body, &book); err != nil {
		return book, err
	}
	for _, order := range book.Orders {
		if _, err := journal.DecodeOverride(order.Body); err != nil {
			return book, err
		}
	}
	return book, nil
}

// keepHold holds the fleet if the last allocation says that it was held. It serves when NATS has no order book.
func (l *leader) keepHold(ctx context.Context, last *wire.Allocation) (kept bool, _ error) {
	if last.Mode != wire.Hold || l.engine.Orders.Hold(market.HourOf(last.Hour)) != nil {
		return false, nil
	}
	body, err := json.Marshal(journal.Override{Kind: journal.Hold, Who: "Headroom", Reason: "kept through a restore; it was " + last.Reason})
	if err != nil {
		return false, err
	}
	_, err = l.Store.AddOverride(ctx, l.lease.Fleet, body)
	return err == nil, err
}
