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
	// position is ahead of journalled when telemetry has been read since the last entry.
	position, journalled store.Position
	unread               []store.Observation
}

func newHistory(db *store.Store, fleet string) *history {
	return &history{db: db, fleet: fleet, engine: new(engine.Engine)}
}

var errBadSnapshot = errors.New("a snapshot does not match the stored observations")

func (h *history) restore(s *store.Snapshot) (err error) {
	if digest := sha256.Sum256(s.State); s.Format != engine.SnapshotFormat || !bytes.Equal(digest[:], s.Digest) {
		return errBadSnapshot
	}
	if h.engine, err = engine.Restore(s.State); err != nil {
		return errors.Join(errBadSnapshot, err)
	}
	h.position, h.journalled = s.Position, s.Position
	return nil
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
	for more := true; h.position.Telemetry < n; {
		if len(h.unread) == 0 {
			if !more {
				return nil
			}
			page, cancel := context.WithTimeout(ctx, stepTimeout)
			var err error
			h.unread, err = h.db.Observations(page, h.fleet, h.position.Telemetry, telemetryPage)
			if cancel(); err != nil || len(h.unread) == 0 {
				return err
			}
			more = len(h.unread) == telemetryPage
		}
		next := &h.unread[0]
		if next.N > n {
			return nil
		}
		if h.engine.Fleet() != nil {
			h.engine.Observe(h.engine.Observation(&next.Telemetry))
		}
		h.position.Telemetry, h.unread = next.N, h.unread[1:]
	}
	return nil
}

// catchUp feeds the engine all the telemetry that is stored.
func (h *history) catchUp(ctx context.Context) error {
	err := h.observe(ctx, math.MaxInt64)
	h.unread = nil
	return err
}

// fold takes in the journal through entry seq, as it was stored.
func (h *history) fold(ctx context.Context, seq int64) error { return h.walk(ctx, seq, h.foldEntry) }

func (h *history) foldEntry(entry *store.Entry, ev journal.Event) error {
	stored, err := allocations(entry)
	if err != nil {
		return err
	}
	return h.engine.Fold(ev, stored)
}

func allocations(entry *store.Entry) ([]wire.Allocation, error) {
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
		for i := range entries {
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
