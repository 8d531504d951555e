// Package engine is the one core that decides hours and learns from readings.
// The daemon, the backtest and replay all make the same calls.
//
// An [Engine] is a state machine. It does no I/O, reads no clock and starts no
// goroutine: the same events and observations, in the same order, give the same
// outputs. The caller stores an [Output] first and sends it second.
//
// What is known of a limit is a fold over the decided hours in order of hour,
// never in order of arrival. The last [Window] hours stay open; when one of them
// changes, the fold is run again from the hours that have closed. That is why
// late, repeated and reordered readings give the same estimate as tidy ones.
package engine

import (
	"encoding/json"
	"fmt"
	"hash/fnv"
	"math/rand/v2"

	"headroom/internal/cone"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Window is the number of decided hours for which a reading is still taken.
const Window = 14 * 24

// Event is an input other than a reading. Exactly one field is set.
type Event struct {
	Configure *Configure `json:"configure,omitempty"`
	Decide    *Decide    `json:"decide,omitempty"`
	Delivered *Delivered `json:"delivered,omitempty"`
	Review    *Review    `json:"review,omitempty"`
	Override  *Override  `json:"override,omitempty"`
	Restored  *Restored  `json:"restored,omitempty"`
}

// Output is what an event produced.
type Output struct {
	Decisions []Decision
	Alerts    []wire.Alert
}

// state is everything that a snapshot must hold.
type state struct {
	Config *fleet.Config `json:"config"`
	// First is the first hour ever decided.
	First  market.Hour `json:"first"`
	Hours  []*record   `json:"hours"`
	Limits []*limit    `json:"limits"`
	Holds  []Override  `json:"holds"`
	Prices forecaster  `json:"prices"`
	// Ahead is the prices that the last decision saw for the hours after its own. A revision plans on them.
	Ahead [][]float64 `json:"ahead"`
	// Alarm, if set, is why the standing allocations must go to the baseline.
	Alarm string `json:"alarm"`
	// Unreviewed is set when the standing allocations may no longer be right.
	Unreviewed bool `json:"unreviewed"`
	// Sent is as in [Restored].
	Sent map[market.Hour]int `json:"sent"`
	// Raised is when each lasting condition was last alerted.
	Raised map[string]market.Hour `json:"raised"`
}

// Engine decides for one fleet. The zero value waits for a [Configure] event.
type Engine struct {
	state

	baseline  []float64
	zones     []market.Zone
	allocator *Allocator
	seed      uint64
	source    rand.PCG
	rng       *rand.Rand
	out       Output

	cones, sampled, reserved  []cone.Constraint
	scratch, target, previous []float64
	probePrices               [1][]float64
}

// Apply takes one event.
func (e *Engine) Apply(ev Event) Output {
	e.out = Output{}
	switch {
	case ev.Configure != nil:
		e.configure(ev.Configure)
	case ev.Decide != nil:
		e.decide(ev.Decide)
	case ev.Delivered != nil:
		e.delivered(ev.Delivered)
	case ev.Review != nil:
		e.review(ev.Review.Now)
	case ev.Override != nil:
		e.override(ev.Override)
	case ev.Restored != nil:
		e.restored(ev.Restored)
	}
	return e.out
}

// Fleet returns the config in force, or nil before the first.
func (e *Engine) Fleet() *fleet.Config { return e.Config }

// Last returns the latest hour decided, or 0.
func (e *Engine) Last() market.Hour {
	if len(e.Hours) == 0 {
		return 0
	}
	return e.Hours[len(e.Hours)-1].Hour
}

// Snapshot returns the whole state. Equal histories give equal bytes.
func (e *Engine) Snapshot() ([]byte, error) { return json.Marshal(&e.state) }

// Restore returns the engine that made a snapshot.
func Restore(snapshot []byte) (*Engine, error) {
	e := new(Engine)
	if err := json.Unmarshal(snapshot, &e.state); err != nil {
		return nil, fmt.Errorf("read snapshot: %w", err)
	}
	if e.Config != nil {
		e.bind()
	}
	return e, nil
}

// bind derives the working values from the config.
func (e *Engine) bind() {
	e.baseline, e.allocator = e.Config.Baseline(), NewAllocator(e.Config)
	e.scratch, e.target = make([]float64, len(e.baseline)), make([]float64, len(e.baseline))
	e.previous, e.zones = make([]float64, len(e.baseline)), e.Config.Zones()
	name := fnv.New64a()
	_, _ = name.Write([]byte(e.Config.Fleet)) // a hash never fails
	e.seed, e.rng = name.Sum64(), rand.New(&e.source)
	sides := 0
	for i, l := range e.Limits {
		l.bind(e.Config, i)
		sides += len(l.sides)
	}
	e.cones, e.sampled, e.reserved = make([]cone.Constraint, sides), make([]cone.Constraint, sides), make([]cone.Constraint, sides)
}

func (e *Engine) alert(h market.Hour, kind wire.AlertKind, limit, message string) {
	e.out.Alerts = append(e.out.Alerts, wire.Alert{
		Schema: wire.Schema, Fleet: e.Config.Fleet, Hour: h.Time(), Kind: kind, Limit: limit, Message: message,
	})
}

// remind alerts of a lasting condition, at most once in 24 hours.
func (e *Engine) remind(h market.Hour, kind wire.AlertKind, limit, message string) {
	key := string(kind) + "/" + limit
	if last, ok := e.Raised[key]; ok && h < last+24 {
		return
	}
	if e.Raised == nil {
		e.Raised = map[string]market.Hour{}
	}
	e.Raised[key] = h
	e.alert(h, kind, limit, message)
}
