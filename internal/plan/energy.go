package plan

import (
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/market"
)

// days meets each New York day's energy at least cost. If first is set, the first slot is pinned to it.
func (p *Planner) days(h *Horizon, first []float64) Plan {
	now := h.Slots[0].Hour
	_, midnight := now.Day()
	_, nextMidnight := midnight.Day()
	today := int(midnight - now)
	both := int(nextMidnight - now)
	if len(h.Slots) >= both {
		if plan := p.meetEnergy(h, first, true, today, both); plan.MW != nil {
			return plan
		}
	}
	h = h.through(today)
	if plan := p.meetEnergy(h, first, true, today, today); plan.MW != nil || first != nil {
		return plan
	}
	if plan := p.meetEnergy(h, nil, false, today, today); plan.MW != nil {
		return plan
	}
	return p.approachEnergy(h, today)
}

// through returns the horizon with at least so many slots. Those that it lacked have no price.
func (h *Horizon) through(hours int) *Horizon {
	longer := *h
	longer.Slots = slices.Clip(h.Slots)
	for len(longer.Slots) < hours {
		slot := h.Slots[len(h.Slots)-1]
		slot.Hour = h.Slots[0].Hour + market.Hour(len(longer.Slots))
		slot.Price = nil
		longer.Slots = append(longer.Slots, slot)
	}
	return &longer
}

// needed returns the energy that today still needs.
func (h *Horizon) needed() float64 { return h.Slots[0].Fleet.Demand.DailyMWh - h.DrawnMWh[0] }

func (p *Planner) meetEnergy(h *Horizon, first []float64, reserve bool, today, hours int) Plan {
	l := p.layout.beginDays(h, first, reserve, hours)
	energy := len(l.Constraints)
	l.addEnergy(0, today, h.needed())
	if slices.ContainsFunc(h.Slots[today:hours], func(s Slot) bool { return s.Price != nil }) {
		l.addEnergy(today, hours, h.Slots[today].Fleet.Demand.DailyMWh)
	}
	if p.solver.Solve(l.x, &l.Problem) != nil {
		return Plan{}
	}
	plan := Plan{MW: l.draws(), EnergyPrice: -p.solver.Multipliers[energy]}
	if first == nil {
		plan.Worth = p.worth(&h.Slots[0])
	}
	return plan
}

// approachEnergy comes as near as it can to a day's energy that is out of reach.
func (p *Planner) approachEnergy(h *Horizon, today int) Plan {
	l := p.layout.beginDays(h, nil, false, today)
	if !p.approach(func(total float64) bool { return total <= h.needed()+Tolerance }) {
		return Plan{}
	}
	return Plan{MW: l.draws(), Short: math.Abs(dense.Sum(l.x)-h.needed()) > 100*Tolerance}
}
