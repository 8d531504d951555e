// Package view reads what a fleet has stored and lays it out, for the dashboard and the commands alike.
package view

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// Fleet reads one stored fleet.
type Fleet struct {
	Config *fleet.Config
	// Now is the time on the fleet's clock.
	Now time.Time

	db     *store.Store
	stored store.Fleet
	wall   time.Time
}

// Open reads a fleet as it stands at a wall time. It may return [store.ErrNotFound].
func Open(ctx context.Context, db *store.Store, name string, wall time.Time) (*Fleet, error) {
	stored, err := db.Fleet(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("fleet %q: %w", name, err)
	}
	f := &Fleet{db: db, stored: stored, wall: wall}
	if f.Config, err = fleet.Decode(stored.Config); err != nil {
		return nil, err
	}
	f.Now = f.Config.Clock.At(wall)
	return f, nil
}

// Led reports whether a live replica leads the fleet.
func (f *Fleet) Led() bool { return f.stored.Leader != "" }

// LongestDecision is for how long after it falls due a decision is taken to be under way.
const LongestDecision = 20 * time.Second

// Deciding reports whether, at a wall time, the fleet's next hour has just fallen due and is not yet stored.
func (f *Fleet) Deciding(ctx context.Context, wall time.Time) (bool, error) {
	clock := f.Config.Clock
	next := market.HourOf(clock.At(wall)) + 1
	since := wall.Sub(clock.Wall(f.Config.DueAt(next)))
	if !f.Led() || since < 0 || since > LongestDecision {
		return false, nil
	}
	decided, err := f.db.Decided(ctx, f.Config.Fleet, next)
	return !decided, err
}

// Plan returns the latest plan. It may return [store.ErrNotFound].
func (f *Fleet) Plan(ctx context.Context) (*wire.Plan, error) {
	body, err := f.db.Plan(ctx, f.Config.Fleet)
	if err != nil {
		return nil, fmt.Errorf("look for a plan that fleet %s has made: %w", f.Config.Fleet, err)
	}
	plan := new(wire.Plan)
	return plan, json.Unmarshal(body, plan)
}

// LastAlert returns the id of the latest alert, or 0.
func (f *Fleet) LastAlert(ctx context.Context) (int64, error) {
	notes, err := f.db.Alerts(ctx, f.Config.Fleet, 1)
	if len(notes) == 0 {
		return 0, err
	}
	return notes[0].ID, err
}

// Alerts returns the alerts whose id is above after, newest first, and the highest id.
func (f *Fleet) Alerts(ctx context.Context, after int64) ([]wire.Alert, int64, error) {
	notes, err := f.db.AlertsAfter(ctx, f.Config.Fleet, after)
	if len(notes) > 0 {
		after = notes[0].ID
	}
	alerts, err := decodeAlerts(notes, err)
	return alerts, after, err
}

func decodeAlerts(notes []store.Note, err error) ([]wire.Alert, error) {
	alerts := make([]wire.Alert, len(notes))
	for i, note := range notes {
		err = errors.Join(err, json.Unmarshal(note.Body, &alerts[i]))
	}
	return alerts, err
}

// optional passes on any error but [store.ErrNotFound].
func optional(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}
