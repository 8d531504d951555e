package view

import (
	"context"
	"encoding/json"
	"errors"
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
	// alertsRemembered is how many of the latest alerts can still stand.
	alertsRemembered = 500
	// guardHours is how far back a status lists the guarded hours.
	guardHours = 24
)

// Status is how a fleet stands. It is also the JSON that `status --json` writes.
type Status struct {
	Fleet     string    `json:"fleet"`
	Verdict   Verdict   `json:"verdict"`
	Now       time.Time `json:"now"`
	Rehearsal bool      `json:"rehearsal"`
	Shadow    bool      `json:"shadow"`
	// Leader is empty if no daemon is running the fleet.
	Leader      string `json:"leader"`
	ReloadError string `json:"reload_error,omitempty"`
	// Allocation is the present hour's or, if Current is false, the last one sent.
	Allocation *Hour `json:"allocation"`
	Current    bool  `json:"current"`
	// Crossings is the allocation's. It is absent unless some limit is under the budget.
	Crossings *wire.Crossings `json:"crossings,omitempty"`
	Latest
	// Holds lists the holds that are in force or still to come. Orders has the caps too, and says which is which.
	Holds  []Override `json:"holds"`
	Orders []Order    `json:"orders"`
	// Guards lists the guarded hours of the last day, in order.
	Guards []wire.GuardedHour `json:"guards"`
	// Agents is nil unless the caller has called the roll.
	Agents []wire.Agent `json:"agents,omitzero"`
	// PricesThrough is the last hour with a day-ahead price.
	PricesThrough   *time.Time       `json:"prices_through"`
	SyntheticPrices bool             `json:"synthetic_prices,omitempty"`
	LastTelemetry   *time.Time       `json:"last_telemetry"`
	MissedHours     int              `json:"missed_hours"`
	Alerts          []wire.Alert     `json:"alerts"`
	SetAside        []store.SetAside `json:"set_aside"`
	Overrides       []Override       `json:"overrides"`

	cfg  *fleet.Config
	wall time.Time
	// first is the fleet's first decided hour, or 0.
	first market.Hour
	// remembered holds the latest alerts, newest first.
	remembered []wire.Alert
	// relearnt holds the last hour in which an operator had each limit relearnt.
	relearnt map[string]market.Hour
	ahead    *Ahead
}

// Override is an operator's order, and when it was given.
type Override struct {
	journal.Override
	At time.Time `json:"at"`
	// Taken is false until a leader has acted on it.
	Taken bool `json:"taken"`
}

// Status reads how the fleet stands, and judges it.
func (f *Fleet) Status(ctx context.Context) (*Status, error) {
	s := &Status{
		Fleet: f.Config.Fleet, Now: f.Now, Rehearsal: f.Config.Clock != nil, Shadow: f.Config.Shadow,
		Leader: f.stored.Leader, ReloadError: f.stored.ReloadError, LastTelemetry: f.stored.LastTelemetry, MissedHours: f.stored.MissedHours,
		cfg: f.Config, wall: f.wall,
	}
	for _, read := range []func(context.Context, *Status) error{f.readAllocation, f.readTelemetry, f.readPrices, f.readAlerts, f.readOrders, f.readOverrides} {
		if err := read(ctx, s); err != nil {
			return nil, err
		}
	}
	var err error
	if s.ahead, err = f.ahead(ctx, s.Orders); optional(err) != nil {
		return nil, err
	}
	s.Verdict = s.judge()
	return s, nil
}

func (s *Status) hour() market.Hour { return market.HourOf(s.Now) }

// Ahead returns the coming hours, or nil if the fleet has made no plan.
func (s *Status) Ahead() *Ahead { return s.ahead }

// Guard returns the guard that stands now, or nil.
func (s *Status) Guard() *wire.GuardedHour { return wire.Guard{Hours: s.Guards}.At(s.Now) }

func (f *Fleet) readAllocation(ctx context.Context, s *Status) (err error) {
	if s.Allocation, err = f.Hour(ctx, 0); optional(err) != nil {
		return err
	}
	if s.Allocation != nil {
		s.Current = s.Allocation.at() == s.hour()
		s.Crossings = s.Allocation.Explanation.Crossings
	}
	guards, err := f.db.Guards(ctx, s.Fleet, market.Span{From: s.hour() - guardHours, To: s.hour() + 2})
	s.Guards = append([]wire.GuardedHour{}, guards...)
	return err
}

func (f *Fleet) readTelemetry(ctx context.Context, s *Status) error {
	first, err := f.db.FirstDecided(ctx, s.Fleet)
	if optional(err) != nil {
		return err
	}
	if err == nil {
		s.first = first
	}
	if s.Latest, err = f.latest(ctx, s.first, s.Guards); err != nil {
		return err
	}
	s.SetAside, err = f.db.SetAside(ctx, s.Fleet)
	return err
}

func (f *Fleet) readPrices(ctx context.Context, s *Status) error {
	markets := []market.Market{market.DayAhead}
	if s.Rehearsal {
		markets = append(markets, market.Demo, market.Synthetic)
	}
	for _, m := range markets {
		last, err := f.db.LastPriceHour(ctx, m)
		if errors.Is(err, store.ErrNotFound) {
			continue
		}
		s.PricesThrough = new(last.UTC())
		s.SyntheticPrices = m == market.Synthetic
		return err
	}
	return nil
}

func (f *Fleet) readAlerts(ctx context.Context, s *Status) (err error) {
	s.remembered, err = decodeAlerts(f.db.Alerts(ctx, s.Fleet, alertsRemembered))
	s.Alerts = s.remembered[:min(len(s.remembered), alertsShown)]
	return err
}

func (f *Fleet) readOrders(ctx context.Context, s *Status) (err error) {
	if s.Orders, err = f.Orders(ctx); err != nil {
		return err
	}
	s.Holds = []Override{}
	for k := len(s.Orders) - 1; k >= 0; k-- {
		if o := &s.Orders[k]; o.Kind == journal.Hold {
			s.Holds = append(s.Holds, Override{Override: o.Terms, At: o.At, Taken: o.Taken})
		}
	}
	return nil
}

func (f *Fleet) readOverrides(ctx context.Context, s *Status) error {
	notes, err := f.db.Overrides(ctx, s.Fleet)
	s.Overrides = []Override{}
	s.relearnt = map[string]market.Hour{}
	for _, note := range notes {
		o := Override{At: note.At.UTC(), Taken: note.Done}
		if err := json.Unmarshal(note.Body, &o.Override); err != nil {
			return err
		}
		if o.Kind == journal.Relearn && o.Taken {
			s.relearnt[o.Limit] = max(s.relearnt[o.Limit], market.HourOf(f.Config.Clock.At(o.At)))
		}
		if len(s.Overrides) < overridesShown {
			s.Overrides = append(s.Overrides, o)
		}
	}
	return err
}
