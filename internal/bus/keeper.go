package bus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// apiTimeout bounds one exchange with JetStream's API.
const apiTimeout = 5 * time.Second

// The errors of JetStream's API that nats.go has no name for.
const (
	codeNoPeers               jetstream.ErrorCode = 10005
	codeInsufficientResources jetstream.ErrorCode = 10023
	codeMemoryExceeded        jetstream.ErrorCode = 10028
	codeStorageExceeded       jetstream.ErrorCode = 10047
	codeMaxAckPendingExceeded jetstream.ErrorCode = 10121
	codeStreamTooLarge        jetstream.ErrorCode = 10122
)

var errUnread = errors.New("limits would drop messages that are still to be read")

// keeper makes the streams that are missing, and bounds those that have no limits.
type keeper struct {
	js       jetstream.JetStream
	replicas int
	log      *slog.Logger

	// inCharge is set once the connection has been asked to set up the streams.
	inCharge atomic.Bool
	// rounds counts the times that the streams were looked for, and remakes the times that one was found new.
	rounds, remakes atomic.Int64

	// turn is a lock that can be waited for under a context. It guards created.
	turn    chan struct{}
	created map[string]time.Time
}

func newKeeper(js jetstream.JetStream, replicas int, log *slog.Logger) *keeper {
	return &keeper{js: js, replicas: replicas, log: log, turn: make(chan struct{}, 1), created: map[string]time.Time{}}
}

// EnsureStreams creates the streams that are missing, and brings the others up to date.
// Limits that an operator has set stay. From then on, publishing makes a deleted stream again.
func (c *Conn) EnsureStreams(ctx context.Context) error {
	if err := c.streams.createMissing(ctx); err != nil {
		return err
	}
	return c.streams.update(ctx, nil)
}

// keeperMark is the keeper's counts at some moment.
type keeperMark struct{ rounds, remakes int64 }

func (k *keeper) mark() keeperMark { return keeperMark{k.rounds.Load(), k.remakes.Load()} }

// inTurn runs do while nothing else on this connection changes the streams.
func (k *keeper) inTurn(ctx context.Context, do func() error) error {
	select {
	case k.turn <- struct{}{}:
		defer func() { <-k.turn }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// remadeSince creates what is missing, and reports whether any stream is newer than the mark.
// Callers that wait together share one look.
func (k *keeper) remadeSince(ctx context.Context, before keeperMark) bool {
	// The caller has an error of its own to report.
	_ = k.inTurn(ctx, func() error {
		if k.rounds.Load() > before.rounds {
			return nil
		}
		return k.round(ctx)
	})
	return k.remakes.Load() > before.remakes
}

func (k *keeper) createMissing(ctx context.Context) error {
	k.inCharge.Store(true)
	return k.inTurn(ctx, func() error { return k.round(ctx) })
}

// round looks for every stream, so that one which cannot be made does not keep the others away.
func (k *keeper) round(ctx context.Context) error {
	k.rounds.Add(1)
	var failures []error
	for _, plan := range streamPlans() {
		name := plan.base.Name
		stream, err := k.findOrCreate(ctx, &plan)
		if err != nil {
			failures = append(failures, fmt.Errorf("set up JetStream stream %s: %w", name, err))
			continue
		}
		created := stream.CachedInfo().Created
		if !created.Equal(k.created[name]) {
			k.created[name] = created
			k.remakes.Add(1)
		}
	}
	return errors.Join(failures...)
}

func (k *keeper) findOrCreate(ctx context.Context, plan *streamPlan) (jetstream.Stream, error) {
	name := plan.base.Name
	stream, err := k.js.Stream(ctx, name)
	if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return stream, err
	}
	if _, seen := k.created[name]; seen {
		k.log.Warn("a stream is gone, with its messages; making it again", "stream", name)
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(deletionSettles):
		}
	}
	cfg := plan.base
	cfg.Replicas = k.replicas
	err = k.fit(ctx, cfg, plan.wantBytes, func(cfg jetstream.StreamConfig) error {
		_, err := k.js.CreateStream(ctx, cfg)
		return err
	})
	// Another replica may have been quicker.
	if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return nil, err
	}
	return k.js.Stream(ctx, name)
}

// deletionSettles is how long the server is left to finish deleting a stream.
// One that is made again sooner can come up whole, and yet never hear its subjects.
const deletionSettles = 500 * time.Millisecond

// fit gives a stream wantBytes, halved until that is at most half of what the server would grant.
// The server does not tell its clients how much that is, so fit reserves double and gives half back.
// What is left serves other streams, and lets the server start again on a disk that has filled further.
func (k *keeper) fit(ctx context.Context, cfg jetstream.StreamConfig, wantBytes int64, reserve func(jetstream.StreamConfig) error) error {
	for bytes := wantBytes; ; bytes /= 2 {
		cfg = bounded(cfg, bytes)
		double := cfg
		double.MaxBytes *= 2
		err := reserve(double)
		if err == nil {
			break
		}
		if !lacksRoom(err) || bytes <= leastStreamBytes {
			return err
		}
	}
	// Stopping here would leave the double reserved.
	finish, cancel := context.WithTimeout(context.WithoutCancel(ctx), apiTimeout)
	defer cancel()
	if _, err := k.js.UpdateStream(finish, cfg); err != nil {
		k.log.Warn("a stream keeps twice the room that it needs", "stream", cfg.Name, "error", err)
		cfg.MaxBytes *= 2
	}
	k.log.Info("set a stream's limits", "stream", cfg.Name, "max_bytes", cfg.MaxBytes, "max_msgs_per_subject", cfg.MaxMsgsPerSubject)
	return nil
}

func lacksRoom(err error) bool {
	var refusal *jetstream.APIError
	if !errors.As(err, &refusal) {
		return false
	}
	switch refusal.ErrorCode {
	case codeInsufficientResources, codeMemoryExceeded, codeStorageExceeded, codeStreamTooLarge:
		return true
	case codeNoPeers:
		return strings.Contains(refusal.Description, "insufficient storage")
	default:
		return false
	}
}

// update brings the streams of an earlier release up to date.
// reader tells how much of the telemetry stream is unread; if it is nil, all is.
func (k *keeper) update(ctx context.Context, reader *jetstream.ConsumerInfo) error {
	return k.inTurn(ctx, func() error {
		var failures []error
		for _, plan := range streamPlans() {
			if err := k.updateStream(ctx, &plan, reader); err != nil {
				failures = append(failures, fmt.Errorf("update JetStream stream %s: %w", plan.base.Name, err))
			}
		}
		return errors.Join(failures...)
	})
}

func (k *keeper) updateStream(ctx context.Context, plan *streamPlan, reader *jetstream.ConsumerInfo) error {
	stream, err := k.js.Stream(ctx, plan.base.Name)
	if err != nil {
		return err
	}
	cfg := stream.CachedInfo().Config
	var subjectsErr error
	if wider := withSignals(cfg.Subjects); len(wider) > len(cfg.Subjects) {
		widened := cfg
		widened.Subjects = wider
		_, subjectsErr = k.js.UpdateStream(ctx, widened)
		if subjectsErr == nil {
			cfg = widened
		}
	}
	if plan.hasLimits(&cfg) {
		return subjectsErr
	}
	unread := stream.CachedInfo().State.Msgs
	if reader != nil {
		unread = reader.NumPending + uint64(reader.NumAckPending)
	}
	limitsErr := k.fit(ctx, cfg, plan.wantBytes, func(cfg jetstream.StreamConfig) error {
		if cfg.Name == TelemetryStream && unread > uint64(cfg.MaxMsgsPerSubject) {
			return errUnread
		}
		_, err := k.js.UpdateStream(ctx, cfg)
		return err
	})
	return errors.Join(subjectsErr, limitsErr)
}
