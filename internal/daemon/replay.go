package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"headroom/internal/engine"
	"headroom/internal/store"
)

const maxDifferences = 20

// Audit is the outcome of [Replay].
type Audit struct {
	Fleet     string `json:"fleet"`
	Decisions int    `json:"decisions"`
	Snapshots int    `json:"snapshots"`
	Different int    `json:"different"`
	// Differences describes the first few.
	Differences []string `json:"differences,omitempty"`
}

func (a *Audit) differ(format string, args ...any) {
	if a.Different++; len(a.Differences) < maxDifferences {
		a.Differences = append(a.Differences, fmt.Sprintf(format, args...))
	}
}

// Replay recomputes every stored decision and snapshot of a fleet from the
// stored inputs, and compares them byte for byte. It writes nothing.
func Replay(ctx context.Context, db *store.Store, fleet string) (*Audit, error) {
	audit, h := &Audit{Fleet: fleet}, newHistory(db, fleet)
	compare := func(entry *store.Entry, decisions []engine.Decision) error {
		bodies := make([]string, max(len(decisions), len(entry.Bodies)))
		for i := range decisions {
			body, err := json.Marshal(h.engine.Message(&decisions[i]))
			if err != nil {
				return err
			}
			bodies[i] = string(body)
		}
		for i, stored := range append(slices.Clone(entry.Bodies), make([]string, len(bodies)-len(entry.Bodies))...) {
			if audit.Decisions++; stored != bodies[i] {
				audit.differ("journal entry %d\n  stored:     %s\n  recomputed: %s", entry.Seq, stored, bodies[i])
			}
		}
		return nil
	}
	snapshots, err := db.Snapshots(ctx, fleet)
	if err != nil {
		return nil, err
	}
	for _, s := range slices.Backward(snapshots) {
		if err := h.replay(ctx, s.Seq, compare); err != nil {
			return nil, err
		}
		if audit.Snapshots++; !h.matches(&s) {
			audit.differ("the snapshot at journal entry %d", s.Seq)
		}
	}
	return audit, h.replay(ctx, math.MaxInt64, compare)
}
