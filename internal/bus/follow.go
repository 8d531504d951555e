package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"headroom/internal/wire"
)

// Stored is a message in the allocation stream.
type Stored struct {
	Body []byte
	At   time.Time
}

// Last returns the last message on a subject, or nil, from the stream's leader.
func (c *Conn) Last(ctx context.Context, subject string) (*Stored, error) {
	legacy, err := c.nc.JetStream()
	if err != nil {
		return nil, err
	}
	// The jetstream package would ask any replica, which may lag.
	msg, err := legacy.GetLastMsg(AllocationStream, subject, nats.Context(ctx))
	if errors.Is(err, nats.ErrMsgNotFound) || errors.Is(err, nats.ErrStreamNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read the last message on %s: %w", subject, err)
	}
	return &Stored{Body: msg.Data, At: msg.Time}, nil
}

// Recent returns the allocations that JetStream still holds for a subject, oldest first.
func (c *Conn) Recent(ctx context.Context, subject string) ([]wire.Allocation, error) {
	stream, err := c.js.Stream(ctx, AllocationStream)
	var recent []wire.Allocation
	for seq := uint64(1); err == nil; {
		var msg *jetstream.RawStreamMsg
		if msg, err = stream.GetMsg(ctx, seq, jetstream.WithGetMsgSubject(subject)); err == nil {
			var a wire.Allocation
			seq = msg.Sequence + 1
			if json.Unmarshal(msg.Data, &a) == nil {
				recent = append(recent, a)
			}
		}
	}
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return recent, nil
	}
	return nil, fmt.Errorf("read the messages on %s: %w", subject, err)
}
