package plan

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/market"
)

// rank orders what may be missed: each costs several times as much as the one before.
type rank int

const (
	// roundingRank is energy beyond a day's need, which blocks may make unavoidable.
	roundingRank rank = iota
	// monthRank is the energy of the rest of a month.
	monthRank
	laterDayRank
	todayRank
	totalRank
	rampRank
)

const (
	// firstPenalty is the cost of missing a later day's MWh, as a multiple of the most that meeting it can cost.
	firstPenalty = 4
	// rankRatio is the ratio between the penalties of two ranks.
	rankRatio = 4
	// noticeable is the least MW or MWh that counts as a shortfall.
	noticeable = 100 * Tolerance
)

// slack is a variable by which a demand or a ramp is missed.
type slack struct {
	column int
	rank   rank
	// demand is its place among the fleet's demands, or −1.
	demand int
	// reported is set for today's energy and the first slot's totals.
	reported bool
}

func (l *layout) addSlack(s slack, most float64) int {
	s.column = l.addVariable(0, most, 0, 0)
	l.slacks = append(l.slacks, s)
	return s.column
}

// priceSlacks sets the penalties, once every other cost is known.
func (l *layout) priceSlacks() {
	if len(l.slacks) == 0 {
		return
	}
	l.dearest = l.steepest()
	for _, s := range l.slacks {
		l.objective.Cost[s.column] = l.penalty(s.rank)
	}
}

// steepest returns the most that one more MW can cost or gain in a planned slot, and at least 1.
func (l *layout) steepest() float64 {
	steepest := 1.0
	gradient := l.floats.Take(len(l.x))
	for _, corner := range [...][]float64{l.Lo, l.Hi} {
		l.objective.Derive(corner, gradient, nil)
		for _, p := range l.periods[:l.hours] {
			for _, slope := range gradient[p.at:][:l.sites] {
				steepest = max(steepest, math.Abs(slope))
			}
		}
	}
	return steepest
}

func (l *layout) penalty(r rank) float64 {
	peak := 0.0 // the most that one more MW of one site's peaks costs
	for j := 0; j < l.sites && l.whole; j++ {
		rates := 0.0
		for _, charge := range l.horizon.Slots[0].Fleet.Sites[j].DemandCharges {
			rates += charge.PerMW()
		}
		peak = max(peak, rates)
	}
	switch r {
	case roundingRank:
		return 2 * l.dearest
	case monthRank:
		return 2 * (l.dearest + peak/max(1, l.rest.hours))
	default:
		return firstPenalty * (l.dearest + peak) * math.Pow(rankRatio, float64(r-laterDayRank))
	}
}

// sitesOf returns the positions of the k-th demand's sites.
func (l *layout) sitesOf(k int) []int {
	if l.members[k] == nil {
		slot := &l.horizon.Slots[0]
		demand := slot.demand(k)
		l.members[k] = slot.Fleet.Members(&demand)
	}
	return l.members[k]
}

// addTotals adds each demand's floor and ceiling to a period.
func (l *layout) addTotals(p *period) {
	for k := range p.slot.demands() {
		floor, ceiling := p.slot.totals(k)
		if floor == nil && ceiling == nil {
			continue
		}
		var least, most float64
		for _, j := range l.sitesOf(k) {
			least += l.Lo[p.at+j]
			most += l.Hi[p.at+j]
		}
		if floor != nil && ceiling != nil && *floor == *ceiling && p.slot.CapMW == nil && !l.elastic {
			l.addTotal(p, k, 1, *ceiling, 0)
			l.Constraints[len(l.Constraints)-1].Equal = true
			continue
		}
		if ceiling != nil && *ceiling < most {
			l.addTotal(p, k, 1, *ceiling, most-*ceiling)
		}
		if floor != nil && *floor > least {
			bound := *floor
			if p.slot.CapMW != nil {
				bound = min(bound, *p.slot.CapMW-2*capRoom)
			}
			l.addTotal(p, k, -1, bound, *floor-least)
		}
	}
}

// addTotal adds sign·total ≤ sign·bound, which the box lets be missed by at most worst.
func (l *layout) addTotal(p *period, k int, sign, bound, worst float64) {
	give := -1
	if l.elastic {
		give = l.addSlack(slack{rank: totalRank, demand: k, reported: p.at == 0}, worst+1)
	}
	c := cone.Constraint{Index: l.shifted(p, l.sitesOf(k), give), B: sign * bound}
	c.A = l.repeat(sign, len(c.Index))
	if l.elastic {
		c.A[len(c.A)-1] = -1
	}
	l.Constraints = append(l.Constraints, c)
}

// addEnergy adds an equation for each demand's energy in each planned day, and in the rest of the month.
func (l *layout) addEnergy() {
	h := l.horizon
	for k := range h.Slots[0].demands() {
		l.energyRows = append(l.energyRows, -1)
		if h.Slots[0].demand(k).DailyMWh == 0 {
			continue
		}
		today := h.today()
		l.energyRows[k] = l.addSum(l.periods[:today], k, h.needed(k), todayRank)
		for from := today; from < l.hours; {
			_, midnight := h.Slots[from].Hour.Day()
			day := l.periods[from:int(midnight-h.Slots[0].Hour)]
			if slices.ContainsFunc(day, func(p period) bool { return p.limits != nil }) {
				l.addSum(day, k, day[0].slot.demand(k).DailyMWh, laterDayRank)
			}
			from += len(day)
		}
		if rest := l.periods[l.hours:]; len(rest) > 0 {
			l.addSum(rest, k, rest[0].slot.demand(k).DailyMWh*l.rest.hours/24, monthRank)
		}
	}
}

// addSum makes the k-th demand's energy over some periods come to mwh, and returns the constraint's position.
func (l *layout) addSum(periods []period, k int, mwh float64, r rank) int {
	sites := l.sitesOf(k)
	terms := len(periods)*len(sites) + 3
	c := cone.Constraint{Index: l.ints.Take(terms)[:0], A: l.floats.Take(terms)[:0], B: mwh, Equal: true}
	add := func(column int, a float64) {
		c.Index = append(c.Index, column)
		c.A = append(c.A, a)
	}
	var least, most float64
	for _, p := range periods {
		for _, j := range sites {
			add(p.at+j, p.hours)
			least += p.hours * l.Lo[p.at+j]
			most += p.hours * l.Hi[p.at+j]
		}
	}
	if block := periods[0].slot.block(k); block > 0 && r == todayRank {
		add(l.addSlack(slack{rank: roundingRank, demand: k}, block-min(noticeable, block/2)), -1)
	}
	if l.elastic || r == monthRank {
		missed := slack{rank: r, demand: k, reported: r == todayRank}
		add(l.addSlack(missed, max(0, mwh-least)+1), 1)
		add(l.addSlack(missed, max(0, most-mwh)+1), -1)
	}
	l.Constraints = append(l.Constraints, c)
	return len(l.Constraints) - 1
}

// wholeDays returns how many of the horizon's slots make up today and whole days after it.
func (h *Horizon) wholeDays() int {
	start := h.Slots[0].Hour
	lastMidnight, _ := (start + market.Hour(len(h.Slots))).Day()
	return max(h.today(), int(lastMidnight-start))
}

// premiums returns, for each site, what a MWh in the first slot costs beyond its price through the days' energy.
func (l *layout) premiums() (premiums []float64) {
	for k, row := range l.energyRows {
		if row < 0 {
			continue
		}
		if premiums == nil {
			premiums = make([]float64, l.sites)
		}
		for _, j := range l.sitesOf(k) {
			premiums[j] += l.solver.Multipliers[row]
		}
	}
	return premiums
}

// tameWorth brings multipliers that answer to a penalty down to what a MW is worth at the plan's dearest.
func (l *layout) tameWorth(worth []float64) {
	for k := 0; k < len(worth) && len(l.slacks) > 0; k++ {
		if a := l.horizon.Slots[0].Limits[k].A; worth[k]*dense.Norm(a) > firstPenalty*l.dearest {
			worth[k] = l.dearest / dense.Norm(a)
		}
	}
}

// explainShortfall completes a plan that misses a demand. Its multipliers are
// those of a penalty, so they are scaled to value a missing MWh at the plan's dearest.
func (l *layout) explainShortfall(plan *Plan) {
	worst := -1
	for i, s := range l.slacks {
		if s.reported && l.x[s.column] > noticeable && (worst < 0 || s.rank > l.slacks[worst].rank) {
			worst = i
		}
	}
	if worst < 0 {
		return
	}
	missed := l.slacks[worst]
	plan.Short = true
	plan.Premium = nil
	hours := 1
	if missed.rank == todayRank {
		hours = l.horizon.today() // a limit may be in the way in any hour that is left
	}
	penalty := l.penalty(missed.rank)
	worth := l.worth(l.binding(hours))

	// The cause is the limit that holds the demand's sites back hardest. Beside a penalty, a price is no cause.
	hardest := 0.0
	for k, c := range l.horizon.Slots[0].Limits {
		hold := 0.0
		for position, j := range c.Index {
			if slices.Contains(l.sitesOf(missed.demand), j) {
				hold = max(hold, worth[k]*math.Abs(c.A[position]))
			}
		}
		if hold < penalty/firstPenalty {
			continue
		}
		plan.Worth[k] = worth[k] / float64(hours) * l.dearest / penalty
		if hold > hardest {
			hardest = hold
			plan.Cause = k
		}
	}
}
