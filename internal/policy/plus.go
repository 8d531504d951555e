package policy

import (
	"math/rand/v2"
	"slices"

	"headroom/internal/plan"
)

// soPGDPlus takes the best certified point, or a certified probe of a direction
// that it is unsure of when that costs little more, or the last target when that is nearly as good.
func soPGDPlus(set *certifiedSet, last []float64, rng *rand.Rand) Proposal {
	best := set.planner.Solve(set.horizon)
	proposal := set.proposal(best, 1)
	if explored, taken := explore(set, &best, proposal, rng); taken {
		return explored
	}
	if best.MW == nil {
		return proposal
	}
	if set.calm() && last != nil && !best.Short {
		proposal.MW = calmed(set, &best, last)
	}
	if proposal.Reason == "" {
		proposal.Reason = set.stuckSite(&best)
	}
	return proposal
}

// explore returns the proposal with a probe in place of its draw, if there is one worth taking.
func explore(set *certifiedSet, best *plan.Plan, proposal Proposal, rng *rand.Rand) (explored Proposal, taken bool) {
	mw := chooseProbe(set, best, rng)
	if mw == nil {
		return proposal, false
	}
	if best.MW != nil && set.first.Fleet.Deferrable() && !best.Short {
		rest := set.planner.After(set.horizon, mw)
		if rest.MW == nil {
			return proposal, false
		}
		proposal.Later = rest.MW[1:]
	}
	if slices.Equal(mw, set.first.Fallback) && !set.holds(mw) {
		if best.MW == nil {
			return proposal, false
		}
		// Under drift the certified set can move away from the baseline, which is allowed all the same.
		return Proposal{Reason: "no certified point is clearly better than the baseline"}, true
	}
	proposal.MW = mw
	proposal.Exploring = true
	return proposal, true
}

// judge returns the first hour as a choice within it is judged. Each price carries
// the premium of the day's energy, and no site may pass both its paid peak and the best draw.
func (s *certifiedSet) judge(best *plan.Plan) *plan.Horizon {
	hour := s.horizon.FirstHour()
	slot := &hour.Slots[0]
	allowed := slot.Fallback
	if best.MW != nil {
		allowed = best.First()
	}
	hour.KeepToPeaks(slot, allowed)
	if best.Premium != nil {
		slot.Price = slices.Clone(slot.Price)
		for j, premium := range best.Premium {
			slot.Price[j] += premium
		}
	}
	return hour
}
