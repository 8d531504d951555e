package policy

import (
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/plan"
)

// shedGain is the least share of the hour's saving that shedding must add. Less is not worth a change of target.
const shedGain = 0.01

// Shed returns a draw that may be published with its unprofitable load taken off, or nil if there
// is none to take. It lowers only the sites whose limits are all ceilings that rise with load, so it needs no learning.
func Shed(horizon *plan.Horizon, mw []float64) []float64 {
	slot := &horizon.Slots[0]
	cfg := slot.Fleet
	if cfg.Policy != fleet.SOPGDPlus || !slices.ContainsFunc(cfg.Limits, func(l fleet.Limit) bool { return l.RisesWithLoad }) {
		return nil
	}
	price := slices.Clone(slot.Price)
	less := slices.Clone(mw)
	for j := range less {
		site := &cfg.Sites[j]
		price[j] += slot.TagChance * site.CapacityPerMW()
		least := slot.Lo[j]
		if site.RampMW != nil && horizon.Previous != nil {
			least = max(least, horizon.Previous[j]-*site.RampMW)
		}
		best := site.StepAbove(max(least, cfg.Unconstrained(j, price[j])))
		if best < mw[j] && sheddable(cfg, site.Name) {
			less[j] = max(best, site.StepAbove(mw[j]-spare(cfg, less, site.Name)))
			less[j] = min(less[j], mw[j])
		}
	}
	loss := cfg.Loss(less, price, horizon.Previous)
	gain := cfg.Loss(mw, price, horizon.Previous) - loss
	if gain <= shedGain*max(0, cfg.Loss(slot.Fallback, price, horizon.Previous)-loss) {
		return nil
	}
	return less
}

func sheddable(cfg *fleet.Config, site string) bool {
	for i := range cfg.Limits {
		l := &cfg.Limits[i]
		bears := len(l.Sites) == 0 || slices.Contains(l.Sites, site)
		if bears && (!l.RisesWithLoad || l.Min != nil) {
			return false
		}
	}
	return !cfg.Defers(site)
}

// spare returns the MW that a site can shed before a total that it counts towards is at its floor.
func spare(cfg *fleet.Config, mw []float64, site string) float64 {
	j := cfg.SiteIndex(site)
	spare := mw[j]
	for _, demand := range cfg.Demands() {
		members := cfg.Members(&demand)
		if demand.MinTotalMW == nil || !slices.Contains(members, j) {
			continue
		}
		total := 0.0
		for _, member := range members {
			total += mw[member]
		}
		spare = min(spare, max(0, total-*demand.MinTotalMW))
	}
	return spare
}
