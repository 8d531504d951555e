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
	"headroom/internal/store"
	"headroom/internal/wire"
)

const (
	// snapshotFormat rises when the engine's state changes shape. A snapshot in another format is rebuilt.
	snapshotFormat = 1
	journalPage    = 500
	telemetryPage  = 5000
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
	if digest := sha256.Sum256(s.State); s.Format != snapshotFormat || !bytes.Equal(digest[:], s.Digest) {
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
	return &store.Snapshot{Position: h.position, Format: snapshotFormat, Digest: digest[:], State: state}, err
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

// replay runs the journal through entry seq. It calls check, if set, with each
// entry's recomputed decisions, before the engine adopts the stored ones.
func (h *history) replay(ctx context.Context, seq int64, check func(*store.Entry, []engine.Decision) error) error {
	for h.position.Seq < seq {
		page, cancel := context.WithTimeout(ctx, stepTimeout)
		entries, err := h.db.Journal(page, h.fleet, h.position.Seq, int(min(journalPage, seq-h.position.Seq)))
		if cancel(); err != nil || len(entries) == 0 {
			return err
		}
		for i := range entries {
			if err := h.enter(ctx, &entries[i], check); err != nil {
				return fmt.Errorf("journal entry %d of fleet %s: %w", entries[i].Seq, h.fleet, err)
			}
		}
	}
	return nil
}

func (h *history) enter(ctx context.Context, entry *store.Entry, check func(*store.Entry, []engine.Decision) error) error {
	if entry.Seq != h.position.Seq+1 {
		return fmt.Errorf("entry %d is missing; restore the database from a backup", h.position.Seq+1)
	}
	var ev engine.Event
	if err := errors.Join(json.Unmarshal(entry.Event, &ev), h.observe(ctx, entry.Telemetry)); err != nil {
		return err
	}
	out := h.engine.Apply(ev)
	if h.position, h.journalled = entry.Position, entry.Position; check != nil {
		if err := check(entry, out.Decisions); err != nil {
			return err
		}
	}
	for _, body := range entry.Bodies {
		var a wire.Allocation
		if err := json.Unmarshal([]byte(body), &a); err != nil {
			return err
		}
		h.engine.Adopt(&a)
	}
	return nil
}
