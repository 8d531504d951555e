package policy

import (
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/plan"
)

// Refuge returns where the sites should go if they hear nothing. That is the
// slot's fallback while no certificate speaks against it, and otherwise the
// nearest draw that they do allow, whatever the demand and the ramps. A ceiling outranks a floor.
func Refuge(slot *plan.Slot, certificates []limit.Certificate) []float64 {
	var against, known []limit.Certificate
	for i := range certificates {
		c := &certificates[i]
		if !c.Known() {
			continue
		}
		known = append(known, *c)
		if speaksAgainst(c, slot) {
			against = append(against, *c)
		}
	}
	if against == nil {
		return slot.Fallback
	}
	for _, try := range attempts(known, against) {
		// It first tries to raise no site.
		for _, hi := range [][]float64{slot.Fallback, highest(slot, certificates, try.binding)} {
			if mw := try.nearest(slot, hi); mw != nil {
				return mw
			}
		}
	}
	return leastLoad(slot, against)
}

// attempt is one try at a refuge.
type attempt struct {
	binding []limit.Certificate
	// reserve is the share of its reserve that a limit with a background keeps.
	reserve float64
}

// attempts lists the tries, each asking less than the last. Before a floor is given up, the limits
// with a background give up part of their reserves: a small chance of a crossing is better than a sure one.
func attempts(known, against []limit.Certificate) []attempt {
	tries := []attempt{{known, 1}}
	if slices.ContainsFunc(known, func(c limit.Certificate) bool { return c.Spec.Min != nil }) {
		tries = append(tries, attempt{known, 0.6}, attempt{known, 0.4})
	}
	return append(tries, attempt{against, 1}, attempt{ceilings(against), 1})
}

// RefugeBefore returns a slot's fallback, lowered for any ceiling that a signal
// brings down in the next slot. A site that is cut off keeps its fallback then.
func RefugeBefore(slot, next *plan.Slot, certificates []limit.Certificate) []float64 {
	var falling []limit.Certificate
	for i := range certificates {
		c, spec := &certificates[i], &next.Fleet.Limits[i]
		if spec.Max != nil && *spec.Max < *c.Spec.Max {
			falling = append(falling, c.Later(next.Hour, spec, next.Signals))
		}
	}
	lowering := *slot
	lowering.Hi = slot.Fallback
	return Refuge(&lowering, ceilings(falling))
}

// ceilings returns the certificates without their floors.
func ceilings(certificates []limit.Certificate) (upper []limit.Certificate) {
	for _, c := range certificates {
		c.Sides = slices.DeleteFunc(slices.Clone(c.Sides), func(side fleet.Side) bool { return side.Sign < 0 })
		if len(c.Sides) > 0 {
			upper = append(upper, c)
		}
	}
	return upper
}

// highest returns how far a refuge may raise each site: not at all under a ceiling that is not binding, or not believed.
func highest(slot *plan.Slot, certificates, binding []limit.Certificate) []float64 {
	hi := slices.Clone(slot.Hi)
	for _, c := range ceilings(certificates) {
		binds := slices.ContainsFunc(binding, func(b limit.Certificate) bool { return b.Spec == c.Spec })
		if binds && c.Obstacle == "" {
			continue
		}
		for _, j := range c.Index {
			hi[j] = slot.Fallback[j]
		}
	}
	return hi
}

// speaksAgainst reports whether a limit gives cause to leave the fallback. The operator's word for
// the baseline stands against a wide margin, but not against the estimate itself or a background.
func speaksAgainst(c *limit.Certificate, slot *plan.Slot) bool {
	if c.Holds(slot.Fallback) {
		return false
	}
	moved := slices.ContainsFunc(c.Index, func(j int) bool { return slot.Fallback[j] != slot.Fleet.Sites[j].BaselineMW })
	if c.Obstacle == "" && (moved || !c.Still()) {
		return true
	}
	return c.Trouble == "" && c.Spec.Excess(c.Interval(slot.Fallback).Expected) > c.Noise
}

// nearest returns the draw up to hi that is nearest to the fallback and that the attempt allows, or nil.
func (a attempt) nearest(slot *plan.Slot, hi []float64) []float64 {
	certificates := a.binding
	if len(certificates) == 0 {
		return nil
	}
	problem := cone.Problem{Loss: &cone.Nearest{Point: slot.Fallback}, Lo: make([]float64, len(slot.Lo)), Hi: hi}
	for j := range slot.Lo {
		problem.Lo[j] = min(slot.Lo[j], slot.Fallback[j])
	}
	for i := range certificates {
		caution := refugeCaution
		if !certificates[i].Still() {
			caution *= a.reserve
		}
		for _, side := range certificates[i].Sides {
			problem.Constraints = certificates[i].Constrain(problem.Constraints, side, caution)
		}
	}
	if slot.CapMW != nil {
		ones := slices.Repeat([]float64{1}, len(slot.Lo))
		problem.Constraints = append(problem.Constraints, cone.Constraint{Index: cone.Indices(len(ones)), A: ones, B: *slot.CapMW})
	}
	var solver cone.Solver
	mw := slices.Clone(slot.Fallback)
	if solver.Solve(mw, &problem) != nil {
		return nil
	}
	roundAway(mw, slot)
	overCap := slot.CapMW != nil && dense.Sum(mw) > *slot.CapMW+plan.Tolerance
	fails := func(c limit.Certificate) bool {
		if a.reserve < 1 && !c.Still() {
			return c.Spec.Excess(c.Interval(mw).Expected) > 0
		}
		return !c.Holds(mw)
	}
	if overCap || slices.ContainsFunc(certificates, fails) {
		return nil
	}
	return mw
}

// refugeCaution multiplies the margins at a refuge, so that there is room to move around it.
const refugeCaution = 1.25

// roundAway puts each site on a step, at least as far from the fallback. A site that hardly moved stays there.
func roundAway(mw []float64, slot *plan.Slot) {
	for j, from := range slot.Fallback {
		site := &slot.Fleet.Sites[j]
		switch {
		case mw[j] < from-plan.Tolerance:
			mw[j] = site.StepBelow(mw[j])
		case mw[j] > from+plan.Tolerance:
			mw[j] = min(site.StepAbove(mw[j]), site.StepBelow(slot.Hi[j]))
		default:
			mw[j] = from
		}
	}
}

// leastLoad is the last resort: under a ceiling that rises with load and that no draw is certified for, the least draw is the safest.
func leastLoad(slot *plan.Slot, against []limit.Certificate) []float64 {
	mw := slices.Clone(slot.Fallback)
	for i := range against {
		c := &against[i]
		if c.Still() && c.Spec.Excess(c.Interval(mw).Expected) <= 0 {
			continue // only its margin is in the way
		}
		if !c.Spec.RisesWithLoad || c.Spec.Max == nil || c.Interval(mw).Upper <= *c.Spec.Max {
			continue
		}
		for _, j := range c.Index {
			mw[j] = min(mw[j], slot.Lo[j])
		}
	}
	return mw
}
