package bus

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"headroom/internal/wire"
)

const (
	maxBatch = 1000
	// redeliverAfter is how long a dead replica's messages wait for another.
	redeliverAfter = 5 * time.Second
	checkEvery     = 2 * time.Second
	// gatherFor is how long a batch waits for company; it makes one commit serve many messages.
	gatherFor = 5 * time.Millisecond
)

// Message is one message off the telemetry stream.
type Message struct {
	Fleet string
	// Origin is the same for every delivery of the message.
	Origin string
	Body   []byte
}

// ConsumeTelemetry hands batches to store, and acknowledges a batch only once
// store has returned nil. Replicas that give the same durable name share the
// work. It calls started once it is consuming, and returns at the first failure.
func (c *Conn) ConsumeTelemetry(ctx context.Context, durable string, started func(), store func([]Message) error) error {
	setUp, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if err := c.EnsureStreams(setUp); err != nil {
		return err
	}
	consumer, err := c.js.CreateOrUpdateConsumer(setUp, TelemetryStream, jetstream.ConsumerConfig{
		Durable: durable, AckPolicy: jetstream.AckExplicitPolicy, AckWait: redeliverAfter, MaxAckPending: 16 * maxBatch,
	})
	if err != nil {
		return fmt.Errorf("set up the telemetry consumer: %w", err)
	}
	inbox, done := make(chan jetstream.Msg, maxBatch), make(chan struct{})
	defer close(done)
	consuming, err := consumer.Consume(func(msg jetstream.Msg) {
		select {
		case inbox <- msg:
		case <-done:
		}
	}, jetstream.PullMaxMessages(maxBatch), jetstream.PullExpiry(2*time.Second))
	if err != nil {
		return fmt.Errorf("consume telemetry: %w", err)
	}
	defer consuming.Stop()
	started()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case first := <-inbox:
			if err := takeBatch(first, inbox, store); err != nil {
				return err
			}
		case <-time.After(checkEvery):
			// Silence may mean that the server came back without its streams.
			check, cancel := context.WithTimeout(ctx, 5*time.Second)
			_, err := consumer.Info(check)
			if cancel(); err != nil {
				return fmt.Errorf("check the telemetry consumer: %w", err)
			}
		}
	}
}

func takeBatch(first jetstream.Msg, inbox <-chan jetstream.Msg, store func([]Message) error) error {
	time.Sleep(gatherFor)
	raw := []jetstream.Msg{first}
	for len(inbox) > 0 && len(raw) < maxBatch {
		raw = append(raw, <-inbox)
	}
	batch := make([]Message, len(raw))
	for i, msg := range raw {
		meta, err := msg.Metadata()
		if err != nil {
			return err
		}
		origin := strconv.FormatInt(meta.Timestamp.UnixNano(), 10) + "/" + strconv.FormatUint(meta.Sequence.Stream, 10)
		batch[i] = Message{Fleet: wire.FleetOf(msg.Subject()), Origin: origin, Body: msg.Data()}
	}
	if err := store(batch); err != nil {
		return err
	}
	for _, msg := range raw {
		// A lost acknowledgement means a redelivery, which Postgres counts once.
		if err := msg.Ack(); err != nil {
			return fmt.Errorf("acknowledge telemetry: %w", err)
		}
	}
	return nil
}
