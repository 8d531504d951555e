// Package engine is the one core that decides hours and learns from readings.
// The daemon, the backtest and replay all make the same calls.
//
// An [Engine] is a state machine. It does no I/O, reads no clock and starts no
// goroutine: the same events and observations, in the same order, give the same
// outputs. The caller stores an [Output] first and sends it second.
//
// Every hour goes one way:
//
//	inputs → horizon → certificates → proposal → check → output
//
// Deciding and recording are two steps. [Engine.Step] takes both. [Engine.Fold]
// takes only the second, from what was stored, so recovery never solves and a
// change of numerics cannot rewrite history.
package engine

import (
	"errors"
	"fmt"
	"maps"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/policy"
	"headroom/internal/wire"
)

const (
	// Window is the number of decided hours for which a reading is still taken.
	Window = 14 * 24
	// MaxHours is how far ahead a decision looks.
	MaxHours = plan.MaxHours
	// Numerics names the arithmetic of this release. It rises whenever the same inputs could give another decision.
	Numerics = 1
)

// Output is all that an event produced.
type Output struct {
	// Record is the event as it must be stored.
	Record    journal.Event
	Decisions []*Decision
	Alerts    []wire.Alert
}

// state is everything that a snapshot must hold.
type state struct {
	Config *fleet.Config `json:"config"`
	// First is the first hour ever decided.
	First  market.Hour    `json:"first"`
	Hours  openHours      `json:"hours"`
	Limits []*limit.Limit `json:"limits"`
	// Orders holds those that stand or are booked, oldest first.
	Orders journal.Orders `json:"orders"`
	Prices forecaster     `json:"prices"`
	// Ahead is what the last decision knew of the hours after its own. A revision plans on it.
	Ahead []outlook `json:"ahead"`
	// TagChances is as the last decision had it, from its own hour on.
	TagChances []float64 `json:"tag_chances,omitempty"`
	// Peaks holds those of the closed hours, and those that an operator gave.
	Peaks peaksThrough `json:"peaks"`
	// Strays lists the sites that are not following.
	Strays []stray `json:"strays,omitempty"`
	// Alarm, if set, is why the standing allocations must go to the fallback.
	Alarm string `json:"alarm"`
	// Unreviewed is set when the standing allocations may no longer be right.
	Unreviewed bool `json:"unreviewed"`
	// Sent is as in [journal.Restored].
	Sent map[market.Hour]int `json:"sent"`
	// Reminded is when each lasting condition was last alerted.
	Reminded map[string]market.Hour `json:"reminded"`
}

// proposer is a [policy.Policy].
type proposer interface {
	Propose(*policy.Question) policy.Proposal
}

// Engine decides for one fleet. The zero value waits for a [journal.Configure].
type Engine struct {
	state

	zones []market.Zone
	// plain is an hour that no order or signal touches.
	plain  plan.Slot
	policy proposer
	// openPeaks is Peaks with the older open hours added, or else empty.
	openPeaks peaksThrough
}

// Step takes one event, and decides whatever it calls for. After an error the engine must not be used.
func (e *Engine) Step(ev journal.Event) (Output, error) {
	ev.Version = journal.Version
	ev.Numerics = Numerics
	alerts := e.newAlerts()
	due, err := e.admit(&ev, alerts)
	if err != nil {
		return Output{}, err
	}
	var out Output
	for _, h := range due.hours {
		if d := e.decide(h, due, alerts); d != nil {
			e.record(d.facts())
			out.Decisions = append(out.Decisions, d)
		}
	}
	ev.Reminded = alerts.reminded
	e.recordReminders(ev.Reminded)
	out.Record = ev
	out.Alerts = alerts.raised
	return out, nil
}

// Fold takes a stored event and the allocations that were stored with it. After an error the engine must not be used.
func (e *Engine) Fold(ev journal.Event, stored []wire.Allocation) error {
	due, err := e.admit(&ev, e.newAlerts())
	if err != nil {
		return err
	}
	if ev.Decide != nil && len(stored) != 1 {
		return fmt.Errorf("%s has %d stored allocations, not one", ev.Decide.Hour, len(stored))
	}
	for i := range stored {
		facts, err := e.storedFacts(&stored[i], due)
		if err != nil {
			return err
		}
		e.record(facts)
	}
	e.recordReminders(ev.Reminded)
	return nil
}

// agenda is the hours that an event calls on the engine to decide.
type agenda struct {
	hours []market.Hour
	// revising is set if they have an allocation already.
	revising bool
	// stop, if set, is why they must be spent at the fallback.
	stop string
}

// admit takes an event's inputs into the state. It solves nothing.
func (e *Engine) admit(ev *journal.Event, alerts *alerts) (due agenda, err error) {
	if err := ev.Check(); err != nil {
		return due, err
	}
	switch {
	case ev.Configure != nil:
		err = e.configure(ev.Configure, alerts)
	case e.Config == nil:
		err = errors.New("the first event must be a config")
	case ev.Decide != nil:
		return e.admitHour(ev.Decide, alerts)
	case ev.Review != nil:
		due = e.admitReview(ev.Review.Now, alerts)
	case ev.Delivered != nil:
		e.delivered(ev.Delivered.Hour)
	case ev.Override != nil:
		e.override(ev.Override, alerts)
	case ev.Restored != nil:
		e.restored(ev.Restored)
	}
	return due, err
}

func (e *Engine) recordReminders(reminded map[string]market.Hour) {
	if e.Reminded == nil && len(reminded) > 0 {
		e.Reminded = map[string]market.Hour{}
	}
	maps.Copy(e.Reminded, reminded)
}

// Fleet returns the config in force, or nil before the first.
func (e *Engine) Fleet() *fleet.Config { return e.Config }

// Last returns the latest hour decided, or 0.
func (e *Engine) Last() market.Hour { return e.Hours.last() }

// bind derives the working values from the config.
func (e *Engine) bind() {
	e.zones = e.Config.Zones()
	e.openPeaks = peaksThrough{}
	e.plain = SlotUnder(e.Config, 0, nil)
	if e.policy == nil {
		e.policy = new(policy.Policy)
	}
	for _, r := range e.Hours {
		r.bind(e.Config)
	}
}
