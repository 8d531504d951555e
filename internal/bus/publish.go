package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"headroom/internal/wire"
)

// slowAck is how long an acknowledgement may take before the stream is looked for.
const slowAck = 500 * time.Millisecond

// Publish sends a message and waits until JetStream has stored it. A non-empty id lets JetStream drop a prompt repeat.
func (c *Conn) Publish(ctx context.Context, subject, id string, body []byte) error {
	err := c.sendToStream(ctx, func(ctx context.Context) error {
		_, err := c.js.Publish(ctx, subject, body, jetstream.WithMsgID(id), jetstream.WithRetryAttempts(0))
		return err
	})
	if err != nil {
		return fmt.Errorf("publish on %s: %w", subject, err)
	}
	return nil
}

// PublishTelemetry sends readings.
func (c *Conn) PublishTelemetry(ctx context.Context, fleet string, t *wire.Telemetry) error {
	body, err := json.Marshal(t)
	if err != nil {
		return err
	}
	return c.Publish(ctx, wire.Subjects{Fleet: fleet}.Telemetry(), "", body)
}

// PublishAllocation sends each site's share and then the stored body itself,
// and waits until JetStream has them all. Finding the body there later
// therefore shows that the shares went too.
func (c *Conn) PublishAllocation(ctx context.Context, body []byte) error {
	var a wire.Allocation
	if err := json.Unmarshal(body, &a); err != nil {
		return err
	}
	subjects := wire.Subjects{Fleet: a.Fleet, Shadow: a.Shadow}
	var messages []outgoing
	for site := range a.MW {
		share, err := json.Marshal(a.ForSite(site))
		if err != nil {
			return fmt.Errorf("publish an allocation: %w", err)
		}
		messages = append(messages, outgoing{subjects.Site(site), share})
	}
	messages = append(messages, outgoing{subjects.Allocation(), body})
	if err := c.sendToStream(ctx, func(ctx context.Context) error { return c.sendAll(ctx, messages) }); err != nil {
		return fmt.Errorf("publish an allocation: %w", err)
	}
	return nil
}

type outgoing struct {
	subject string
	body    []byte
}

// sendAll sends messages in order, and then waits for their acknowledgements.
func (c *Conn) sendAll(ctx context.Context, messages []outgoing) error {
	acks := make([]jetstream.PubAckFuture, len(messages))
	for i, msg := range messages {
		ack, err := c.js.PublishAsync(msg.subject, msg.body, jetstream.WithRetryAttempts(0))
		if err != nil {
			return err
		}
		acks[i] = ack
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// sendToStream calls send, and once more if a stream turns out to have been deleted.
// NATS reports a missing stream only while nobody subscribes to the subject; otherwise the sign is silence.
// A connection that has never set up the streams, such as a site's, does not make them.
func (c *Conn) sendToStream(ctx context.Context, send func(context.Context) error) error {
	if !c.streams.inCharge.Load() {
		return send(ctx)
	}
	before := c.streams.mark()
	attempt, giveUp := context.WithCancel(ctx)
	defer giveUp()
	slow := time.AfterFunc(slowAck, func() {
		if c.streams.remadeSince(ctx, before) {
			giveUp()
		}
	})
	err := send(attempt)
	slow.Stop()
	if err != nil && ctx.Err() == nil && c.Err() == nil && c.streams.remadeSince(ctx, before) {
		return send(ctx)
	}
	return err
}
