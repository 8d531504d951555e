package backtest

import (
	"headroom/internal/cone"
	"headroom/internal/engine"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/safeoco"
)

// naiveMemory is how many hours of past prices the naive policy keeps, to stand for the rest of a month.
const naiveMemory = 7 * 24

// naive trusts its least-squares estimate with no margin. It is unsafe, and is here to show by how much.
type naive struct {
	account
	scenario *Scenario
	zones    []market.Zone
	planner  plan.Planner
	// estimators holds one for each limit, or nil until it has a reading.
	estimators []*safeoco.Estimator
	// unread holds the draws whose readings have not come yet.
	unread map[market.Hour][]float64
	recent [][]float64
}

func newNaive(s *Scenario) *naive {
	return &naive{
		account:    account{previous: s.Config.Baseline()},
		scenario:   s,
		zones:      s.Config.Zones(),
		estimators: make([]*safeoco.Estimator, len(s.Config.Limits)),
		unread:     map[market.Hour][]float64{},
	}
}

func (n *naive) Decide(h market.Hour) (Choice, error) {
	slots := slotsOf(market.Span{From: h, To: horizon(n.scenario.Config, h)}, n.slot)
	first := &slots[0]
	var best plan.Plan
	if limits, known := n.limits(first); known && first.Price != nil {
		for t := range slots {
			slots[t].Limits = limits
		}
		horizon := n.horizon(slots)
		horizon.Recent = n.recent
		best = safetyFirst(n.planner.Solve, horizon)
	}
	choice := n.draw(first, best.First())
	n.unread[h] = choice.MW
	n.recent = append(n.recent[max(0, len(n.recent)+1-naiveMemory):], first.Price)
	return choice, nil
}

func (n *naive) slot(h market.Hour) plan.Slot {
	slot := n.scenario.slot(h, priceAt(n.scenario.DayAhead.posted(), h, n.zones))
	slot.TagChance = 0 // that is hindsight
	return slot
}

// limits returns the estimated lines, if every limit has had a reading.
func (n *naive) limits(slot *plan.Slot) (limits []cone.Constraint, known bool) {
	all := cone.Indices(len(n.zones))
	for i, e := range n.estimators {
		if e == nil {
			return nil, false
		}
		for _, side := range slot.Fleet.Limits[i].Sides() {
			c := cone.Constraint{Index: all}
			e.Constrain(&c, side.Sign, side.Bound, 0)
			limits = append(limits, c)
		}
	}
	return limits, true
}

func (n *naive) Observe(o engine.Observation) {
	mw := n.unread[o.Hour]
	delete(n.unread, o.Hour)
	for _, reading := range o.Readings {
		if e := n.estimators[reading.Index]; e != nil {
			e.Observe(mw, reading.Value, int64(o.Hour))
			continue
		}
		l := &n.scenario.Config.Limits[reading.Index]
		scale := safeoco.Assumptions{Noise: l.Noise, Sensitivity: l.Sensitivity, Confidence: 1}
		n.estimators[reading.Index] = safeoco.NewEstimator(mw, reading.Value, int64(o.Hour), scale)
	}
}
