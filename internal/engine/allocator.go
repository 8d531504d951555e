package engine

import (
	"fmt"
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// knownTolerance is the MW by which a known constraint may be missed through rounding.
const knownTolerance = 1e-6

// Request is one hour's problem, with the limits already written as constraints.
type Request struct {
	Hour market.Hour
	// Prices holds each site's price from Hour on. A plan takes a later hour with none to be at the baseline.
	Prices [][]float64
	// Previous is last hour's draw. If it is nil, ramps and the cost of moving do not apply.
	Previous []float64
	// DrawnMWh is the energy drawn in this New York day before Hour.
	DrawnMWh float64
	// Limits binds this hour. Reserve, if set, binds the later hours of a plan where it can.
	Limits, Reserve []cone.Constraint
}

// Answer is valid until the allocator's next call.
type Answer struct {
	// MW is nil if nothing satisfies the limits and the ramps.
	MW []float64
	// Later holds the planned hours after the first.
	Later [][]float64
	// Multipliers holds the dollars that one more unit of each of Request.Limits would save.
	Multipliers []float64
	// EnergyPrice is what a plan would save, per MWh, if the day needed less.
	EnergyPrice float64
	// Short is set if the fleet's demand could not be met, and MW comes as close as it can.
	Short bool
}

// Allocator minimises a fleet's loss under its known constraints and whatever
// limits it is given: certified ones by the engine, true ones by a backtest's yardsticks.
type Allocator struct {
	cfg              *fleet.Config
	baseline, lo, hi []float64
	all              []int
	ones, minusOnes  []float64

	solver  cone.Solver
	problem cone.Problem
	loss    periodLoss
	x       []float64
	index   []int // the positions 0, 1, …, shared by a plan's constraints
	shifted []int
}

// NewAllocator returns an allocator for a fleet.
func NewAllocator(cfg *fleet.Config) *Allocator {
	n := len(cfg.Sites)
	a := &Allocator{
		cfg: cfg, baseline: cfg.Baseline(), all: cone.Indices(n),
		ones: slices.Repeat([]float64{1}, n), minusOnes: slices.Repeat([]float64{-1}, n),
	}
	a.lo, a.hi = cfg.Box()
	return a
}

// Allocate solves the request: for one hour or, with daily_mwh, for all the posted hours.
func (a *Allocator) Allocate(req *Request) Answer {
	if a.cfg.Demand.DailyMWh > 0 {
		if answer := a.plan(req, nil); answer.MW != nil {
			return answer
		}
	}
	return a.hour(req, nil)
}

// hour minimises a loss, or the fleet's own if that is nil, over one hour.
func (a *Allocator) hour(req *Request, loss cone.Loss) Answer {
	p := a.layOut(req, 1)
	if loss != nil {
		p.Loss = loss
	}
	a.addTotals(0)
	if a.solver.Solve(a.x, p) == nil {
		return Answer{MW: a.x, Multipliers: a.solver.Multipliers[:len(req.Limits)]}
	}
	if len(p.Constraints) == len(req.Limits) {
		return Answer{}
	}
	// The demand cannot be met. Come as near to it as the limits and the ramps allow.
	p.Constraints = p.Constraints[:len(req.Limits)]
	for _, direction := range [][]float64{a.minusOnes, a.ones} {
		if p.Loss = (&cone.Linear{Cost: direction}); a.solver.Solve(a.x, p) != nil {
			return Answer{}
		}
		if floor := a.cfg.Demand.MinTotalMW; floor != nil && sum(a.x) <= *floor+knownTolerance {
			break
		}
	}
	return Answer{MW: a.x, Short: true}
}

// layOut starts a problem over some hours, with the first hour's box, ramps and limits.
func (a *Allocator) layOut(req *Request, hours int) *cone.Problem {
	p := &a.problem
	a.loss = periodLoss{cfg: a.cfg, prices: req.Prices[:hours], previous: req.Previous}
	p.Loss, p.Lo, p.Hi, a.x = &a.loss, p.Lo[:0], p.Hi[:0], a.x[:0]
	for range hours {
		p.Lo, p.Hi, a.x = append(p.Lo, a.lo...), append(p.Hi, a.hi...), append(a.x, a.baseline...)
	}
	for j, previous := range req.Previous {
		if ramp := a.cfg.Sites[j].RampMW; ramp != nil {
			from := min(max(previous, a.lo[j]), a.hi[j])
			p.Lo[j], p.Hi[j] = max(a.lo[j], from-*ramp), min(a.hi[j], from+*ramp)
		}
	}
	if hours == 1 {
		for j, price := range req.Prices[0] {
			a.x[j] = a.cfg.Unconstrained(j, price) // most often the answer, or near it
		}
	}
	p.Constraints = append(p.Constraints[:0], req.Limits...)
	if len(a.index) < len(a.x) {
		a.index = cone.Indices(len(a.x))
	}
	return p
}

// addTotals adds the fleet-wide floor and ceiling for the t-th hour of the problem.
func (a *Allocator) addTotals(t int) {
	floor, ceiling, n := a.cfg.Demand.MinTotalMW, a.cfg.Demand.MaxTotalMW, len(a.all)
	exact := floor != nil && ceiling != nil && *floor == *ceiling
	if ceiling != nil {
		a.problem.Constraints = append(a.problem.Constraints, cone.Constraint{Index: a.index[t*n : (t+1)*n], A: a.ones, B: *ceiling, Equal: exact})
	}
	if floor != nil && !exact {
		a.problem.Constraints = append(a.problem.Constraints, cone.Constraint{Index: a.index[t*n : (t+1)*n], A: a.minusOnes, B: -*floor})
	}
}

// shortfall returns the MW by which an allocation misses the fleet-wide floor or ceiling.
func (a *Allocator) shortfall(mw []float64) (miss float64) {
	if floor := a.cfg.Demand.MinTotalMW; floor != nil {
		miss = max(miss, *floor-sum(mw))
	}
	if ceiling := a.cfg.Demand.MaxTotalMW; ceiling != nil {
		miss = max(miss, sum(mw)-*ceiling)
	}
	return miss
}

// broken names a known constraint of the hour that mw does not meet, or returns "".
func (a *Allocator) broken(mw, previous []float64) (key, how string) {
	if a.shortfall(mw) > knownTolerance {
		if floor := a.cfg.Demand.MinTotalMW; floor != nil && sum(mw) < *floor {
			return "min_total_mw", fmt.Sprintf("the total is %.6g MW, below min_total_mw %g", sum(mw), *floor)
		}
		return "max_total_mw", fmt.Sprintf("the total is %.6g MW, above max_total_mw %g", sum(mw), *a.cfg.Demand.MaxTotalMW)
	}
	for j, from := range previous {
		s := &a.cfg.Sites[j]
		if move := math.Abs(mw[j] - min(max(from, s.MinMW), s.MaxMW)); s.RampMW != nil && move > *s.RampMW+knownTolerance {
			return "ramp_mw", fmt.Sprintf("%s moves %.6g MW, more than its ramp_mw %g", s.Name, move, *s.RampMW)
		}
	}
	return "", ""
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}
