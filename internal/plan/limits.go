package plan

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
)

const (
	// fewDropouts is the most dropouts that a plan takes on from the start, to save solving twice.
	fewDropouts = 12
	// dropoutRounds bounds how often a problem is solved again with the dropouts that failed.
	dropoutRounds = 12
	// laterRounds is how many of those rounds look beyond the first slot.
	laterRounds = 3
)

// limitSet is a slot's limits, ready for the solver. Consecutive slots that are alike share one.
//
// A dropout is a limit's constraint with one site pinned at its fallback. Few of
// them bind, so they are mostly added only when an answer fails them.
type limitSet struct {
	slot  *Slot
	given []cone.Constraint
	// narrows turns a constraint on one site into a range, which is quicker but gives no multiplier.
	narrows bool
	lo, hi  []float64
	rows    []limitRow
	// taken marks the dropouts that have been added, constraint after constraint and site after site.
	taken []int
}

// limitRow is a constraint on a slot's sites.
type limitRow struct {
	cone.Constraint
	// limit is the place among the slot's limits of the one that it comes from, and dropped its pinned site, or −1.
	limit, dropped int
}

// owner ties a constraint of the problem to its period and its limit.
type owner struct{ constraint, period, limit, dropped int }

func (l *layout) addLimit(p int, row *limitRow) {
	l.owners = append(l.owners, owner{constraint: len(l.Constraints), period: p, limit: row.limit, dropped: row.dropped})
	c := row.Constraint
	if l.periods[p].at > 0 {
		c.Index = l.shifted(&l.periods[p], c.Index, -1)
	}
	l.Constraints = append(l.Constraints, c)
}

func (l *layout) firstLimits(slot *Slot) *limitSet {
	return l.newLimitSet(slot, slot.Limits, false, false)
}

// laterLimits returns the limits of a slot after the first.
func (l *layout) laterLimits(slot *Slot) *limitSet {
	given := slot.Limits
	if l.reserve && slot.Reserve != nil {
		given = slot.Reserve
	}
	if last := l.periods[len(l.periods)-1].limits; last != nil && last != l.periods[0].limits && last.suits(slot, given) {
		return last
	}
	set := l.newLimitSet(slot, given, !l.elastic, l.reserve)
	if l.elastic && !l.hasPoint(set) {
		// An hour with no certified point will be spent at the fallback.
		set.rows, set.taken = nil, nil
		set.lo, set.hi = slot.Fallback, slot.Fallback
	}
	return set
}

func (s *limitSet) suits(slot *Slot, given []cone.Constraint) bool {
	same := len(given) == len(s.given) && (len(given) == 0 || &given[0] == &s.given[0])
	return same && slot.CapMW == s.slot.CapMW && slices.Equal(slot.Fallback, s.slot.Fallback) &&
		slices.Equal(slot.Lo, s.slot.Lo) && slices.Equal(slot.Hi, s.slot.Hi)
}

// hasPoint reports whether any draw meets a set and its slot's cap.
func (l *layout) hasPoint(set *limitSet) bool {
	slot := *set.slot
	slot.Limits = set.given
	if l.aside == nil {
		l.aside = new(layout)
	}
	l.aside.pose(&Horizon{Slots: []Slot{slot}, AnySite: l.horizon.AnySite}, terms{hours: 1, elastic: true, target: slot.Fallback})
	return l.aside.solve()
}

// newLimitSet prepares constraints for a slot. If spare is set, each leaves room to round a deferred block.
func (l *layout) newLimitSet(slot *Slot, given []cone.Constraint, narrows, spare bool) *limitSet {
	if l.setsUsed == len(l.sets) {
		l.sets = append(l.sets, new(limitSet))
	}
	s := l.sets[l.setsUsed]
	l.setsUsed++
	*s = limitSet{slot: slot, given: given, narrows: narrows, rows: s.rows[:0]}
	s.lo = append(l.floats.Take(l.sites)[:0], slot.Lo...)
	s.hi = append(l.floats.Take(l.sites)[:0], slot.Hi...)

	dropouts := 0
	for k := range given {
		s.add(limitRow{Constraint: given[k], limit: k, dropped: -1})
		dropouts += len(given[k].Index)
	}
	if l.horizon.AnySite {
		s.taken = l.ints.Take(dropouts)
		if l.hours > 1 && dropouts <= fewDropouts {
			l.addEveryDropout(s)
		}
	}
	for j := range s.lo {
		s.lo[j], s.hi[j] = onGrid(&slot.Fleet.Sites[j], s.lo[j], s.hi[j], slot.Lo[j])
	}
	if narrows {
		s.rows = slices.DeleteFunc(s.rows, func(row limitRow) bool { return !row.Equal && row.Most(s.lo, s.hi) <= 0 })
	}
	if spare && slot.Fleet.HasSteps() {
		s.spareBlocks()
	}
	return s
}

func (s *limitSet) add(row limitRow) {
	if s.narrows && len(row.Index) == 1 && !row.Equal {
		j := row.Index[0]
		if lo, hi, ok := row.Interval(s.lo[j], s.hi[j]); ok {
			s.lo[j], s.hi[j] = lo, hi
			return
		}
	}
	s.rows = append(s.rows, row)
}

// spareBlocks tightens each row by the most that rounding one deferred site to its blocks can cost.
// Without that a plan would count on energy that no hour can draw.
func (s *limitSet) spareBlocks() {
	cfg := s.slot.Fleet
	for i := range s.rows {
		row := &s.rows[i]
		spare := 0.0
		for k, j := range row.Index {
			if site := &cfg.Sites[j]; cfg.Defers(site.Name) {
				spare = max(spare, math.Abs(row.A[k])*site.StepMW)
			}
		}
		row.B -= spare
	}
}

func (l *layout) addEveryDropout(s *limitSet) {
	for k := range s.given {
		for position := range s.given[k].Index {
			if row, matters := l.dropout(s, k, position); matters && row.Most(s.lo, s.hi) > 0 {
				s.add(row)
			}
		}
	}
	for i := range s.taken {
		s.taken[i] = 1
	}
}

// dropout returns constraint k with one of its sites at the fallback. It does
// not matter if no other site of it can leave the fallback, since no plan changes that point.
func (l *layout) dropout(s *limitSet, k, position int) (row limitRow, matters bool) {
	c, slot := &s.given[k], s.slot
	for other, j := range c.Index {
		matters = matters || other != position && (slot.Lo[j] != slot.Fallback[j] || slot.Hi[j] != slot.Fallback[j])
	}
	if !matters || c.Equal {
		return row, false
	}
	row.limit = k
	row.dropped = c.Index[position]
	row.Index = l.ints.Take(len(c.Index))
	row.A = l.floats.Take(len(c.Index))
	row.F = l.floats.Take(len(c.F))
	c.Pin(&row.Constraint, position, slot.Fallback[c.Index[position]])
	return row, true
}

// solve leaves the answer in l.x, with every dropout met, or reports that there is none.
func (l *layout) solve() bool {
	for round := range dropoutRounds {
		if l.solver.Solve(l.x, &l.Problem) != nil {
			return false
		}
		if !l.horizon.AnySite || !l.addFailedDropouts(round) {
			return true
		}
	}
	// The policy draws an answer in until it is certified.
	return l.solver.Solve(l.x, &l.Problem) == nil
}

// addFailedDropouts adds the dropouts that the answer fails worst, and reports whether there were any.
// A later round takes more of them at once.
func (l *layout) addFailedDropouts(round int) bool {
	before := len(l.Constraints)
	for t := range l.periods {
		p := &l.periods[t]
		if p.limits == nil || t > 0 && round >= laterRounds || !slices.Contains(p.limits.taken, 0) {
			continue
		}
		taken := p.limits.taken
		for k := range p.limits.given {
			c := &p.limits.given[k]
			l.excess = dense.Resize(l.excess, len(c.Index))
			c.ExcessApart(l.excess, l.draw(p), p.slot.Fallback)
			for range min(1<<round, len(c.Index)) {
				worst := worstOf(l.excess, taken, 1e-10*math.Abs(c.B))
				if worst < 0 {
					break
				}
				taken[worst] = 1
				l.addDropout(p.limits, k, worst)
			}
			taken = taken[len(c.Index):]
		}
	}
	return len(l.Constraints) > before
}

// worstOf returns the place of the greatest excess that is above allowed and not yet taken, or −1.
func worstOf(excess []float64, taken []int, allowed float64) int {
	worst := -1
	for k, v := range excess {
		if v > allowed && taken[k] == 0 && (worst < 0 || v > excess[worst]) {
			worst = k
		}
	}
	return worst
}

// addDropout binds every period that shares the set.
func (l *layout) addDropout(s *limitSet, k, position int) {
	row, matters := l.dropout(s, k, position)
	for t := range l.periods {
		if matters && l.periods[t].limits == s {
			l.addLimit(t, &row)
		}
	}
}

// binds reports whether a constraint has no room at the answer. An interior-point
// method leaves a trace of a multiplier on the others too.
func (l *layout) binds(constraint int) bool {
	c := &l.Constraints[constraint]
	size := math.Abs(c.B)
	for k, j := range c.Index {
		size += math.Abs(c.A[k] * l.x[j])
	}
	return c.Excess(l.x) > -1e-5*size
}

// binding lists the limits and dropouts that bind in so many periods. It leaves out
// a period whose constraints cannot be matched with the first slot's.
func (l *layout) binding(periods int) (binding []Binding) {
	limits := len(l.horizon.Slots[0].Limits)
	for _, o := range l.owners {
		if o.period >= periods || len(l.periods[o.period].limits.given) != limits {
			continue
		}
		if worth := l.solver.Multipliers[o.constraint]; worth != 0 && l.binds(o.constraint) {
			binding = append(binding, Binding{Limit: o.limit, Dropped: o.dropped, Worth: worth})
		}
	}
	return binding
}

// worth adds up each of the first slot's limits and its dropouts.
func (l *layout) worth(binding []Binding) []float64 {
	worth := make([]float64, len(l.horizon.Slots[0].Limits))
	for _, b := range binding {
		worth[b.Limit] += b.Worth
	}
	return worth
}
