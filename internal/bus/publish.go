package bus

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"headroom/internal/wire"
)

// Publish sends a message and waits until JetStream has stored it. A non-empty id lets JetStream drop a prompt repeat.
func (c *Conn) Publish(ctx context.Context, subject, id string, body []byte) error {
	if _, err := c.js.Publish(ctx, subject, body, jetstream.WithMsgID(id), jetstream.WithRetryAttempts(0)); err != nil {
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
	var acks []jetstream.PubAckFuture
	send := func(subject string, body []byte) error {
		ack, err := c.js.PublishAsync(subject, body, jetstream.WithRetryAttempts(0))
		acks = append(acks, ack)
		return err
	}
	for site := range a.MW {
		share, err := json.Marshal(a.ForSite(site))
		if err == nil {
			err = send(subjects.Site(site), share)
		}
		if err != nil {
			return fmt.Errorf("publish an allocation: %w", err)
		}
	}
	if err := send(subjects.Allocation(), body); err != nil {
		return fmt.Errorf("publish an allocation: %w", err)
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			return fmt.Errorf("publish an allocation: %w", err)
		case <-ctx.Done():
			return fmt.Errorf("publish an allocation: %w", ctx.Err())
		}
	}
	return nil
}
