package daemon

import (
	"context"
	"errors"
	"math"
	"slices"

	"headroom/internal/engine"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// Snapshots are counted in journal entries, of which an hour makes two.
const (
	// snapshotEvery is about a week. It is also the effort after which a heavier fleet takes one sooner.
	snapshotEvery = 2 * 168
	// snapshotSoonest bounds what a heavy fleet spends on writing them.
	snapshotSoonest = 2 * 12
	// A unit of effort is an entry of a fleet with this many sites times limits, or this many messages.
	effortUnit = 100
)

var errNoSnapshot = errors.New("there is no snapshot in this release's format")

// recover takes up a fleet from the database alone, and then squares that with what NATS holds.
func (l *leader) recover(ctx context.Context, t *turn) error {
	l.configured = nil
	l.outbox = outbox{}
	if err := l.checkIntake(ctx); err != nil {
		return err
	}
	ask, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	head, err := l.Store.Head(ask, l.lease.Fleet)
	if err != nil {
		return err
	}
	l.history = newHistory(l.Store, l.lease.Fleet, t)
	err = l.load(ctx)
	if errors.Is(err, errBadSnapshot) || errors.Is(err, errNoSnapshot) {
		err = l.rebuild(ctx, head.Seq, err)
	}
	if err != nil {
		return err
	}
	if err := inSteps(ctx, l.loadPending, l.configure); err != nil {
		return err
	}
	return l.reconcile(ctx, head)
}

// load starts from the older of the two snapshots and must arrive at the newer,
// so its time does not grow with the history.
func (h *history) load(ctx context.Context) error {
	ask, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	snapshots, err := h.db.Snapshots(ask, h.fleet)
	if err != nil {
		return err
	}
	snapshots = readable(snapshots)
	switch len(snapshots) {
	case 0:
		return errNoSnapshot
	case 1:
		err = h.startAtOrigin(ctx)
	default:
		err = h.restore(&snapshots[1])
	}
	if err != nil {
		return err
	}
	if err := h.fold(ctx, snapshots[0].Seq); err != nil {
		return err
	}
	if !h.matches(&snapshots[0]) {
		return errBadSnapshot
	}
	h.noteSnapshot()
	return h.fold(ctx, math.MaxInt64)
}

// outdated reports whether a snapshot is an earlier release's. The journal holds all that it did.
func outdated(s store.Snapshot) bool { return s.Format > 0 && s.Format < engine.SnapshotFormat }

func readable(snapshots []store.Snapshot) []store.Snapshot {
	return slices.DeleteFunc(snapshots, outdated)
}

// rebuild folds the whole journal, which ends at entry last. Unless that was
// quick, it leaves two good snapshots, so that the next start is.
func (l *leader) rebuild(ctx context.Context, last int64, cause error) error {
	damaged := errors.Is(cause, errBadSnapshot)
	if damaged || last >= snapshotEvery {
		l.log.Warn("rebuilding from the whole journal", "because", cause, "entries", last)
	}
	l.history = newHistory(l.Store, l.lease.Fleet, l.turn)
	// Without its origin, a fleet is rebuilt from the means of the hours that were rolled up.
	originErr := l.startAtOrigin(ctx)
	if originErr != nil && !errors.Is(originErr, errBadSnapshot) {
		return originErr
	}
	if err := l.fold(ctx, last-1); err != nil {
		return err
	}
	if !damaged && originErr == nil && !l.snapshotDue() {
		return l.fold(ctx, math.MaxInt64)
	}
	older, err := l.takeSnapshot()
	if err != nil {
		return err
	}
	if err := l.fold(ctx, math.MaxInt64); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if originErr != nil {
		if err := l.Store.RollUp(ctx, l.lease, older, 0); err != nil {
			return err
		}
	}
	newer, err := l.takeSnapshot()
	if err != nil {
		return err
	}
	c := &store.Commit{DropSnapshots: true, Snapshots: []*store.Snapshot{older, newer}}
	if damaged {
		l.raise(c, wire.Alert{
			Hour: market.HourOf(l.now()).Time(), Kind: wire.SnapshotRebuilt,
			Message: errBadSnapshot.Error() + "; the state was rebuilt from them. Run scheduler replay",
		})
	}
	l.noteSnapshot()
	return l.commit(ctx, c)
}

func (l *leader) loadPending(ctx context.Context) (err error) {
	l.pending, err = l.Store.PendingDecisions(ctx, l.lease.Fleet)
	return err
}

func (h *history) noteSnapshot() {
	h.snapshotSeq = h.position.Seq
	h.messagesSince = 0
}

// snapshotDue reports whether folding all since the last snapshot would slow a restart.
func (h *history) snapshotDue() bool {
	entries := int(h.position.Seq - h.snapshotSeq)
	if entries < snapshotSoonest {
		return false
	}
	cfg := h.engine.Fleet()
	effort := (entries*len(cfg.Sites)*len(cfg.Limits) + h.messagesSince) / effortUnit
	return max(entries, effort) >= snapshotEvery
}

// snapshot stores the state now and then, when it is exactly that after a journal entry.
func (l *leader) snapshot(ctx context.Context) error {
	if !l.snapshotDue() || l.position != l.journalled {
		return nil
	}
	snapshot, err := l.takeSnapshot()
	if err != nil {
		return err
	}
	l.noteSnapshot()
	return l.commit(ctx, &store.Commit{Snapshots: []*store.Snapshot{snapshot}})
}
