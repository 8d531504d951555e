package plan

import (
	"slices"

	"headroom/internal/cone"
)

var difference = [2][]float64{{1, -1}, {-1, 1}}

// layout writes a horizon as a problem whose variables are each slot's sites, side by side.
type layout struct {
	cone.Problem
	x     []float64
	sites int
	loss  horizonLoss

	// These back the constraints' slices.
	index, shifted  []int
	ones, minusOnes []float64
}

// begin starts a problem over some slots, with their ranges and the first one's ramps and limits.
func (l *layout) begin(h *Horizon, hours int) *layout {
	first := &h.Slots[0]
	l.sites = len(first.Lo)
	l.loss = horizonLoss{slots: h.Slots[:hours], previous: h.Previous}
	l.Loss = &l.loss
	l.Lo, l.Hi, l.x = l.Lo[:0], l.Hi[:0], l.x[:0]
	for t := range hours {
		l.Lo = append(l.Lo, h.Slots[t].Lo...)
		l.Hi = append(l.Hi, h.Slots[t].Hi...)
		l.x = append(l.x, h.Slots[t].Fallback...)
	}
	for j, previous := range h.Previous {
		l.Lo[j], l.Hi[j] = first.withinRamp(j, previous)
	}
	if hours == 1 {
		for j, price := range first.Price {
			l.x[j] = first.Fleet.Unconstrained(j, price) // most often the answer, or near it
		}
	}
	l.Constraints = append(l.Constraints[:0], first.Limits...)
	l.shifted = l.shifted[:0]
	if len(l.index) < len(l.x) {
		l.index = cone.Indices(len(l.x))
		l.ones = slices.Repeat([]float64{1}, len(l.x))
		l.minusOnes = slices.Repeat([]float64{-1}, len(l.x))
	}
	return l
}

// withinRamp returns the part of site j's range that it can reach from its last draw.
func (s *Slot) withinRamp(j int, previous float64) (lo, hi float64) {
	ramp := s.Fleet.Sites[j].RampMW
	if ramp == nil {
		return s.Lo[j], s.Hi[j]
	}
	from := min(max(previous, s.Lo[j]), s.Hi[j])
	return max(s.Lo[j], from-*ramp), min(s.Hi[j], from+*ramp)
}

// beginDays lays out everything but the energy. If first is set, the first slot is pinned to it.
func (l *layout) beginDays(h *Horizon, first []float64, reserve bool, hours int) *layout {
	l.begin(h, hours)
	if first != nil {
		l.Constraints = l.Constraints[:0]
		l.pin(0, first)
	} else {
		l.addTotals(0, &h.Slots[0])
	}
	for t := 1; t < hours; t++ {
		slot := &h.Slots[t]
		if slot.Price == nil {
			l.pin(t, slot.Fallback)
			continue
		}
		limits := slot.Limits
		if reserve && slot.Reserve != nil {
			limits = slot.Reserve
		}
		for _, c := range limits {
			c.Index = l.positions(t*l.sites, c.Index...)
			l.Constraints = append(l.Constraints, c)
		}
		l.addTotals(t, slot)
		l.addRamps(t, slot)
	}
	return l
}

func (l *layout) pin(t int, mw []float64) {
	copy(l.Lo[t*l.sites:], mw)
	copy(l.Hi[t*l.sites:], mw)
}

func (l *layout) positions(offset int, index ...int) []int {
	at := len(l.shifted)
	for _, j := range index {
		l.shifted = append(l.shifted, offset+j)
	}
	return l.shifted[at:]
}

func (l *layout) addRamps(t int, slot *Slot) {
	for j := range l.sites {
		if ramp := slot.Fleet.Sites[j].RampMW; ramp != nil {
			pair := l.positions(t*l.sites+j, -l.sites, 0)
			l.Constraints = append(l.Constraints,
				cone.Constraint{Index: pair, A: difference[0], B: *ramp},
				cone.Constraint{Index: pair, A: difference[1], B: *ramp})
		}
	}
}

// addTotals adds the fleet-wide floor and ceiling of slot t.
func (l *layout) addTotals(t int, slot *Slot) {
	floor, ceiling := slot.totals()
	index := l.index[t*l.sites : (t+1)*l.sites]
	exact := floor != nil && ceiling != nil && *floor == *ceiling
	if ceiling != nil {
		l.Constraints = append(l.Constraints, cone.Constraint{Index: index, A: l.ones[:l.sites], B: *ceiling, Equal: exact})
	}
	if floor != nil && !exact {
		l.Constraints = append(l.Constraints, cone.Constraint{Index: index, A: l.minusOnes[:l.sites], B: -*floor})
	}
}

// totals returns the bounds on the fleet's total. A cap outranks the floor.
func (s *Slot) totals() (floor, ceiling *float64) {
	floor, ceiling = s.Fleet.Demand.MinTotalMW, s.Fleet.Demand.MaxTotalMW
	if s.CapMW == nil || ceiling != nil && *ceiling <= *s.CapMW {
		return floor, ceiling
	}
	if floor != nil && *floor > *s.CapMW {
		floor = s.CapMW
	}
	return floor, s.CapMW
}

func (l *layout) addEnergy(from, to int, mwh float64) {
	index := l.index[from*l.sites : to*l.sites]
	l.Constraints = append(l.Constraints, cone.Constraint{Index: index, A: l.ones[:len(index)], B: mwh, Equal: true})
}

// draws returns a copy of the answer, slot by slot.
func (l *layout) draws() [][]float64 {
	return slices.Collect(slices.Chunk(slices.Clone(l.x), l.sites))
}
