package policy

import (
	"cmp"
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/plan"
)

const (
	// calmShare is the share of an hour's saving that may be given up to leave targets as they are.
	calmShare = 0.003
	// cushion is the share by which a new target's margins are widened, so that the next readings leave it certified.
	cushion = 0.02
	// pinnedCushion is the share of that which is asked for beside sites that keep their target.
	pinnedCushion = 0.3
	// nearShare is the largest move that a site is spared, as a share of its draw.
	nearShare = 0.05
	// creepShare is the same for a site with a throughput curve, whose larger moves follow the price and not the learning.
	creepShare = 0.005
)

// calm reports whether targets are kept while they are nearly as good. A fleet
// whose sites follow together asks for the plain method, hour by hour.
func (s *certifiedSet) calm() bool { return s.horizon.AnySite }

// calmed returns the best draw, with as many sites left at their last target as costs next to nothing.
func calmed(set *certifiedSet, best *plan.Plan, last []float64) []float64 {
	mw := best.First()
	near := nearSites(set.first, mw, last)
	if near == nil {
		return mw
	}
	hour := set.judge(best)
	slot := &hour.Slots[0]
	least := slot.Loss(mw, hour.Previous)
	allowed := least + calmShare*max(0, slot.Loss(slot.Fallback, hour.Previous)-least)
	willDo := func(candidate []float64) bool {
		return candidate != nil && slot.Loss(candidate, hour.Previous) <= allowed && within(slot, candidate) &&
			hour.HourBreach(candidate) == nil && set.holds(candidate)
	}

	// The sites with the furthest to move are let go first.
	for ; len(near) > 0; near = near[:len(near)*3/4] {
		kept := slices.Clone(mw)
		for _, j := range near {
			kept[j] = last[j]
		}
		if willDo(kept) {
			return kept
		}
		if len(near) == len(mw) {
			continue
		}
		if around := set.around(hour, kept, near); willDo(around) {
			return around
		}
	}
	return mw
}

// nearSites lists the sites whose best draw is near their last target, the nearest first, or nil if none of them would move.
// A deferred site is left out, since the rest of its day was planned on the best draw.
func nearSites(slot *plan.Slot, best, last []float64) (near []int) {
	moves := false
	for j := range best {
		site := &slot.Fleet.Sites[j]
		move := math.Abs(best[j] - last[j])
		share := nearShare
		if site.Throughput != nil {
			share = creepShare
		}
		spared := max(share*max(best[j], last[j]), site.StepMW*(1+plan.Tolerance))
		if move == 0 || move <= spared && !slot.Fleet.Defers(site.Name) {
			near = append(near, j)
			moves = moves || move > 0
		}
	}
	if !moves {
		return nil
	}
	slices.SortStableFunc(near, func(a, b int) int {
		return cmp.Compare(math.Abs(best[a]-last[a]), math.Abs(best[b]-last[b]))
	})
	return near
}

// around returns the hour's best draw with some sites, and the deferred ones, pinned as they are in kept. It may return nil.
func (s *certifiedSet) around(hour *plan.Horizon, kept []float64, pinned []int) []float64 {
	hour = hour.FirstHour()
	slot := &hour.Slots[0]
	slot.Lo = slices.Clone(slot.Lo)
	slot.Hi = slices.Clone(slot.Hi)
	for j, mw := range kept {
		if slices.Contains(pinned, j) || slot.Fleet.Defers(slot.Fleet.Sites[j].Name) {
			slot.Lo[j], slot.Hi[j] = mw, mw
		}
	}
	slot.Limits, _ = constraints(s.certificates, 1)
	s.widen(slot.Limits, cushion*pinnedCushion)
	answer := s.planner.Hour(hour)
	return answer.First()
}

// widen adds a share to the margins of the first slot's still limits. A background moves too much for any cushion to help.
func (s *certifiedSet) widen(limits []cone.Constraint, share float64) {
	for _, f := range s.faces {
		for k := f.from; k < f.to && s.certificates[f.limit].Still(); k++ {
			margin := slices.Clone(limits[k].F)
			dense.Axpy(margin, share, limits[k].F)
			limits[k].F = margin
		}
	}
}

// within reports whether every site can switch to its draw and may.
func within(slot *plan.Slot, mw []float64) bool {
	for j, v := range mw {
		if v < slot.Lo[j] || v > slot.Hi[j] || math.Abs(slot.Fleet.Sites[j].StepBelow(v)-v) > plan.Tolerance {
			return false
		}
	}
	return slot.CapMW == nil || dense.Sum(mw) <= *slot.CapMW
}
