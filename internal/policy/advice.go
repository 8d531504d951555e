package policy

import (
	"headroom/internal/limit"
	"headroom/internal/plan"
)

const (
	// adviceWork, in hours·sites²·limits, shortens the advice of the largest fleets so that it cannot delay an allocation.
	adviceWork = 2e7
	// dropoutWork is the sites²·limits above which advice leaves the dropouts out, for the same reason.
	dropoutWork = 2e4
)

// Advise returns a draw for each slot after the first, whose own is mw, for a
// proposal that has no later hours. It goes by what is certified now, and solves each hour
// by itself unless peaks tie them together. An hour is nil if it will be spent at the fallback, and the last may be left out.
func Advise(horizon *plan.Horizon, certificates []limit.Certificate, mw []float64) (later [][]float64) {
	var planner plan.Planner
	if horizon.Slots[0].Fleet.PaysDemand() {
		set := newCertifiedSet(&Question{Horizon: horizon, Certificates: certificates}, &planner)
		if rest := planner.After(set.horizon, mw); rest.MW != nil {
			return rest.MW[1:]
		}
	}
	limits, _ := constraints(certificates, 1)
	hour := horizon.FirstHour()
	hour.Previous = mw
	work := len(mw) * len(mw) * len(certificates)
	hour.AnySite = hour.AnySite && work <= dropoutWork
	for t, slot := range horizon.Slots[1:] {
		if t*work > adviceWork {
			break
		}
		var best plan.Plan
		if slot.Price != nil {
			slot.Limits = limits
			if changed := laterCertificates(certificates, &slot); changed != nil {
				slot.Limits, _ = constraints(changed, 1)
			}
			horizon.KeepToPeaks(&slot, mw)
			hour.Slots[0] = slot
			best = planner.Hour(hour)
		}
		later = append(later, best.First())
		hour.Previous = best.First()
		if best.MW == nil {
			hour.Previous = slot.Fallback
		}
	}
	return later
}
