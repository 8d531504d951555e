package plan

const (
	// snap is how near to the end of its range a planned draw is taken to be at it, in MW.
	snap = 1e-8
	// negligible is the share of an hour's saving for which no peak is raised.
	negligible = 0.001
)

// Planner solves horizons. It keeps only scratch space between calls. The zero value is ready.
type Planner struct {
	layout layout
}

// Solve minimises the fleet's loss. It plans only as many slots as bear on the first.
func (p *Planner) Solve(h *Horizon) Plan {
	cfg := h.Slots[0].Fleet
	if !cfg.Deferrable() {
		// Only a new peak ties this hour to later ones.
		hour := p.Hour(h)
		if hour.MW == nil || !h.SetsPeak(hour.First()) {
			return hour
		}
		if paid, enough := p.underPaidPeaks(h, hour.First()); enough {
			return paid
		}
	}
	if plan := p.Whole(h); plan.MW != nil {
		return plan
	}
	alone := h.AtEvenPace()
	h.KeepToPeaks(&alone.Slots[0], h.Slots[0].Fallback)
	return p.Hour(alone)
}

// underPaidPeaks solves the first hour with no new peak, and reports whether that is enough. free is its best draw regardless of peaks.
//
// A higher peak is best bought in an hour that earns its share of it. If it is
// worth buying such an hour will come, so a poorer one needs no plan.
func (p *Planner) underPaidPeaks(h *Horizon, free []float64) (paid Plan, enough bool) {
	hour := h.FirstHour()
	slot := &hour.Slots[0]
	h.KeepToPeaks(slot, slot.Lo)
	paid = p.Hour(hour)
	if paid.MW == nil || paid.Short {
		return paid, false
	}
	mw := paid.First()
	least := slot.Loss(free, h.Previous)
	gain := slot.Loss(mw, h.Previous) - least
	if gain <= negligible*(slot.Loss(slot.Fallback, h.Previous)-least) {
		return paid, true
	}

	_, end := slot.Hour.Month()
	hours := float64(end - slot.Hour)
	cost := 0.0
	for j, rate := range h.nextMWRates(free) {
		slope, _ := slot.Fleet.Marginal(j, mw[j], slot.Cost(j))
		if rate > 0 && -slope*hours >= rate {
			return paid, false
		}
		cost += rate * max(0, free[j]-mw[j])
	}
	return paid, gain*hours < cost
}

// Whole plans every slot that it can, with the days' energy and the months' peaks.
// It spends the later slots' reserve before it gives up any demand.
func (p *Planner) Whole(h *Horizon) Plan {
	h, _, fewest := h.lengths()
	if plan := p.withReserve(h, nil); plan.MW != nil {
		return plan
	}
	return p.yielding(h, terms{hours: fewest, whole: true})
}

// After plans the slots that follow a given first draw. It gives nothing up to make that work.
func (p *Planner) After(h *Horizon, first []float64) Plan { return p.withReserve(h, first) }

// Hour minimises the first slot's loss by itself, with no thought of the day's energy or of peaks.
func (p *Planner) Hour(h *Horizon) Plan { return p.yielding(h, terms{hours: 1}) }

// Nearest returns the draw that the first slot allows and that is nearest to target.
func (p *Planner) Nearest(h *Horizon, target []float64) Plan {
	return p.yielding(h, terms{hours: 1, target: target})
}

// lengths returns the most slots that are worth planning and the fewest that will do, with a horizon that has them.
func (h *Horizon) lengths() (padded *Horizon, most, fewest int) {
	if h.Slots[0].Fleet.Deferrable() {
		most, fewest = h.wholeDays(), h.today()
		if h.Final {
			fewest = most
		}
		return h.through(most), most, fewest
	}
	most = len(h.Slots)
	for most > 1 && !h.Final && h.Slots[most-1].Price == nil {
		most--
	}
	return h, most, most
}

// withReserve meets every demand within the later slots' reserve: on all the days if it can, and else today.
func (p *Planner) withReserve(h *Horizon, first []float64) Plan {
	h, most, fewest := h.lengths()
	t := terms{hours: most, whole: true, reserve: true, first: first}
	plan := p.try(h, t)
	if plan.MW == nil && fewest < most {
		t.hours = fewest
		plan = p.try(h, t)
	}
	return plan
}

// yielding gives up as little as it can: nothing, then demands, and under a cap the first slot's ramps.
func (p *Planner) yielding(h *Horizon, t terms) Plan {
	if plan := p.try(h, t); plan.MW != nil {
		return plan
	}
	t.elastic = true
	plan := p.try(h, t)
	if plan.MW != nil || h.Slots[0].CapMW == nil || h.Previous == nil {
		return plan
	}
	t.unramped = true
	return p.try(h, t)
}

func (p *Planner) try(h *Horizon, t terms) Plan {
	p.layout.pose(h, t)
	return p.layout.answer()
}

// plan copies the answer out.
func (l *layout) plan() Plan {
	plan := Plan{MW: make([][]float64, l.hours), Premium: l.premiums(), Cause: -1}
	values := make([]float64, 0, l.hours*l.sites)
	for t, p := range l.periods[:l.hours] {
		for k := p.at; k < p.at+l.sites; k++ {
			values = append(values, l.snapped(k))
		}
		plan.MW[t] = values[t*l.sites : len(values) : len(values)]
	}
	for _, peak := range l.peaks {
		plan.PeakMW = append(plan.PeakMW, l.snapped(peak))
	}
	if l.first == nil {
		plan.Binding = l.binding(1)
		plan.Worth = l.worth(plan.Binding)
	}
	if l.elastic {
		plan.Binding = nil // its multipliers may answer to a penalty
		l.tameWorth(plan.Worth)
		l.explainShortfall(&plan)
	}
	if l.hours > 1 && l.first == nil {
		l.keepToPaid(plan.MW[0])
	}
	return plan
}

// snapped returns a variable without the hair by which an interior-point method keeps it inside its range.
func (l *layout) snapped(k int) float64 {
	switch v := l.x[k]; {
	case v < l.Lo[k]+snap:
		return l.Lo[k]
	case v > l.Hi[k]-snap:
		return l.Hi[k]
	default:
		return v
	}
}

// keepToPaid takes off the hair by which a draw passes a paid peak, so that the peak does not creep.
func (l *layout) keepToPaid(mw []float64) {
	for j, most := range l.horizon.PaidRange(&l.horizon.Slots[0]) {
		if mw[j] > most && mw[j] < most+Tolerance && most >= l.Lo[j] {
			mw[j] = most
		}
	}
}
