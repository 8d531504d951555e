package engine

import (
	"slices"

	"headroom/internal/cone"
)

// MaxPlanHours is the most hours that a plan can cover: two long days.
const MaxPlanHours = 50

var difference = [2][]float64{{1, -1}, {-1, 1}}

// plan meets each New York day's energy at least cost. If first is set, the
// first hour is pinned to it, and nothing is given up to make that work.
func (a *Allocator) plan(req *Request, first []float64) Answer {
	_, midnight := req.Hour.Day()
	_, nextMidnight := midnight.Day()
	today, both := int(midnight-req.Hour), int(nextMidnight-req.Hour)
	padded := *req
	padded.Prices = append(slices.Clone(req.Prices), make([][]float64, max(0, today-len(req.Prices)))...)
	reserve := req.Reserve
	if reserve == nil {
		reserve = req.Limits
	}
	if len(req.Prices) >= both {
		if answer := a.solvePlan(&padded, first, reserve, today, both); answer.MW != nil {
			return answer
		}
	}
	if answer := a.solvePlan(&padded, first, reserve, today, today); answer.MW != nil || first != nil {
		return answer
	}
	return a.closestPlan(&padded, today)
}

func (a *Allocator) layOutPlan(req *Request, first []float64, later []cone.Constraint, hours int) *cone.Problem {
	p, n := a.layOut(req, hours), len(a.all)
	if a.shifted = a.shifted[:0]; first != nil {
		p.Constraints = p.Constraints[:0]
		copy(p.Lo, first)
		copy(p.Hi, first)
	} else {
		a.addTotals(0)
	}
	positions := func(offset int, index ...int) []int {
		at := len(a.shifted)
		for _, j := range index {
			a.shifted = append(a.shifted, offset+j)
		}
		return a.shifted[at:]
	}
	for t := 1; t < hours; t++ {
		if req.Prices[t] == nil {
			copy(p.Lo[t*n:], a.baseline)
			copy(p.Hi[t*n:], a.baseline)
			continue
		}
		for _, c := range later {
			c.Index = positions(t*n, c.Index...)
			p.Constraints = append(p.Constraints, c)
		}
		a.addTotals(t)
		for j := range n {
			if ramp := a.cfg.Sites[j].RampMW; ramp != nil {
				pair := positions(t*n+j, -n, 0)
				p.Constraints = append(p.Constraints,
					cone.Constraint{Index: pair, A: difference[0], B: *ramp},
					cone.Constraint{Index: pair, A: difference[1], B: *ramp})
			}
		}
	}
	return p
}

func (a *Allocator) addEnergy(from, to int, mwh float64) {
	index := a.index[from*len(a.all) : to*len(a.all)]
	a.problem.Constraints = append(a.problem.Constraints, cone.Constraint{Index: index, A: slices.Repeat(a.ones, to-from), B: mwh, Equal: true})
}

func (a *Allocator) solvePlan(req *Request, first []float64, later []cone.Constraint, today, hours int) Answer {
	p := a.layOutPlan(req, first, later, hours)
	energy := len(p.Constraints)
	a.addEnergy(0, today, a.cfg.Demand.DailyMWh-req.DrawnMWh)
	if hours > today && slices.ContainsFunc(req.Prices[today:hours], func(p []float64) bool { return p != nil }) {
		a.addEnergy(today, hours, a.cfg.Demand.DailyMWh)
	}
	if a.solver.Solve(a.x, p) != nil {
		return Answer{}
	}
	answer := a.planAnswer()
	if answer.EnergyPrice = -a.solver.Multipliers[energy]; first == nil {
		answer.Multipliers = a.solver.Multipliers[:len(req.Limits)]
	}
	return answer
}

// closestPlan spends the reserve and, if the day's energy is still out of reach, comes as near to it as it can.
func (a *Allocator) closestPlan(req *Request, today int) Answer {
	if answer := a.solvePlan(req, nil, req.Limits, today, today); answer.MW != nil {
		return answer
	}
	needed := a.cfg.Demand.DailyMWh - req.DrawnMWh
	p := a.layOutPlan(req, nil, req.Limits, today)
	for _, direction := range [][]float64{a.minusOnes, a.ones} {
		if p.Loss = (&cone.Linear{Cost: slices.Repeat(direction, today)}); a.solver.Solve(a.x, p) != nil {
			return Answer{}
		}
		if sum(a.x) <= needed+knownTolerance {
			break
		}
	}
	answer := a.planAnswer()
	answer.Short = max(sum(a.x)-needed, needed-sum(a.x)) > 100*knownTolerance
	return answer
}

func (a *Allocator) planAnswer() Answer {
	hours := slices.Collect(slices.Chunk(a.x, len(a.all)))
	return Answer{MW: hours[0], Later: hours[1:]}
}
