package engine

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/safeoco"
	"headroom/internal/wire"
)

// gradientStep is so-pgd: explore around the baseline until every limit has
// T^(2/3) readings, then step along last hour's gradient and project.
func (e *Engine) gradientStep(d *Decision, req *Request) {
	if slices.ContainsFunc(e.Limits, func(l *limit) bool { return l.now.Learnt < l.rounds }) {
		e.explore(d, req)
		return
	}
	from, price := e.baseline, d.Price
	if last := e.record(d.Hour - 1); last != nil {
		if from = last.Asked; last.Price != nil && e.Config.Settlement == fleet.DayAhead {
			price = last.Price
		}
	}
	step := e.stepSize()
	for j, mw := range from {
		slope, _ := e.Config.Marginal(j, mw, price[j])
		e.target[j] = mw - step*slope
	}
	if e.adopt(d, e.allocator.hour(req, &cone.Nearest{Point: e.target}), 1/step); d.MW == nil {
		// A short exploration can leave the conservative set empty. The ball around the baseline still holds.
		dense.Clamp(e.target, e.allocator.lo, e.allocator.hi)
		e.approach(d, req, wire.Optimize)
	}
}

// explore takes a random step of at most 1 MW, as far as the sensitivities prove safe.
func (e *Engine) explore(d *Decision, req *Request) {
	radius := 1.0
	for _, l := range e.Limits {
		for _, side := range l.sides {
			radius = min(radius, max(0, l.atBaseline.room(side))/l.spec.Sensitivity*(1-1e-9))
		}
	}
	safeoco.Explore(e.target, e.baseline, e.allocator.lo, e.allocator.hi, radius, e.rng)
	e.approach(d, req, wire.Explore)
}

// approach fits e.target to the known constraints and goes towards it as far as is certified.
func (e *Engine) approach(d *Decision, req *Request, mode wire.Mode) {
	known := *req
	known.Limits = nil
	if answer := e.allocator.hour(&known, &cone.Nearest{Point: e.target}); answer.MW != nil {
		d.Mode, d.MW = mode, make([]float64, len(e.baseline))
		dense.Blend(d.MW, e.baseline, answer.MW, e.reach(answer.MW))
	}
}

// stepSize is the paper's η = 2L/(G√T). L bounds the allocation's length; G is
// the length of the value of work's gradient where it is steepest, and at least $1 a site.
func (e *Engine) stepSize() float64 {
	var size, steepest float64
	for j, s := range e.Config.Sites {
		slope, _ := e.Config.Marginal(j, s.MinMW, -s.AdderPerMWh)
		size, steepest = size+s.MaxMW*s.MaxMW, steepest+max(1, slope*slope)
	}
	return max(1e-12, 2*math.Sqrt(size/steepest/float64(e.Config.HorizonHours)))
}
