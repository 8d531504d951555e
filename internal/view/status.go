// Package view reads what a fleet has stored and lays it out, for the dashboard and the commands alike.
package view

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const (
	alertsShown    = 12
	overridesShown = 8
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

// Hour is one decided hour, and what was heard of it.
type Hour struct {
	wire.Allocation
	Delivery    store.Delivery     `json:"delivery"`
	Explanation wire.Explanation   `json:"explanation"`
	Readings    map[string]float64 `json:"readings,omitempty"`
	AppliedMW   map[string]float64 `json:"applied_mw,omitempty"`
}

func newHour(d store.Decision) (*Hour, error) {
	h := &Hour{Delivery: d.Delivery, Readings: map[string]float64{}, AppliedMW: map[string]float64{}}
	return h, errors.Join(json.Unmarshal(d.Body, &h.Allocation), json.Unmarshal(d.Explanation, &h.Explanation))
}

// Hours returns the decided hours of a span, in order.
func (f *Fleet) Hours(ctx context.Context, span market.Span) ([]*Hour, error) {
	decisions, err := f.db.Decisions(ctx, f.Config.Fleet, span)
	if err != nil {
		return nil, err
	}
	hours, byTime := make([]*Hour, len(decisions)), map[int64]*Hour{}
	for i, d := range decisions {
		if hours[i], err = newHour(d); err != nil {
			return nil, err
		}
		byTime[d.Hour.Unix()] = hours[i]
	}
	means, err := f.db.Means(ctx, f.Config.Fleet, span)
	for _, m := range means {
		if h := byTime[m.Hour.Unix()]; h != nil && m.Applied {
			h.AppliedMW[m.Name] = m.Value
		} else if h != nil {
			h.Readings[m.Name] = m.Value
		}
	}
	return hours, err
}

// Hour returns a decided hour. For hour 0 that is the present one or, failing that, the last one sent.
func (f *Fleet) Hour(ctx context.Context, h market.Hour) (*Hour, error) {
	if h == 0 {
		d, err := f.db.Standing(ctx, f.Config.Fleet, market.HourOf(f.Now))
		if err != nil {
			return nil, fmt.Errorf("look for an allocation that fleet %s has published: %w", f.Config.Fleet, err)
		}
		h = market.HourOf(d.Hour)
	}
	hours, err := f.Hours(ctx, market.Span{From: h, To: h + 1})
	if err == nil && len(hours) == 0 {
		err = fmt.Errorf("look for fleet %s's decision for %s: %w", f.Config.Fleet, h, store.ErrNotFound)
	}
	if err != nil {
		return nil, err
	}
	return hours[0], nil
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

// Status is how a fleet stands. It is also the JSON that `status --json` writes.
type Status struct {
	Fleet     string    `json:"fleet"`
	Now       time.Time `json:"now"`
	Rehearsal bool      `json:"rehearsal"`
	Shadow    bool      `json:"shadow"`
	// Leader is empty if no daemon is running the fleet.
	Leader string `json:"leader"`
	// Allocation is the present hour's or, if Current is false, the last one sent.
	Allocation *Hour `json:"allocation"`
	Current    bool  `json:"current"`
	// Holds lists the holds that are in force or still to come.
	Holds []Override `json:"holds"`
	// PricesThrough is the last hour with a day-ahead price.
	PricesThrough   *time.Time       `json:"prices_through"`
	SyntheticPrices bool             `json:"synthetic_prices,omitempty"`
	LastTelemetry   *time.Time       `json:"last_telemetry"`
	MissedHours     int              `json:"missed_hours"`
	Alerts          []wire.Alert     `json:"alerts"`
	SetAside        []store.SetAside `json:"set_aside"`
	Overrides       []Override       `json:"overrides"`

	wall time.Time
}

// Override is an operator's order, and when it was given.
type Override struct {
	journal.Override
	At time.Time `json:"at"`
	// Taken is false until a leader has acted on it.
	Taken bool `json:"taken"`
}

// Status reads how the fleet stands.
func (f *Fleet) Status(ctx context.Context) (s *Status, err error) {
	s = &Status{
		Fleet: f.Config.Fleet, Now: f.Now, Rehearsal: f.Config.Clock != nil, Shadow: f.Config.Shadow, Leader: f.stored.Leader,
		LastTelemetry: f.stored.LastTelemetry, MissedHours: f.stored.MissedHours, wall: f.wall,
		Holds: []Override{}, Alerts: []wire.Alert{}, Overrides: []Override{},
	}
	if s.Allocation, err = f.Hour(ctx, 0); err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	s.Current = s.Allocation != nil && market.HourOf(s.Allocation.Hour) == market.HourOf(f.Now)
	last, err := f.db.LastPriceHour(ctx, market.DayAhead)
	for _, m := range []market.Market{market.Demo, market.Synthetic} {
		if errors.Is(err, store.ErrNotFound) && s.Rehearsal {
			last, err = f.db.LastPriceHour(ctx, m)
			s.SyntheticPrices = err == nil && m == market.Synthetic
		}
	}
	if err == nil {
		s.PricesThrough = new(last.UTC())
	} else if !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	if s.SetAside, err = f.db.SetAside(ctx, s.Fleet); err != nil {
		return nil, err
	}
	if s.Alerts, _, err = f.Alerts(ctx, 0); err != nil {
		return nil, err
	}
	return s, f.readOverrides(ctx, s)
}

// Alerts returns the latest alerts whose id is above after, newest first, and the highest id.
func (f *Fleet) Alerts(ctx context.Context, after int64) ([]wire.Alert, int64, error) {
	notes, err := f.db.Alerts(ctx, f.Config.Fleet, alertsShown)
	notes = slices.DeleteFunc(notes, func(n store.Note) bool { return n.ID <= after })
	alerts := make([]wire.Alert, len(notes))
	for i, note := range notes {
		after, err = max(after, note.ID), errors.Join(err, json.Unmarshal(note.Body, &alerts[i]))
	}
	return alerts, after, err
}

func (f *Fleet) readOverrides(ctx context.Context, s *Status) error {
	notes, err := f.db.Overrides(ctx, s.Fleet)
	resumed := false
	for _, note := range notes {
		o := Override{At: note.At.UTC(), Taken: note.Done}
		if err := json.Unmarshal(note.Body, &o.Override); err != nil {
			return err
		}
		if resumed = resumed || o.Kind == journal.Resume; o.Kind == journal.Hold && !resumed && (o.Until == 0 || o.Until > market.HourOf(f.Now)) {
			s.Holds = append(s.Holds, o)
		}
		if len(s.Overrides) < overridesShown {
			s.Overrides = append(s.Overrides, o)
		}
	}
	return err
}
