package daemon

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"headroom/internal/engine"
	"headroom/internal/journal"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const (
	journalPage   = 500
	telemetryPage = 5000
)

// history is an engine, and how much of a fleet's stored past it has taken in.
type history struct {
	db     *store.Store
	fleet  string
	engine *engine.Engine
	// turn, if set, is given up now and then on the way through a long past.
	turn *turn
	// position is ahead of journalled when telemetry has been read since the last entry.
	position, journalled store.Position
	// lastRead is the last message taken in. unread holds those after it, and more is set unless they are all that were stored.
	lastRead store.Witness
	unread   []store.Observation
	more     bool
	// snapshotSeq is the entry of the last snapshot.
	snapshotSeq   int64
	messagesSince int
}

func newHistory(db *store.Store, fleet string, t *turn) *history {
	return &history{db: db, fleet: fleet, engine: new(engine.Engine), turn: t, more: true}
}

var errBadSnapshot = errors.New("a snapshot does not match the stored observations")

// restore changes nothing if it fails.
func (h *history) restore(s *store.Snapshot) error {
	if digest := sha256.Sum256(s.State); s.Format != engine.SnapshotFormat || !bytes.Equal(digest[:], s.Digest) {
		return errBadSnapshot
	}
	restored, err := engine.Restore(s.State)
	if err != nil {
		return errors.Join(errBadSnapshot, err)
	}
	h.engine = restored
	h.position = s.Position
	h.journalled = s.Position
	return nil
}

// startAtOrigin skips the part of the past whose messages have been rolled up, if there is one.
func (h *history) startAtOrigin(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	origin, err := h.db.Origin(ctx, h.fleet)
	if err != nil || origin == nil {
		return err
	}
	return h.restore(origin)
}

func (h *history) takeSnapshot() (*store.Snapshot, error) {
	state, err := h.engine.Snapshot()
	digest := sha256.Sum256(state)
	return &store.Snapshot{Position: h.position, Format: engine.SnapshotFormat, Digest: digest[:], State: state}, err
}

// matches reports whether the engine's state is a snapshot's.
func (h *history) matches(s *store.Snapshot) bool {
	mine, err := h.takeSnapshot()
	return err == nil && mine.Position == s.Position && bytes.Equal(mine.State, s.State)
}

// observe feeds the engine the stored telemetry up to row n.
func (h *history) observe(ctx context.Context, n int64) error {
	for h.position.Telemetry < n {
		if len(h.unread) == 0 && h.more {
			if err := h.readTelemetry(ctx); err != nil {
				return err
			}
		}
		if len(h.unread) == 0 || h.unread[0].N > n {
			return nil
		}
		next := &h.unread[0]
		h.unread = h.unread[1:]
		if h.engine.Fleet() != nil {
			h.engine.Observe(h.engine.Observation(&next.Telemetry))
		}
		h.position.Telemetry = next.N
		h.lastRead = next.Witness
		h.messagesSince++
	}
	return nil
}

func (h *history) readTelemetry(ctx context.Context) (err error) {
	if err := h.turn.yield(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	h.unread, h.more, err = h.db.Observations(ctx, h.fleet, h.position.Telemetry, h.lastRead, telemetryPage)
	return err
}

// catchUp feeds the engine all the telemetry that is stored.
func (h *history) catchUp(ctx context.Context) error {
	h.more = true
	err := h.observe(ctx, math.MaxInt64)
	h.unread = nil
	return err
}

// fold takes in the journal through entry seq, as it was stored.
func (h *history) fold(ctx context.Context, seq int64) error { return h.walk(ctx, seq, h.foldEntry) }

func (h *history) foldEntry(entry *store.Entry, ev journal.Event) error {
	stored, err := decided(entry, ev)
	if err != nil {
		return err
	}
	return h.engine.Fold(ev, stored)
}

// decided returns the allocations that an event made. Those stored with a restore were made before it.
func decided(entry *store.Entry, ev journal.Event) ([]wire.Allocation, error) {
	if ev.Restored != nil {
		return nil, nil
	}
	stored := make([]wire.Allocation, len(entry.Bodies))
	for i, body := range entry.Bodies {
		if err := json.Unmarshal([]byte(body), &stored[i]); err != nil {
			return nil, fmt.Errorf("read a stored allocation: %w", err)
		}
	}
	return stored, nil
}

// visitor gives one journal entry to the engine.
type visitor func(*store.Entry, journal.Event) error

// walk visits the journal through entry seq, with the telemetry that came before each entry.
func (h *history) walk(ctx context.Context, seq int64, visit visitor) error {
	for h.position.Seq < seq {
		page, cancel := context.WithTimeout(ctx, stepTimeout)
		entries, err := h.db.Journal(page, h.fleet, h.position.Seq, int(min(journalPage, seq-h.position.Seq)))
		cancel()
		if err != nil || len(entries) == 0 {
			return err
		}
		h.more = true // what came before these entries was stored before them
		for i := range entries {
			if err := h.turn.yield(ctx); err != nil {
				return err
			}
			if err := h.enter(ctx, &entries[i], visit); err != nil {
				return fmt.Errorf("journal entry %d of fleet %s: %w", entries[i].Seq, h.fleet, err)
			}
		}
	}
	return nil
}

func (h *history) enter(ctx context.Context, entry *store.Entry, visit visitor) error {
	if entry.Seq != h.position.Seq+1 {
		return fmt.Errorf("entry %d is missing; restore the database from a backup", h.position.Seq+1)
	}
	ev, err := journal.Decode(entry.Event)
	if err != nil {
		return err
	}
	if err := h.observe(ctx, entry.Telemetry); err != nil {
		return err
	}
	h.position = entry.Position
	h.journalled = entry.Position
	return visit(entry, ev)
}
