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

// The streams from which a site that starts late learns what stands now.
const (
	GuardStream   = "HEADROOM_GUARDS"
	PresentStream = "HEADROOM_PRESENT"
)

const (
	guardStreamBytes = 64 << 20
	// guardsPerFleet is how many guards can wait in the stream for Postgres to return.
	guardsPerFleet = 1000
	// A fleet's telemetry may queue up to these bounds before its own is dropped. Other fleets' never is.
	overheardMessages = 1 << 16
	overheardBytes    = 16 << 20
	replayBatch       = 1000
)

var (
	everyFleet  = wire.Subjects{Fleet: "*"}
	everyShadow = wire.Subjects{Fleet: "*", Shadow: true}
)

// EnsureGuardStreams creates those two streams if they are missing.
func (c *Conn) EnsureGuardStreams(ctx context.Context) error {
	for _, cfg := range []jetstream.StreamConfig{
		// A standing guard is sent again and again under one id, and stored once.
		{Name: GuardStream, Subjects: []string{everyFleet.Guard(), everyShadow.Guard()}, MaxMsgsPerSubject: guardsPerFleet, Duplicates: time.Hour},
		{Name: PresentStream, Subjects: []string{everyFleet.Present()}, MaxMsgsPerSubject: 1},
	} {
		_, err := c.js.Stream(ctx, cfg.Name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			cfg.AllowDirect = true
			cfg.MaxAge = keepFor
			err = c.createSmall(ctx, cfg)
		}
		if err != nil {
			return fmt.Errorf("set up JetStream stream %s: %w", cfg.Name, err)
		}
	}
	return nil
}

// createSmall makes a stream after the main ones, since each takes up to half of the room that is left.
func (c *Conn) createSmall(ctx context.Context, cfg jetstream.StreamConfig) error {
	_ = c.streams.createMissing(ctx) // the intake reports a failure
	return c.streams.inTurn(ctx, func() error {
		_, err := c.streams.findOrCreate(ctx, &streamPlan{base: cfg, wantBytes: guardStreamBytes})
		return err
	})
}

// PublishGuard sends a guard and waits for nothing. Subscribers get it even if JetStream is down,
// or has stored that id already.
func (c *Conn) PublishGuard(g *wire.Guard, id string) error {
	return tell(c, wire.Subjects{Fleet: g.Fleet, Shadow: g.Shadow}.Guard(), id, g)
}

// PublishPresent leaves a copy of a fleet's allocations where a site can read them with the rights that it has.
// The copy has only what a site acts on.
func (c *Conn) PublishPresent(fleet string, allocations []wire.Allocation) error {
	id := fleet
	copies := make([]wire.Allocation, len(allocations))
	for i, a := range allocations {
		a.Price = map[string]float64{}
		a.Limits = []wire.Limit{}
		copies[i] = a
		id += fmt.Sprint("/", a.Hour.Unix(), "/", a.Revision)
	}
	return tell(c, wire.Subjects{Fleet: fleet}.Present(), id, copies)
}

// tell is a plain publish of JSON. With an id, a stream that keeps the subject drops a repeat.
func tell[T any](c *Conn, subject, id string, message T) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	msg := &nats.Msg{Subject: subject, Data: body}
	if id != "" {
		msg.Header = nats.Header{nats.MsgIdHdr: {id}}
	}
	if err := c.nc.PublishMsg(msg); err != nil {
		return fmt.Errorf("publish on %s: %w", subject, err)
	}
	return nil
}

func parseGuard(body []byte, fleet string) (g wire.Guard, genuine bool) {
	err := json.Unmarshal(body, &g)
	return g, err == nil && g.Schema == wire.Schema && g.Fleet == fleet && len(g.Hours) > 0
}

// Overhearer is told of every fleet's allocations and guards. Its methods must not block.
type Overhearer interface {
	Allocation(a *wire.Allocation)
	Guard(g *wire.Guard)
	// Stray says that a fleet's guard subject carried something else, which JetStream may now hold as the last message.
	Stray(fleet string)
}

func overhearAllocation(to Overhearer, subject string, body []byte) {
	var a wire.Allocation
	if json.Unmarshal(body, &a) == nil && a.Schema == wire.Schema && a.Fleet == wire.FleetOf(subject) {
		to.Allocation(&a)
	}
}

func overhearGuard(to Overhearer, subject string, body []byte) {
	if g, genuine := parseGuard(body, wire.FleetOf(subject)); genuine {
		to.Guard(&g)
	} else {
		to.Stray(wire.FleetOf(subject))
	}
}

// Overhear subscribes plainly, so it works while JetStream does not.
func (c *Conn) Overhear(to Overhearer) (stop func(), err error) {
	var subs []*nats.Subscription
	stop = func() {
		for _, sub := range subs {
			unsubscribe(sub)
		}
	}
	for subject, hear := range map[string]func(Overhearer, string, []byte){
		everyFleet.Allocation(): overhearAllocation, everyShadow.Allocation(): overhearAllocation,
		everyFleet.Guard(): overhearGuard, everyShadow.Guard(): overhearGuard,
	} {
		sub, err := c.nc.Subscribe(subject, func(msg *nats.Msg) { hear(to, msg.Subject, msg.Data) })
		if err != nil {
			stop()
			return nil, fmt.Errorf("subscribe to %s: %w", subject, err)
		}
		subs = append(subs, sub)
	}
	return stop, nil
}

// OverhearTelemetry calls hear with each of a fleet's telemetry messages, on a goroutine of that fleet's own.
func (c *Conn) OverhearTelemetry(fleet string, hear func(body []byte)) (stop func(), err error) {
	subject := wire.Subjects{Fleet: fleet}.Telemetry()
	sub, err := c.nc.Subscribe(subject, func(msg *nats.Msg) { hear(msg.Data) })
	if err == nil {
		err = sub.SetPendingLimits(overheardMessages, overheardBytes)
	}
	if err != nil {
		return nil, fmt.Errorf("subscribe to %s: %w", subject, err)
	}
	return func() { unsubscribe(sub) }, nil
}

// Reconnects counts the times that the connection has come back. Plain subscriptions may have missed something before each.
func (c *Conn) Reconnects() uint64 { return c.nc.Stats().Reconnects }

// Recall tells an overhearer what JetStream holds: each fleet's last allocation, those since a time, and every guard.
func (c *Conn) Recall(ctx context.Context, since time.Time, to Overhearer) error {
	allocation := func(subject string, body []byte) { overhearAllocation(to, subject, body) }
	var errs []error
	for _, subjects := range []wire.Subjects{everyFleet, everyShadow} {
		recent := jetstream.ConsumerConfig{FilterSubject: subjects.Allocation(), DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &since}
		last := jetstream.ConsumerConfig{FilterSubject: subjects.Allocation(), DeliverPolicy: jetstream.DeliverLastPerSubjectPolicy}
		errs = append(errs, c.replay(ctx, AllocationStream, last, allocation), c.replay(ctx, AllocationStream, recent, allocation))
	}
	guard := func(subject string, body []byte) { overhearGuard(to, subject, body) }
	return errors.Join(append(errs, c.replay(ctx, GuardStream, jetstream.ConsumerConfig{}, guard))...)
}

// replay reads to the end of a stream, through a consumer of its own. A missing stream holds nothing.
func (c *Conn) replay(ctx context.Context, stream string, cfg jetstream.ConsumerConfig, hear func(subject string, body []byte)) error {
	cfg.AckPolicy = jetstream.AckNonePolicy
	cfg.MemoryStorage = true
	cfg.Replicas = 1
	cfg.InactiveThreshold = 10 * time.Second
	consumer, err := c.js.CreateConsumer(ctx, stream, cfg)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("read stream %s: %w", stream, err)
	}
	for pending := consumer.CachedInfo().NumPending; pending > 0; {
		if pending, err = replayBatchOf(consumer, hear); err != nil || ctx.Err() != nil {
			return fmt.Errorf("read stream %s: %w", stream, errors.Join(err, ctx.Err()))
		}
	}
	_ = c.js.DeleteConsumer(ctx, stream, consumer.CachedInfo().Name) // otherwise it ends by itself
	return nil
}

func replayBatchOf(consumer jetstream.Consumer, hear func(subject string, body []byte)) (pending uint64, err error) {
	batch, err := consumer.FetchNoWait(replayBatch)
	if err != nil {
		return 0, err
	}
	heard := 0
	for msg := range batch.Messages() {
		hear(msg.Subject(), msg.Data())
		heard++
		if meta, err := msg.Metadata(); err == nil {
			pending = meta.NumPending
		}
	}
	if heard == 0 && batch.Error() == nil {
		return 0, errors.New("the messages did not come")
	}
	return pending, batch.Error()
}
