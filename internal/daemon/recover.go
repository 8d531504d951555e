package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"

	"headroom/internal/engine"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// snapshotEvery is in journal entries, of which an hour makes two: about a week.
const snapshotEvery = 2 * 168

// load rebuilds a fleet's engine. It starts from the older of the two
// snapshots and must arrive at the newer, so its time does not grow with the history.
func load(ctx context.Context, db *store.Store, fleet string) (h *history, snapshotSeq int64, err error) {
	h = newHistory(db, fleet)
	attempt, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	snapshots, err := db.Snapshots(attempt, fleet)
	snapshots = readable(snapshots)
	if err == nil && len(snapshots) > 1 {
		err = h.restore(&snapshots[1])
	}
	if err == nil && len(snapshots) > 0 {
		snapshotSeq = snapshots[0].Seq
		if err = h.fold(ctx, snapshotSeq); err == nil && !h.matches(&snapshots[0]) {
			err = errBadSnapshot
		}
	}
	if err == nil {
		err = h.fold(ctx, math.MaxInt64)
	}
	return h, snapshotSeq, err
}

// readable leaves out the snapshots of an earlier release. The journal holds all that they did.
func readable(snapshots []store.Snapshot) []store.Snapshot {
	return slices.DeleteFunc(snapshots, func(s store.Snapshot) bool { return s.Format > 0 && s.Format < engine.SnapshotFormat })
}

// recover takes up a fleet from the database alone, and then squares that with what NATS holds.
func (l *leader) recover(ctx context.Context) (err error) {
	l.configured, l.outbox = nil, outbox{alertsWaiting: true}
	l.history, l.snapshotSeq, err = load(ctx, l.Store, l.lease.Fleet)
	if errors.Is(err, errBadSnapshot) {
		err = l.rebuild(ctx)
	}
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if l.pending, err = l.Store.PendingDecisions(ctx, l.lease.Fleet); err != nil {
		return err
	}
	if l.engine.Fleet() == nil {
		if err := l.configure(ctx); err != nil {
			return err
		}
	}
	return l.reconcile(ctx)
}

// rebuild folds the whole journal, and leaves two good snapshots so that the next start is quick.
func (l *leader) rebuild(ctx context.Context) error {
	l.log.Warn("rebuilding from the whole journal", "because", errBadSnapshot)
	l.history = newHistory(l.Store, l.lease.Fleet)
	var latest [2]*store.Snapshot
	for seq := int64(snapshotEvery); ; seq += snapshotEvery {
		if err := l.fold(ctx, seq); err != nil {
			return err
		}
		if l.position.Seq < seq {
			break
		}
		snapshot, err := l.takeSnapshot()
		if err != nil {
			return err
		}
		latest, l.snapshotSeq = [2]*store.Snapshot{latest[1], snapshot}, seq
	}
	if err := l.Store.DropSnapshots(ctx, l.lease.Fleet); err != nil {
		return err
	}
	if err := l.commit(ctx, &store.Commit{Snapshot: latest[0]}); err != nil {
		return err
	}
	c := &store.Commit{Snapshot: latest[1]}
	l.raise(c, wire.Alert{
		Hour: market.HourOf(l.now()).Time(), Kind: wire.SnapshotRebuilt,
		Message: errBadSnapshot.Error() + "; the state was rebuilt from them. Run scheduler replay",
	})
	return l.commit(ctx, c)
}

// reconcile looks at the last allocation on NATS. It may be one whose delivery
// was never recorded, or one that the database has lost in a restore.
func (l *leader) reconcile(ctx context.Context) error {
	ask, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	last, err := l.Bus.Last(ask, l.subjects().Allocation())
	var a wire.Allocation
	if err != nil || last == nil || json.Unmarshal(last.Body, &a) != nil {
		return err
	}
	stored, err := l.Store.Revision(ctx, l.lease.Fleet, a.Hour, a.Revision)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if bytes.Equal(stored.Body, last.Body) {
		if len(l.pending) == 0 || !bytes.Equal(l.pending[0].Body, last.Body) || !l.cfg.Load().Clock.At(last.At).Before(stored.Deadline) {
			return nil
		}
		stored.Delivery, l.pending = store.Sent, l.pending[1:]
		return l.settle(ctx, stored)
	}
	recent, err := l.Bus.Recent(ctx, l.subjects().Allocation())
	sent := map[market.Hour]int{}
	for _, a := range recent {
		if h := market.HourOf(a.Hour); h >= market.HourOf(l.now()) {
			sent[h] = max(sent[h], a.Revision)
		}
	}
	if err != nil || len(sent) == 0 {
		return err
	}
	l.log.Warn("NATS holds allocations that the database does not; numbering revisions above them")
	return l.apply(ctx, journal.Event{Restored: &journal.Restored{Sent: sent}}, &store.Commit{})
}

// snapshot stores the state now and then, when it is exactly that after a journal entry.
func (l *leader) snapshot(ctx context.Context) error {
	if l.position.Seq < l.snapshotSeq+snapshotEvery || l.position != l.journalled {
		return nil
	}
	snapshot, err := l.takeSnapshot()
	if err != nil {
		return err
	}
	l.snapshotSeq = snapshot.Seq
	return l.commit(ctx, &store.Commit{Snapshot: snapshot})
}
