package plan

import (
	"cmp"
	"math"
	"slices"

	"headroom/internal/fleet"
)

const (
	// hourSearch and planSearch are how many more problems are solved in search of better blocks, once some are found.
	hourSearch = 60
	planSearch = 3
	// searchDepth is the most sites that the search decides one by one. Any others are rounded towards their fallback.
	searchDepth = 8
	// maxSearch bounds the problems that one search solves.
	maxSearch = 120
)

// onGrid narrows a site's range to the draws that it can switch to. If there is
// none, it takes the one below, or the one above if that is under least. A pinned site stays as it is.
func onGrid(site *fleet.Site, lo, hi, least float64) (from, to float64) {
	if site.StepMW == 0 || hi <= least {
		return lo, hi
	}
	from = site.StepAbove(lo)
	to = site.StepBelow(hi)
	switch {
	case from <= to:
		return from, to
	case to >= least:
		return to, to
	default:
		return from, from
	}
}

// search is a branch and bound over the first slot's blocks. It goes deep first, and stops when its budget is spent.
type search struct {
	*layout
	best      Plan
	bestValue float64
	budget    int
}

// answer solves the problem, with the first slot's sites on their blocks.
func (l *layout) answer() Plan {
	if l.first != nil || !l.horizon.Slots[0].Fleet.HasSteps() {
		if !l.solve() {
			return Plan{}
		}
		return l.plan()
	}
	s := search{layout: l, bestValue: math.Inf(1), budget: maxSearch}
	s.visit()
	return s.best
}

func (s *search) visit() {
	s.budget--
	if s.budget < 0 || !s.solve() {
		return
	}
	value := s.Loss.Value(s.x)
	if value >= s.bestValue-1e-7*math.Abs(value) {
		return
	}
	between := s.betweenBlocks()
	if len(between) == 0 {
		s.keep(value)
		return
	}
	lo := slices.Clone(s.Lo[:s.sites])
	hi := slices.Clone(s.Hi[:s.sites])
	slot := &s.horizon.Slots[0]
	for _, j := range between[min(len(between), searchDepth):] {
		s.Lo[j] = min(max(slot.RoundToward(j, s.x[j], slot.Fallback[j]), lo[j]), hi[j])
		s.Hi[j] = s.Lo[j]
	}

	j := between[0]
	site := &slot.Fleet.Sites[j]
	below := site.StepBelow(s.x[j])
	above := site.StepAbove(s.x[j])
	branches := [2][2]float64{{lo[j], below}, {above, hi[j]}}
	if above-s.x[j] < s.x[j]-below {
		slices.Reverse(branches[:])
	}
	for _, branch := range branches {
		s.Lo[j], s.Hi[j] = branch[0], branch[1]
		s.visit()
	}
	copy(s.Lo, lo)
	copy(s.Hi, hi)
}

// betweenBlocks returns the first slot's sites that cannot switch to their draw, those with the largest blocks first.
func (s *search) betweenBlocks() (between []int) {
	sites := s.horizon.Slots[0].Fleet.Sites
	for j := range sites {
		if s.Lo[j] < s.Hi[j] && sites[j].StepBelow(s.x[j]) != sites[j].StepAbove(s.x[j]) {
			between = append(between, j)
		}
	}
	slices.SortStableFunc(between, func(a, b int) int { return cmp.Compare(sites[b].StepMW, sites[a].StepMW) })
	return between
}

func (s *search) keep(value float64) {
	slot := &s.horizon.Slots[0]
	s.best = s.plan()
	s.bestValue = value
	for j, mw := range s.best.MW[0] {
		if s.Lo[j] < s.Hi[j] {
			mw = slot.Fleet.Sites[j].StepBelow(mw)
		}
		// A block's edge may lie a rounding error outside the range.
		s.best.MW[0][j] = min(max(mw, slot.Lo[j]), slot.Hi[j])
	}
	s.budget = min(s.budget, hourSearch)
	if s.hours > 1 {
		s.budget = min(s.budget, planSearch)
	}
}

// RoundToward returns the draw next to mw that site j can switch to, on the side of toward.
func (s *Slot) RoundToward(j int, mw, toward float64) float64 {
	site := &s.Fleet.Sites[j]
	if mw < toward {
		return site.StepAbove(mw)
	}
	return site.StepBelow(mw)
}
