package backtest

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/ledger"
	"headroom/internal/market"
	"headroom/internal/plan"
)

// fixed draws the same every hour.
type fixed []float64

func (f fixed) Decide(market.Hour) (Choice, error) { return Choice{MW: f}, nil }
func (fixed) Observe(engine.Observation)           {}

// truth lays out hours as they really are.
type truth struct {
	scenario *Scenario
	zones    []market.Zone
	all      []int
	// limits are those of the last hour that was asked for. Hours that are alike share them, which the planner is quick to see.
	limits []cone.Constraint
}

func newTruth(s *Scenario) truth {
	return truth{scenario: s, zones: s.Config.Zones(), all: cone.Indices(len(s.Config.Sites))}
}

// slot returns an hour with the price that it settles at, and the plant's own limits.
func (tr *truth) slot(h market.Hour) plan.Slot {
	s := tr.scenario
	slot := s.slot(h, priceAt(s.paid(), h, tr.zones))
	if tr.limits == nil || tr.varies() {
		tr.limits = tr.limitsAt(slot.Fleet, int(h-s.Span.From))
	}
	slot.Limits = tr.limits
	return slot
}

// varies reports whether the limits may differ between hours.
func (tr *truth) varies() bool {
	s := tr.scenario
	for _, l := range s.Plant.Limits {
		if len(l.Changes) > 0 || l.Season != nil {
			return true
		}
	}
	return !s.Plant.Still() || len(s.Config.Links) > 0
}

// limitsAt returns the plant's limits in hour t of the run, a hair inside the solver's tolerance.
func (tr *truth) limitsAt(cfg *fleet.Config, t int) (limits []cone.Constraint) {
	p := tr.scenario.Plant
	hair := 1e-8
	if cfg.HasSteps() {
		hair = plan.Tolerance // putting an answer exactly on its blocks moves it further than the solver errs
	}
	for i, perMW := range p.PerMW {
		for _, side := range cfg.Limits[i].Sides() {
			c := cone.Constraint{Index: tr.all, A: make([]float64, len(perMW)), B: side.Sign * (side.Bound - p.Offset(i, t))}
			dense.Axpy(c.A, side.Sign*p.Scale(i, t), perMW)
			size := math.Abs(c.B)
			for j, a := range perMW {
				size += math.Abs(a) * cfg.Sites[j].MaxMW / 100
			}
			c.B -= hair * size
			limits = append(limits, c)
		}
	}
	return limits
}

// account is what a yardstick has drawn so far, as far as it bears on a plan.
type account struct {
	previous []float64
	// drawn holds each demand's energy in the day that ends at midnight.
	drawn    []float64
	midnight market.Hour
	peaks    ledger.Peaks
}

// horizon returns the slots with what was drawn before them.
func (a *account) horizon(slots []plan.Slot) *plan.Horizon {
	first := &slots[0]
	a.turnDay(first)
	horizon := &plan.Horizon{Slots: slots, Previous: a.previous, DrawnMWh: a.drawn}
	if first.Fleet.PaysDemand() {
		horizon.PaidMW = a.peaks.Paid(first.Fleet, first.Hour)
	}
	return horizon
}

// turnDay starts a new day if the slot is in one. Hours before the run's first count as their even share.
func (a *account) turnDay(slot *plan.Slot) {
	if slot.Hour < a.midnight {
		return
	}
	start, end := slot.Hour.Day()
	a.midnight = end
	a.drawn = a.drawn[:0]
	for _, demand := range slot.Fleet.Demands() {
		a.drawn = append(a.drawn, demand.DailyMWh*float64(slot.Hour-start)/float64(end-start))
	}
}

// draw counts an hour. A nil draw is the fallback.
func (a *account) draw(slot *plan.Slot, mw []float64) Choice {
	if mw == nil {
		mw = slot.Fallback
	}
	a.previous = mw
	a.peaks.Add(slot.Fleet, slot.Hour, mw)
	if slot.Fleet.Deferrable() {
		a.turnDay(slot)
		for k, demand := range slot.Fleet.Demands() {
			for _, j := range slot.Fleet.Members(&demand) {
				a.drawn[k] += mw[j]
			}
		}
	}
	return Choice{MW: mw}
}

// safetyFirst solves a horizon, and gives up the first slot's ramps if they leave no safe point.
func safetyFirst(solve func(*plan.Horizon) plan.Plan, horizon *plan.Horizon) plan.Plan {
	if best := solve(horizon); best.MW != nil {
		return best
	}
	unramped := *horizon
	unramped.Previous = nil
	return solve(&unramped)
}

// priceAt returns each site's price, or nil if any is missing.
func priceAt(series market.Series, h market.Hour, zones []market.Zone) []float64 {
	price := make([]float64, len(zones))
	if !series.Fill(price, h, zones) {
		return nil
	}
	return price
}

// slotsOf lays out a span of hours.
func slotsOf(span market.Span, slotAt func(market.Hour) plan.Slot) []plan.Slot {
	slots := slices.Grow([]plan.Slot(nil), int(span.To-span.From))
	for h := span.From; h < span.To; h++ {
		slots = append(slots, slotAt(h))
	}
	return slots
}
