package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/plan"
)

// ontoBlocks moves a probe to a certified draw that every site can switch to, and reports whether there is one.
//
// Rounding towards the fallback can undo a whole probe. Then one site switches one
// block: towards the hope or, since shedding a block teaches as much as adding one, away from it.
func (p *probe) ontoBlocks(set *certifiedSet, best *plan.Plan, rng *rand.Rand) bool {
	slot := &p.hour.Slots[0]
	for j, mw := range p.mw {
		p.mw[j] = slot.RoundToward(j, mw, slot.Fallback[j])
	}
	from := slices.Clone(p.mw)
	if !p.allowed(best) || !set.holds(p.mw) {
		from = best.First()
		if p.moveToNearest(set) {
			from = slices.Clone(p.mw)
		}
	}
	if from == nil {
		return false
	}
	for _, direction := range [...]float64{1, -1} {
		for _, j := range rng.Perm(len(from)) {
			site := &slot.Fleet.Sites[j]
			undone := best.MW == nil || from[j] == best.First()[j]
			if site.StepMW == 0 || from[j] == p.hope[j] || !undone {
				continue
			}
			p.mw = slices.Clone(from)
			p.mw[j] = site.StepBelow(from[j] + direction*math.Copysign(site.StepMW, p.hope[j]-from[j]))
			if p.mw[j] != from[j] && p.allowed(best) && set.holds(p.mw) {
				return true
			}
		}
	}
	p.mw = from
	return true
}

// stuckSite says why a site that switches in blocks cannot leave its fallback although it would pay to, or returns "".
// Such a site never moves, so nothing is learnt that would free it.
func (s *certifiedSet) stuckSite(best *plan.Plan) string {
	slot := s.first
	for j := range slot.Fleet.Sites {
		site := &slot.Fleet.Sites[j]
		from := slot.Fallback[j]
		if site.StepMW == 0 || slot.Lo[j] == slot.Hi[j] || best.MW != nil && math.Abs(best.First()[j]-from) >= site.StepMW {
			continue
		}
		if site.RampMW != nil && *site.RampMW < site.StepMW {
			return fmt.Sprintf("%s cannot switch a block: its step_mw %g is more than its ramp_mw %g", site.Name, site.StepMW, *site.RampMW)
		}
		below := site.StepBelow(from - 2*plan.Tolerance*site.StepMW)
		above := site.StepAbove(from + 2*plan.Tolerance*site.StepMW)
		var obstacles []string
		for _, to := range [...]float64{above, below} {
			if to != from {
				mw := slices.Clone(slot.Fallback)
				mw[j] = to
				obstacles = append(obstacles, s.forbidding(mw))
			}
		}
		if len(obstacles) > 0 && !slices.Contains(obstacles, "") {
			return fmt.Sprintf("%s cannot switch a block of %g MW: that is more than %s can be proved to allow; "+
				"give the limit a lower sensitivity or rises_with_load, or warm-start it with calibrate", site.Name, site.StepMW, obstacles[0])
		}
	}
	return ""
}
