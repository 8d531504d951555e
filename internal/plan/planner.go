package plan

import (
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
)

// Planner solves horizons. It keeps only scratch space between calls. The zero value is ready.
type Planner struct {
	solver cone.Solver
	layout layout
}

// Solve minimises the fleet's loss. It plans only as many slots as bear on the first.
func (p *Planner) Solve(h *Horizon) Plan {
	if h.Slots[0].Fleet.Deferrable() {
		if plan := p.days(h, nil); plan.MW != nil {
			return plan
		}
	}
	return p.Hour(h)
}

// Hour minimises the first slot's loss by itself.
func (p *Planner) Hour(h *Horizon) Plan { return p.hour(h, nil) }

// Nearest returns the draw that the first slot allows and that is nearest to target.
func (p *Planner) Nearest(h *Horizon, target []float64) Plan {
	return p.hour(h, &cone.Nearest{Point: target})
}

// After plans the slots that follow a given first draw. It gives nothing up to make that work.
func (p *Planner) After(h *Horizon, first []float64) Plan { return p.days(h, first) }

// hour minimises a loss, or the fleet's own if that is nil, over the first slot.
func (p *Planner) hour(h *Horizon, loss cone.Loss) Plan {
	slot := &h.Slots[0]
	l := p.layout.begin(h, 1)
	if loss != nil {
		l.Loss = loss
	}
	l.addTotals(0, slot)
	if p.solver.Solve(l.x, &l.Problem) == nil {
		return Plan{MW: l.draws(), Worth: p.worth(slot)}
	}
	if len(l.Constraints) == len(slot.Limits) {
		return Plan{}
	}
	l.Constraints = l.Constraints[:len(slot.Limits)]
	floor := slot.Fleet.Demand.MinTotalMW
	if !p.approach(func(total float64) bool { return floor != nil && total <= *floor+Tolerance }) {
		return Plan{}
	}
	return Plan{MW: l.draws(), Short: true}
}

// approach comes as near as it can to a total that is out of reach. It draws the
// most that it can and, unless that falls short, the least. It reports whether there is any point.
func (p *Planner) approach(fallsShort func(total float64) bool) bool {
	l := &p.layout
	for _, direction := range []float64{-1, 1} {
		l.Loss = &cone.Linear{Cost: slices.Repeat([]float64{direction}, len(l.x))}
		if p.solver.Solve(l.x, &l.Problem) != nil {
			return false
		}
		if fallsShort(dense.Sum(l.x)) {
			break
		}
	}
	return true
}

func (p *Planner) worth(slot *Slot) []float64 {
	return slices.Clone(p.solver.Multipliers[:len(slot.Limits)])
}
