package bus

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"headroom/internal/wire"
)

// OrderStream holds each fleet's [wire.OrderBook]. It is made when the first order is given.
const OrderStream = "HEADROOM_ORDERS"

func orderPlan() *streamPlan {
	live := wire.Subjects{Fleet: "*"}
	shadow := wire.Subjects{Fleet: "*", Shadow: true}
	return &streamPlan{wantBytes: 256 << 20, base: jetstream.StreamConfig{
		Name: OrderStream, MaxMsgsPerSubject: 1, Subjects: []string{live.OrderBook(), shadow.OrderBook()},
	}}
}

// PublishOrderBook replaces a fleet's order book, making the stream if need be.
func (c *Conn) PublishOrderBook(ctx context.Context, subjects wire.Subjects, body []byte) error {
	err := c.streams.inTurn(ctx, func() error {
		_, err := c.streams.findOrCreate(ctx, orderPlan())
		return err
	})
	if err != nil {
		return fmt.Errorf("set up JetStream stream %s: %w", OrderStream, err)
	}
	return c.Publish(ctx, subjects.OrderBook(), "", body)
}

// OrderBook returns a fleet's order book from the stream's leader, or nil.
func (c *Conn) OrderBook(ctx context.Context, subjects wire.Subjects) ([]byte, error) {
	legacy, err := c.nc.JetStream()
	if err != nil {
		return nil, err
	}
	msg, err := legacy.GetLastMsg(OrderStream, subjects.OrderBook(), nats.Context(ctx))
	if errors.Is(err, nats.ErrMsgNotFound) || errors.Is(err, nats.ErrStreamNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read the order book: %w", err)
	}
	return msg.Data, nil
}
