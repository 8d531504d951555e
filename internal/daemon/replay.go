package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"headroom/internal/engine"
	"headroom/internal/journal"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const maxDifferences = 20

// Audit is the outcome of [Replay].
type Audit struct {
	Fleet string `json:"fleet"`
	// Decisions is Recomputed, those that these numerics made, plus Audited, those that others made
	// or whose inputs were lost in a restore or rolled up.
	Decisions  int `json:"decisions"`
	Recomputed int `json:"recomputed"`
	Audited    int `json:"audited"`
	Snapshots  int `json:"snapshots"`
	Different  int `json:"different"`
	// Differences describes the first few.
	Differences []string `json:"differences,omitempty"`
}

func (a *Audit) differ(format string, args ...any) {
	a.Different++
	if len(a.Differences) < maxDifferences {
		a.Differences = append(a.Differences, fmt.Sprintf(format, args...))
	}
}

// Replay goes through all that a fleet has stored, and writes nothing. It
// recomputes the decisions and snapshots that these numerics made, and compares
// them byte for byte. The other decisions it audits.
func Replay(ctx context.Context, db *store.Store, fleet string) (*Audit, error) {
	r := &replayer{history: newHistory(db, fleet, nil), Audit: Audit{Fleet: fleet}}
	visit := func(entry *store.Entry, ev journal.Event) error {
		switch {
		case ev.Restored != nil:
			return errors.Join(r.foldEntry(entry, ev), r.checkDigests(ctx, entry.Seq, entry.Seq))
		case ev.Numerics == engine.Numerics:
			return r.recompute(entry, ev)
		}
		return r.audit(ctx, entry, ev)
	}
	// The messages behind the decisions before the origin are gone. Until a daemon has
	// made a new one, an origin from an earlier release leaves nothing to begin from.
	origin, err := db.Origin(ctx, fleet)
	switch {
	case err != nil:
		return nil, err
	case origin != nil && outdated(*origin):
		return &r.Audit, r.checkDigests(ctx, 1, math.MaxInt64)
	case origin != nil:
		if err := errors.Join(r.restore(origin), r.checkDigests(ctx, 1, origin.Seq)); err != nil {
			return nil, err
		}
	}
	snapshots, err := db.Snapshots(ctx, fleet)
	if err != nil {
		return nil, err
	}
	for _, s := range slices.Backward(readable(snapshots)) {
		if err := r.walk(ctx, s.Seq, visit); err != nil {
			return nil, err
		}
		r.Snapshots++
		if !r.matches(&s) {
			r.differ("the snapshot at journal entry %d", s.Seq)
		}
	}
	return &r.Audit, r.walk(ctx, math.MaxInt64, visit)
}

type replayer struct {
	*history
	Audit
}

// checkDigests audits the decisions of some entries whose inputs are gone.
func (r *replayer) checkDigests(ctx context.Context, first, last int64) error {
	count, changed, err := r.db.CheckDigests(ctx, r.fleet, first, last)
	r.Audited += count
	r.Decisions += count
	for _, seq := range changed {
		r.differ("journal entry %d: %s", seq, bodyChanged)
	}
	return err
}

const bodyChanged = "it is not the body that was stored"

// compact reports whether a body has no space between its tokens, as no release has ever written.
func compact(body string) bool {
	var squeezed bytes.Buffer
	return json.Compact(&squeezed, []byte(body)) == nil && squeezed.Len() == len(body)
}

func (r *replayer) recompute(entry *store.Entry, ev journal.Event) error {
	out, err := r.engine.Step(ev)
	if err != nil {
		return err
	}
	count := max(len(out.Decisions), len(entry.Bodies))
	stored := make([]string, count)
	recomputed := make([]string, count)
	copy(stored, entry.Bodies)
	for i, d := range out.Decisions {
		body, err := json.Marshal(d.Message())
		if err != nil {
			return err
		}
		recomputed[i] = string(body)
	}
	for i := range count {
		r.Recomputed++
		r.Decisions++
		if stored[i] != recomputed[i] {
			r.differ("journal entry %d\n  stored:     %s\n  recomputed: %s", entry.Seq, stored[i], recomputed[i])
		}
	}
	return nil
}

func (r *replayer) audit(ctx context.Context, entry *store.Entry, ev journal.Event) error {
	stored, err := decided(entry, ev)
	if err != nil {
		return err
	}
	if err := r.engine.Fold(ev, stored); err != nil || len(stored) == 0 {
		return err
	}
	evidence, err := r.db.Evidence(ctx, r.fleet, entry.Seq)
	if err != nil {
		return err
	}
	for i, row := range evidence {
		why, err := wire.DecodeExplanation(row.Explanation)
		if err != nil {
			return err
		}
		faults := r.engine.Audit(&ev, &stored[i], &why)
		if !row.Intact || !compact(entry.Bodies[i]) || !row.Hour.Equal(stored[i].Hour) || row.Revision != stored[i].Revision {
			faults = append(faults, bodyChanged)
		}
		r.Audited++
		r.Decisions++
		if len(faults) > 0 {
			r.differ("journal entry %d: %s\n  stored: %s", entry.Seq, strings.Join(faults, "; "), entry.Bodies[i])
		}
	}
	return nil
}
