package engine

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/safeoco"
	"headroom/internal/wire"
)

const (
	// sampleShare is how much of its margin a limit's coefficients are moved by, for a probe.
	sampleShare = 0.4
	// probePatience is the number of readings at which a probe may cost half of what it hopes to find.
	probePatience = 168
	// planCaution multiplies the margins of a plan's later hours, so that the
	// day's energy can still be met if the certified set shrinks meanwhile.
	planCaution = 1.5
)

// proximalStep is so-pgd-plus. It takes the best certified point, or a
// certified probe of a direction it is unsure of when that costs little more.
func (e *Engine) proximalStep(d *Decision, req *Request) {
	if e.Config.Demand.DailyMWh > 0 {
		e.constrain(e.reserved, planCaution)
		req.Reserve = e.reserved
	}
	best := e.allocator.Allocate(req)
	e.adopt(d, best, 1)

	// A plan's hour is judged at its price less what the energy would cost later.
	price := req.Prices[0]
	if best.EnergyPrice != 0 {
		price = slices.Clone(price)
		for j := range price {
			price[j] -= best.EnergyPrice
		}
	}
	probe, hoped := e.probe(req, price, best)
	if probe == nil {
		return
	}
	if d.MW != nil && !best.Short {
		loss := e.Config.Loss(d.MW, price, req.Previous)
		if e.Config.Loss(probe, price, req.Previous)-loss >= e.probeBudget()*(loss-hoped)-1e-9*math.Abs(loss) {
			return
		}
	}
	if best.Short && !e.helpsDemand(probe, d) {
		return
	}
	if best.Later != nil && !best.Short {
		rest := e.allocator.plan(req, probe)
		if rest.MW == nil {
			return
		}
		e.adopt(d, rest, 0)
	}
	if d.MW != nil && slices.Equal(probe, e.baseline) && !e.certified(probe) {
		// Under drift the certified set can move away from the baseline, which is allowed all the same.
		d.Mode, d.Reason, d.MW = wire.Baseline, "no certified point is clearly better than the baseline", nil
		return
	}
	d.Mode, d.MW = wire.Explore, append(d.MW[:0], probe...)
}

// baselineLooksSafe reports whether no estimate contradicts the operator's word for the baseline.
func (e *Engine) baselineLooksSafe() bool {
	return !slices.ContainsFunc(e.Limits, func(l *limit) bool { return l.spec.Excess(l.atBaseline.expected) > 0 })
}

// probeBudget is the most that a probe may cost, as a share of what it hopes to
// find. It starts near 0, while the best point alone teaches enough, and tends to 1.
func (e *Engine) probeBudget() float64 {
	budget := 1.0
	for _, l := range e.Limits {
		budget = min(budget, float64(l.now.Learnt)/(float64(l.now.Learnt)+probePatience))
	}
	return budget
}

// probe solves against sampled limits, and goes from the baseline towards that
// answer as far as is certified. If that breaks a known constraint, or the
// baseline itself looks unsafe, it takes the nearest point that will do.
// It also returns the loss that the sampled limits would allow.
func (e *Engine) probe(req *Request, price []float64, best Answer) (mw []float64, hoped float64) {
	for k := range e.cones {
		safeoco.Sample(&e.sampled[k], &e.cones[k], sampleShare, e.rng)
	}
	e.probePrices[0] = price
	hopeful := Request{Hour: req.Hour, Prices: e.probePrices[:], Previous: req.Previous, Limits: e.sampled}
	if daily := e.Config.Demand.DailyMWh; daily > 0 && (best.Later == nil || best.Short) {
		// With no plan to price the energy, head for the day's even pace.
		_, midnight := req.Hour.Day()
		pace := cone.Constraint{Index: e.allocator.all, A: e.allocator.ones, B: (daily - req.DrawnMWh) / float64(midnight-req.Hour), Equal: true}
		hopeful.Limits = append(slices.Clone(e.sampled), pace)
	}
	answer := e.allocator.hour(&hopeful, nil)
	if answer.MW == nil {
		return nil, 0
	}
	hoped = e.Config.Loss(answer.MW, price, req.Previous)
	dense.Blend(e.target, e.baseline, answer.MW, e.reach(answer.MW))
	key, _ := e.allocator.broken(e.target, req.Previous)
	if best.MW == nil || (key == "" || best.Short && key != "ramp_mw") && (e.certified(e.target) || e.baselineLooksSafe()) {
		return e.target, hoped
	}
	if answer = e.allocator.hour(req, &cone.Nearest{Point: e.target}); answer.MW == nil || answer.Short {
		return nil, 0
	}
	copy(e.target, answer.MW)
	return e.target, hoped
}

// helpsDemand decides on a probe while the demand is out of reach. It is taken
// if it comes closer, and now and then anyway: learning is the only way to more room.
func (e *Engine) helpsDemand(probe []float64, d *Decision) bool {
	return e.allocator.shortfall(probe) < e.allocator.shortfall(d.MW) || e.rng.IntN(4) == 0
}
