package plan

import (
	"math"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
)

var difference = [2][]float64{{1, -1}, {-1, 1}}

// terms says how a horizon is posed.
type terms struct {
	// hours is the number of slots that are planned.
	hours int
	// whole adds the days' energy and the months' peaks.
	whole bool
	// reserve binds the later slots by their Reserve.
	reserve bool
	// elastic lets demands, and the ramps of later slots, be missed at a penalty.
	elastic bool
	// unramped frees the first slot from its ramps.
	unramped bool
	// first, if set, pins the first slot.
	first []float64
	// target, if set, replaces the loss by half the square of the first slot's distance from it.
	target []float64
}

// period is a run of variables, one for each site: a slot, or hours like it in the rest of a month.
type period struct {
	slot *Slot
	at   int
	// hours is how many hours it stands for.
	hours float64
	// limits is nil if the period is pinned.
	limits *limitSet
}

// layout writes a horizon as a problem. Each period's variables lie together, and those that periods share come last.
type layout struct {
	cone.Problem
	terms
	horizon *Horizon
	sites   int
	x       []float64
	// periods holds the planned slots, and then the rest of the month.
	periods   []period
	objective objective

	sets     []*limitSet
	setsUsed int
	// owners says which constraints come from limits.
	owners []owner
	// slacks are the variables by which something may be missed.
	slacks []slack
	// energyRows holds, for each demand, the constraint of today's energy, or −1.
	energyRows []int
	// members holds each demand's sites, once they were asked for.
	members [][]int
	// peaks holds the variable of each charge's peak, month after month.
	peaks []int
	rest  restOfMonth
	// dearest is the most that one more MWh costs or gains in any planned slot.
	dearest float64

	solver cone.Solver
	// aside answers questions about one slot while this is being laid out.
	aside  *layout
	excess []float64
	floats dense.Arena[float64]
	ints   dense.Arena[int]
}

// pose lays a horizon out.
func (l *layout) pose(h *Horizon, t terms) {
	l.reset(h, t)
	for k := range t.hours {
		l.addSlot(k)
	}
	if t.whole {
		l.addRestOfMonth()
		l.addEnergy()
		l.addPeaks()
	}
	l.priceSlacks()
	l.Loss = l.objective.loss()
}

func (l *layout) reset(h *Horizon, t terms) {
	l.horizon = h
	l.terms = t
	l.sites = len(h.Slots[0].Lo)
	l.Lo, l.Hi = l.Lo[:0], l.Hi[:0]
	l.x = l.x[:0]
	l.Constraints = l.Constraints[:0]
	l.periods = l.periods[:0]
	l.owners = l.owners[:0]
	l.slacks = l.slacks[:0]
	l.energyRows = l.energyRows[:0]
	l.peaks = l.peaks[:0]
	l.setsUsed = 0
	l.members = dense.Resize(l.members, h.Slots[0].demands())
	clear(l.members)
	l.objective.reset()
	l.floats.Reset()
	l.ints.Reset()
}

// addVariable returns the position of a new variable.
func (l *layout) addVariable(lo, hi, guess, cost float64) int {
	l.Lo, l.Hi = append(l.Lo, lo), append(l.Hi, hi)
	l.x = append(l.x, guess)
	l.objective.Cost = append(l.objective.Cost, cost)
	return len(l.x) - 1
}

// addPeriod adds variables that range from lo to hi.
func (l *layout) addPeriod(slot *Slot, hours float64, lo, hi []float64) *period {
	l.periods = append(l.periods, period{slot: slot, at: len(l.x), hours: hours})
	for j := range lo {
		l.addVariable(lo[j], hi[j], slot.Fallback[j], 0)
	}
	return &l.periods[len(l.periods)-1]
}

func (l *layout) addSlot(t int) {
	slot := &l.horizon.Slots[t]
	var p *period
	switch {
	case t == 0 && l.first != nil:
		p = l.addPeriod(slot, 1, l.first, l.first)
	case t > 0 && slot.Price == nil:
		l.addPeriod(slot, 1, slot.Fallback, slot.Fallback)
		return
	case t == 0:
		p = l.addFirst(slot)
	default:
		p = l.addLimited(slot, 1, l.laterLimits(slot))
		l.addRamps(t)
	}
	if p.limits != nil {
		l.addCap(p)
		l.addTotals(p)
	}

	move := slot.Fleet.Objective.MoveCost
	if l.target != nil {
		l.objective.addDistance(p.at, l.target, 0.5)
		return
	}
	l.objective.addHours(slot, p.at, 1)
	if move > 0 && t > 0 {
		l.objective.addMove(p.at, l.periods[t-1].at, l.sites, move)
	} else if move > 0 {
		l.objective.addDistance(p.at, l.horizon.Previous, move)
	}
}

// addFirst adds the first slot, whose ramps are part of its box.
func (l *layout) addFirst(slot *Slot) *period {
	p := l.addLimited(slot, 1, l.firstLimits(slot))
	for j := range l.sites {
		site := &slot.Fleet.Sites[j]
		if l.horizon.Previous != nil && !l.unramped {
			l.Lo[j], l.Hi[j] = slot.withinRamp(j, l.horizon.Previous[j])
		}
		l.Lo[j], l.Hi[j] = onGrid(site, l.Lo[j], l.Hi[j], slot.Lo[j])
		if l.hours == 1 && slot.Price != nil {
			l.x[j] = slot.Fleet.Unconstrained(j, slot.Cost(j)) // most often the answer, or near it
		}
	}
	return p
}

// addLimited adds a period and its limits.
func (l *layout) addLimited(slot *Slot, hours float64, set *limitSet) *period {
	p := l.addPeriod(slot, hours, set.lo, set.hi)
	p.limits = set
	for i := range p.limits.rows {
		l.addLimit(len(l.periods)-1, &p.limits.rows[i])
	}
	return p
}

// shifted returns the positions of some sites in a period, and then that of one more variable unless it is −1.
func (l *layout) shifted(p *period, sites []int, extra int) []int {
	index := l.ints.Take(len(sites) + 1)[:0]
	for _, j := range sites {
		index = append(index, p.at+j)
	}
	if extra >= 0 {
		index = append(index, extra)
	}
	return index
}

func (l *layout) repeat(v float64, n int) []float64 {
	values := l.floats.Take(n)
	for i := range values {
		values[i] = v
	}
	return values
}

// addRamps ties slot t to the one before.
func (l *layout) addRamps(t int) {
	now, before := &l.periods[t], &l.periods[t-1]
	give := -1
	for j := range l.sites {
		site := &now.slot.Fleet.Sites[j]
		if site.RampMW == nil {
			continue
		}
		if l.elastic && give < 0 {
			give = l.addSlack(slack{rank: rampRank, demand: -1}, dense.Sum(now.slot.Hi)+dense.Sum(l.Hi[before.at:][:l.sites]))
		}
		to, from := now.at+j, before.at+j
		index := append(l.ints.Take(3)[:0], from, to)
		ramp := wholeBlocks(site)
		for side, reach := range [...]float64{l.Hi[from] - l.Lo[to], l.Hi[to] - l.Lo[from]} {
			c := cone.Constraint{Index: index, A: difference[side], B: ramp}
			if give >= 0 {
				c.Index = append(index, give)
				c.A = append(append(l.floats.Take(3)[:0], c.A...), -1)
			}
			if reach > ramp {
				l.Constraints = append(l.Constraints, c)
			}
		}
	}
}

// wholeBlocks returns as much of a site's ramp as its blocks can use.
func wholeBlocks(site *fleet.Site) float64 {
	if site.StepMW == 0 || site.StepMW > *site.RampMW {
		return *site.RampMW
	}
	return site.StepMW * math.Floor(*site.RampMW/site.StepMW+Tolerance)
}

// addCap bounds a period's total. A cap under the sum of the sites' least draws leaves them there.
func (l *layout) addCap(p *period) {
	if p.slot.CapMW == nil {
		return
	}
	most := *p.slot.CapMW - capRoom
	lo := l.Lo[p.at:][:l.sites]
	if most <= dense.Sum(p.slot.Lo) {
		copy(lo, p.slot.Lo)
		copy(l.Hi[p.at:], lo)
		return
	}
	if p.slot.Fleet.HasSteps() {
		most = *p.slot.CapMW // blocks may add up to it exactly
	}
	l.Constraints = append(l.Constraints, cone.Constraint{Index: l.shifted(p, l.sitesOf(0), -1), A: l.repeat(1, l.sites), B: most})
}

// draw returns a period's part of the answer.
func (l *layout) draw(p *period) []float64 { return l.x[p.at:][:l.sites] }
