package daemon

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
)

const (
	// stepTimeout bounds a step on a link that has gone dead without closing.
	stepTimeout = 20 * time.Second
	// idleStep is the longest that a leader lets telemetry pile up unread.
	idleStep = time.Minute
)

// leader runs one fleet for one term of its lease.
type leader struct {
	*Daemon
	lease store.Lease
	log   *slog.Logger
	// term ends when the leader must stop, and done is closed once it has.
	term    context.Context
	cancel  context.CancelFunc
	done    chan struct{}
	nudged  chan struct{}
	woken   atomic.Bool
	cfg     atomic.Pointer[fleet.Config]
	errands errands
	// packedBefore belongs to the errand of tidying.
	packedBefore market.Hour

	// The rest belongs to the leader's goroutine. history is nil until it is rebuilt from the database.
	*history
	outbox
	configured *fleet.Config
	hasOrders  bool
	nextStep   time.Time
	// tidied is the last hour decided when tidying was last begun.
	tidied market.Hour
}

func startLeader(ctx context.Context, d *Daemon, lease store.Lease, cfg *fleet.Config) *leader {
	l := &leader{Daemon: d, lease: lease, log: d.Log.With("fleet", lease.Fleet), done: make(chan struct{}), nudged: make(chan struct{}, 1)}
	l.cfg.Store(cfg)
	l.term, l.cancel = context.WithCancel(ctx)
	go l.run(l.term)
	return l
}

// nudge has the leader look at the clock; wake has it look at the database too.
func (l *leader) nudge() {
	select {
	case l.nudged <- struct{}{}:
	default:
	}
}

func (l *leader) wake() {
	l.woken.Store(true)
	l.nudge()
}

func (l *leader) ended() bool {
	select {
	case <-l.done:
		return true
	default:
		return false
	}
}

func (l *leader) now() time.Time { return l.cfg.Load().Clock.At(l.Wall()) }

// due returns the hour to decide now, if there is one. Only the coming hour ever is.
func (l *leader) due() (market.Hour, bool) {
	now := l.now()
	h := market.HourOf(now) + 1
	return h, h > l.engine.Last() && !now.Before(l.cfg.Load().DueAt(h))
}

func (l *leader) run(ctx context.Context) {
	name := l.lease.Fleet
	defer close(l.done)
	defer l.report("fleet "+name, nil)
	defer l.metrics.forget(name)
	defer l.startMeter(ctx)()
	defer l.errands.close()
	defer l.cancel()
	l.metrics.lead(name)
	l.log.Info("leading", "term", l.lease.Token)
	for {
		if err := l.retry(ctx, "fleet "+name, func() error { return l.attempt(ctx) }); err != nil {
			l.log.Info("no longer leading", "because", err)
			return
		}
		for busy := false; !busy; {
			select {
			case <-ctx.Done():
				return
			case <-l.nudged:
			}
			_, due := l.due()
			busy = l.woken.Swap(false) || due || time.Now().After(l.nextStep)
		}
	}
}

// attempt takes one step in its turn. Unless only NATS failed, a failure discards all that is in memory.
func (l *leader) attempt(ctx context.Context) error {
	return l.turns.take(ctx, func(t *turn) error {
		err := withoutPanic(func() error { return l.step(ctx, t) })
		if err != nil && !errors.As(err, new(publishError)) {
			l.history = nil
		}
		return err
	})
}

func (l *leader) step(ctx context.Context, t *turn) error {
	if cfg := l.config(l.lease.Fleet); cfg != nil {
		l.cfg.Store(cfg)
	}
	if l.history == nil {
		if err := l.recover(ctx, t); err != nil {
			return err
		}
	}
	l.turn = t
	l.nextStep = time.Now().Add(idleStep/2 + rand.N(idleStep/2))
	// The clock is read first, so that a decision sees all that was stored before it fell due.
	h, due := l.due()
	if err := l.catchUp(ctx); err != nil {
		return err
	}
	parts := []func(context.Context) error{l.configure, l.takeOverrides, l.review, l.flush}
	if due {
		parts = append(parts, l.decide, l.flush)
	} else if last := l.engine.Last(); last > h {
		l.log.Warn("the clock is behind the last decision; waiting for it to catch up", "decided", last.Time())
	}
	return inSteps(ctx, append(parts, l.snapshot, l.tidy)...)
}

// inSteps runs parts in order until one fails, and gives each [stepTimeout].
func inSteps(ctx context.Context, parts ...func(context.Context) error) error {
	for _, part := range parts {
		bounded, cancel := context.WithTimeout(ctx, stepTimeout)
		err := part(bounded)
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}
