package backtest

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/safeoco"
)

// fixed draws the same every hour.
type fixed []float64

func (f fixed) Decide(market.Hour) (Choice, error) { return Choice{MW: f}, nil }
func (fixed) Observe(engine.Observation)           {}

// trueLimits appends the plant's limits, limit i scaled by scale(i), a hair inside the solver's tolerance.
func trueLimits(dst []cone.Constraint, s *Scenario, all []int, scale func(i int) float64) []cone.Constraint {
	for i, perMW := range s.Plant.PerMW {
		k := scale(i)
		for _, side := range s.Config.Limits[i].Sides() {
			c := cone.Constraint{Index: all, A: make([]float64, len(all)), B: side.Sign * (side.Bound - s.Plant.Limits[i].Offset)}
			size := math.Abs(c.B)
			for j, a := range perMW {
				c.A[j], size = side.Sign*k*a, size+math.Abs(a)*s.Config.Sites[j].MaxMW/100
			}
			c.B -= 1e-8 * size
			dst = append(dst, c)
		}
	}
	return dst
}

// bestFixed is the one allocation, safe in every hour, with the least loss in hindsight.
// The loss is linear in the price, so that is the best allocation at the mean price.
func bestFixed(s *Scenario) fixed {
	cfg, zones := *s.Config, s.Config.Zones()
	cfg.Demand = evenPace(cfg.Demand)
	price, mean, count := make([]float64, len(zones)), make([]float64, len(zones)), 0.0
	least, most := slices.Repeat([]float64{math.Inf(1)}, len(cfg.Limits)), slices.Repeat([]float64{math.Inf(-1)}, len(cfg.Limits))
	for h := s.Span.From; h < s.Span.To; h++ {
		if s.paid().Fill(price, h, zones) {
			count++
			dense.Blend(mean, mean, price, 1/count)
		}
		for i := range least {
			scale := s.Plant.Scale(i, int(h-s.Span.From))
			least[i], most[i] = min(least[i], scale), max(most[i], scale)
		}
	}
	all := cone.Indices(len(zones))
	limits := trueLimits(trueLimits(nil, s, all, func(i int) float64 { return least[i] }), s, all, func(i int) float64 { return most[i] })
	slot := plan.NewSlot(&cfg, s.Span.From, mean)
	slot.Limits = limits
	if best := new(plan.Planner).Hour(&plan.Horizon{Slots: []plan.Slot{slot}}); best.MW != nil {
		return best.First()
	}
	return cfg.Baseline()
}

// optimiser solves each hour against limits that it takes to be exact.
type optimiser struct {
	cfg      *fleet.Config
	zones    []market.Zone
	planner  plan.Planner
	plain    plan.Slot
	previous []float64
	day      dayMeter
	limits   []cone.Constraint
}

func newOptimiser(cfg *fleet.Config) optimiser {
	return optimiser{cfg: cfg, zones: cfg.Zones(), plain: plan.NewSlot(cfg, 0, nil), previous: cfg.Baseline(), day: dayMeter{daily: cfg.Demand.DailyMWh}}
}

// decide draws the baseline if there is no price or no answer.
func (o *optimiser) decide(h market.Hour, prices [][]float64) Choice {
	var mw []float64
	if len(prices) > 0 && prices[0] != nil {
		horizon := &plan.Horizon{Previous: o.previous, DrawnMWh: []float64{o.day.before(h)}}
		for t, price := range prices {
			slot := o.plain
			slot.Hour = h + market.Hour(t)
			slot.Price = price
			slot.Limits = o.limits
			horizon.Slots = append(horizon.Slots, slot)
		}
		best := o.planner.Solve(horizon)
		if best.MW == nil {
			horizon.Previous = nil // safety overrides the ramp
			best = o.planner.Solve(horizon)
		}
		mw = best.First()
	}
	if mw == nil {
		mw = o.cfg.Baseline()
	}
	copy(o.previous, mw)
	o.day.missed(h, mw)
	return Choice{MW: o.previous}
}

// clairvoyant knows the plant, and the price that the hour will settle at. It
// plans over the same posted hours as the other policies.
type clairvoyant struct {
	optimiser
	scenario *Scenario
	scales   []float64
}

func newClairvoyant(s *Scenario) *clairvoyant {
	return &clairvoyant{optimiser: newOptimiser(s.Config), scenario: s, scales: make([]float64, len(s.Config.Limits))}
}

func (c *clairvoyant) Decide(h market.Hour) (Choice, error) {
	s, changed := c.scenario, c.limits == nil
	for i, old := range c.scales {
		c.scales[i] = s.Plant.Scale(i, int(h-s.Span.From))
		changed = changed || c.scales[i] != old
	}
	if changed {
		c.limits = trueLimits(c.limits[:0], s, cone.Indices(len(c.zones)), func(i int) float64 { return c.scales[i] })
	}
	return c.decide(h, engine.PricesFrom(s.paid(), market.Span{From: h, To: horizon(s.Config, h)}, c.zones)), nil
}

func (*clairvoyant) Observe(engine.Observation) {}

// naive trusts its least-squares estimate with no margin. It is unsafe, and is here to show by how much.
type naive struct {
	optimiser
	prices     market.Series
	estimators []*safeoco.Estimator
	all        []int
	drawn      map[market.Hour][]float64
}

func newNaive(s *Scenario) *naive {
	return &naive{optimiser: newOptimiser(s.Config), prices: s.DayAhead.posted(), all: cone.Indices(len(s.Config.Sites)), drawn: map[market.Hour][]float64{}}
}

func (n *naive) Decide(h market.Hour) (Choice, error) {
	var prices [][]float64
	if len(n.estimators) == len(n.cfg.Limits) {
		prices = engine.PricesFrom(n.prices, market.Span{From: h, To: horizon(n.cfg, h)}, n.zones)
	}
	n.limits = n.limits[:0]
	for i, e := range n.estimators {
		for _, side := range n.cfg.Limits[i].Sides() {
			c := cone.Constraint{Index: n.all}
			e.Constrain(&c, side.Sign, side.Bound, 0)
			n.limits = append(n.limits, c)
		}
	}
	choice := n.decide(h, prices)
	n.drawn[h] = slices.Clone(choice.MW)
	return choice, nil
}

func (n *naive) Observe(o engine.Observation) {
	h := o.Hour
	for _, reading := range o.Readings {
		i, y := reading.Index, reading.Value
		if l := &n.cfg.Limits[i]; i == len(n.estimators) {
			scale := safeoco.Assumptions{Noise: l.Noise, Sensitivity: l.Sensitivity, Confidence: 1}
			n.estimators = append(n.estimators, safeoco.NewEstimator(n.drawn[h], y, int64(h), scale))
		} else {
			n.estimators[i].Observe(n.drawn[h], y, int64(h))
		}
	}
	delete(n.drawn, h)
}
