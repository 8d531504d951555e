package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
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

var errConsumerGone = errors.New("the telemetry consumer is gone")

// Kind says what a message on the telemetry stream is. It is the last token of the subject.
type Kind string

// The kinds.
const (
	Telemetry Kind = "telemetry"
	Signal    Kind = "signal"
)

// Message is one message off the telemetry stream.
type Message struct {
	Kind  Kind
	Fleet string
	// Origin is the same for every delivery of the message.
	Origin string
	// Place is its number in the stream. Consumer is when the durable consumer that delivered it was created.
	Place    uint64
	Consumer time.Time
	// At is when the stream took it.
	At   time.Time
	Body []byte
}

// Consume hands batches of telemetry and signals to store, and acknowledges a
// batch only once store has returned nil. Replicas that give the same durable
// name share the work. It calls started whenever it begins to consume.
//
// While it runs, any stream that is deleted is made again. So is the consumer,
// which then delivers all that the stream still holds. It returns at any other failure.
func (c *Conn) Consume(ctx context.Context, durable string, started func(), store func([]Message) error) error {
	setUp := func() (jetstream.Consumer, error) { return c.setUpConsumer(ctx, durable) }
	consumer, err := setUp()
	for err == nil {
		err = c.consumeFrom(ctx, consumer, started, store)
		if !errors.Is(err, errConsumerGone) {
			break
		}
		c.streams.log.Warn("the telemetry consumer is gone; making it again", "consumer", durable)
		// The server refuses to make a stream while it is still removing the old one.
		pace := &backoff.ExponentialBackOff{InitialInterval: 50 * time.Millisecond, Multiplier: 2, MaxInterval: time.Second}
		consumer, err = backoff.Retry(ctx, setUp, backoff.WithBackOff(pace), backoff.WithMaxElapsedTime(apiTimeout))
	}
	return err
}

func (c *Conn) setUpConsumer(ctx context.Context, durable string) (jetstream.Consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, apiTimeout)
	defer cancel()
	// Only the lack of the telemetry stream stops the intake. watch reports the others.
	streamsErr := c.streams.createMissing(ctx)
	cfg := jetstream.ConsumerConfig{Durable: durable, AckPolicy: jetstream.AckExplicitPolicy, AckWait: redeliverAfter, MaxAckPending: 16 * maxBatch}
	consumer, err := c.js.CreateOrUpdateConsumer(ctx, TelemetryStream, cfg)
	if refusal := new(jetstream.APIError); errors.As(err, &refusal) && refusal.ErrorCode == codeMaxAckPendingExceeded {
		cfg.MaxAckPending = 0 // the server chooses one that the account allows
		consumer, err = c.js.CreateOrUpdateConsumer(ctx, TelemetryStream, cfg)
	}
	if err != nil && streamsErr != nil {
		return nil, streamsErr
	}
	if err != nil {
		return nil, fmt.Errorf("set up the telemetry consumer: %w", err)
	}
	return consumer, nil
}

func (c *Conn) consumeFrom(ctx context.Context, consumer jetstream.Consumer, started func(), store func([]Message) error) error {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	reader := consumer.CachedInfo()
	trouble := c.keepStreams(ctx, reader, "")
	inbox := make(chan jetstream.Msg, maxBatch)
	consuming, err := consumer.Consume(func(msg jetstream.Msg) {
		select {
		case inbox <- msg:
		case <-ctx.Done():
		}
	}, jetstream.PullMaxMessages(maxBatch), jetstream.PullExpiry(2*time.Second))
	if err != nil {
		return fmt.Errorf("consume telemetry: %w", err)
	}
	defer consuming.Stop()
	closed := consuming.Closed()
	failed := make(chan error, 1)
	watcher.Go(func() { failed <- c.watch(ctx, reader, trouble) })
	started()

	var end error
	// What has arrived is stored before the end, since it may be the only copy left.
	for end == nil || len(inbox) > 0 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case end = <-failed:
		case <-closed:
			closed = nil
			end = errConsumerGone
		case first := <-inbox:
			if err := takeBatch(first, inbox, reader.Created, store); err != nil {
				return err
			}
		}
	}
	return end
}

// watch keeps the streams in order until the consumer cannot be found, as when the server has come back empty.
func (c *Conn) watch(ctx context.Context, reader *jetstream.ConsumerInfo, trouble string) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(checkEvery):
		}
		check, cancel := context.WithTimeout(ctx, apiTimeout)
		consumer, err := c.js.Consumer(check, TelemetryStream, reader.Name)
		cancel()
		if errors.Is(err, jetstream.ErrConsumerNotFound) || errors.Is(err, jetstream.ErrStreamNotFound) {
			return errConsumerGone
		}
		if err != nil {
			return fmt.Errorf("check the telemetry consumer: %w", err)
		}
		if !consumer.CachedInfo().Created.Equal(reader.Created) {
			return errConsumerGone // and another replica has made it again
		}
		trouble = c.keepStreams(ctx, consumer.CachedInfo(), trouble)
	}
}

// keepStreams creates and updates the streams. It returns what went wrong, and logs that unless it is known already.
func (c *Conn) keepStreams(ctx context.Context, reader *jetstream.ConsumerInfo, known string) (trouble string) {
	attempt, cancel := context.WithTimeout(ctx, apiTimeout)
	defer cancel()
	err := errors.Join(c.streams.createMissing(attempt), c.streams.update(attempt, reader))
	if err == nil || ctx.Err() != nil {
		return ""
	}
	if err.Error() != known {
		c.streams.log.Warn("a stream is not as it should be; will retry", "error", err)
	}
	return err.Error()
}

func takeBatch(first jetstream.Msg, inbox <-chan jetstream.Msg, consumer time.Time, store func([]Message) error) error {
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
		batch[i] = messageOf(msg, meta)
		batch[i].Consumer = consumer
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

func messageOf(msg jetstream.Msg, meta *jetstream.MsgMetadata) Message {
	kind := Telemetry
	if strings.HasSuffix(msg.Subject(), "."+string(Signal)) {
		kind = Signal
	}
	origin := strconv.FormatInt(meta.Timestamp.UnixNano(), 10) + "/" + strconv.FormatUint(meta.Sequence.Stream, 10)
	return Message{Kind: kind, Fleet: wire.FleetOf(msg.Subject()), Origin: origin, Place: meta.Sequence.Stream, At: meta.Timestamp, Body: msg.Data()}
}
