package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"headroom/internal/wire"
)

// rereadBatch keeps a batch of the longest messages within what a client may have pending.
const rereadBatch = 256

// Progress is how far a consumer of the telemetry stream has come.
type Progress struct {
	// Consumer is when it was created, as in [Message].
	Consumer time.Time
	// Acknowledged is the place up to which no message is left to deliver.
	Acknowledged uint64
}

// Progress returns that of a durable consumer, or the zero value if there is none.
func (c *Conn) Progress(ctx context.Context, durable string) (Progress, error) {
	consumer, err := c.js.Consumer(ctx, TelemetryStream, durable)
	if errors.Is(err, jetstream.ErrConsumerNotFound) || errors.Is(err, jetstream.ErrStreamNotFound) {
		return Progress{}, nil
	}
	if err != nil {
		return Progress{}, fmt.Errorf("check the telemetry consumer: %w", err)
	}
	info := consumer.CachedInfo()
	return Progress{Consumer: info.Created, Acknowledged: info.AckFloor.Stream}, nil
}

// FirstFrom returns the place and the time of the first message that the telemetry stream holds from a place on, or place 0.
func (c *Conn) FirstFrom(ctx context.Context, from uint64) (place uint64, at time.Time, err error) {
	var msg *jetstream.RawStreamMsg
	stream, err := c.js.Stream(ctx, TelemetryStream)
	if err == nil {
		msg, err = stream.GetMsg(ctx, from, jetstream.WithGetMsgSubject(">"))
	}
	if isAbsent(err) {
		return 0, at, nil
	}
	if err != nil {
		return 0, at, fmt.Errorf("read the telemetry stream: %w", err)
	}
	return msg.Sequence, msg.Time, nil
}

func isAbsent(err error) bool {
	return errors.Is(err, jetstream.ErrMsgNotFound) || errors.Is(err, jetstream.ErrStreamNotFound)
}

// Held returns the messages that the allocation stream holds on a subject, oldest first.
func (c *Conn) Held(ctx context.Context, subject string) (held []Stored, err error) {
	stream, err := c.js.Stream(ctx, AllocationStream)
	for from := uint64(1); err == nil; {
		var msg *jetstream.RawStreamMsg
		msg, err = stream.GetMsg(ctx, from, jetstream.WithGetMsgSubject(subject))
		if err == nil {
			held = append(held, Stored{Body: msg.Data, At: msg.Time})
			from = msg.Sequence + 1
		}
	}
	if !isAbsent(err) {
		return nil, fmt.Errorf("read the messages on %s: %w", subject, err)
	}
	return held, nil
}

// Reread hands to store all of a fleet's messages of one kind that the telemetry stream has taken from a time until now.
func (c *Conn) Reread(ctx context.Context, fleet string, kind Kind, since time.Time, store func([]Message) error) error {
	subject := wire.Subjects{Fleet: fleet}.Telemetry()
	if kind == Signal {
		subject = wire.Subjects{Fleet: fleet}.Signal()
	}
	setUp, cancel := context.WithTimeout(ctx, apiTimeout)
	defer cancel()
	var last *jetstream.RawStreamMsg
	stream, err := c.js.Stream(setUp, TelemetryStream)
	if err == nil {
		last, err = stream.GetLastMsgForSubject(setUp, subject)
	}
	if isAbsent(err) || err == nil && last.Time.Before(since) {
		return nil
	}
	var consumer jetstream.Consumer
	if err == nil {
		consumer, err = stream.CreateConsumer(setUp, jetstream.ConsumerConfig{
			FilterSubject: subject, DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &since,
			AckPolicy: jetstream.AckNonePolicy, InactiveThreshold: time.Minute, MemoryStorage: true, Replicas: 1,
		})
	}
	if err == nil {
		r := &rereader{stream: stream, consumer: consumer}
		defer r.close(ctx)
		err = r.through(ctx, last.Sequence, store)
	}
	if err != nil {
		return fmt.Errorf("read %s again: %w", subject, err)
	}
	return nil
}

// rereader reads without acknowledging, so it counts the deliveries to be sure of missing none.
type rereader struct {
	stream   jetstream.Stream
	consumer jetstream.Consumer
	received uint64
}

var errDeliveryLost = errors.New("a delivery was lost on the way")

func (r *rereader) through(ctx context.Context, last uint64, store func([]Message) error) error {
	for ctx.Err() == nil {
		batch, err := r.fetch()
		if err != nil {
			return err
		}
		if len(batch) == 0 {
			return r.requireEnd(ctx)
		}
		if err := store(batch); err != nil || batch[len(batch)-1].Place >= last {
			return err
		}
	}
	return ctx.Err()
}

func (r *rereader) fetch() (batch []Message, err error) {
	fetched, err := r.consumer.FetchNoWait(rereadBatch)
	if err != nil {
		return nil, err
	}
	for msg := range fetched.Messages() {
		meta, err := msg.Metadata()
		if err != nil {
			return nil, err
		}
		r.received++
		if meta.Sequence.Consumer != r.received {
			return nil, errDeliveryLost
		}
		batch = append(batch, messageOf(msg, meta))
	}
	return batch, fetched.Error()
}

// requireEnd returns an error unless the server has sent all that there is, and it has all come.
func (r *rereader) requireEnd(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, apiTimeout)
	defer cancel()
	info, err := r.consumer.Info(ctx)
	if err == nil && (info.NumPending > 0 || info.Delivered.Consumer != r.received) {
		return errDeliveryLost
	}
	return err
}

func (r *rereader) close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = r.stream.DeleteConsumer(ctx, r.consumer.CachedInfo().Name) // or else it expires
}
