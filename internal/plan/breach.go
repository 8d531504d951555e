package plan

import (
	"fmt"
	"math"

	"headroom/internal/dense"
)

// Breach is a known constraint that a draw does not meet.
type Breach struct {
	// Key names it as fleet.yaml does, after its group's name if it has one.
	Key string
	How string
}

// RampKey is the Key of a ramp's breach.
const RampKey = "ramp_mw"

// Shortfall returns the most MW by which a draw misses a floor, a ceiling or the cap on a total. A floor counts only up to the cap.
func (s *Slot) Shortfall(mw []float64) (miss float64) {
	if s.CapMW != nil {
		miss = max(miss, dense.Sum(mw)-*s.CapMW)
	}
	for k := range s.demands() {
		floor, ceiling := s.totals(k)
		if floor != nil {
			miss = max(miss, *floor-s.total(k, mw))
		}
		if ceiling != nil {
			miss = max(miss, s.total(k, mw)-*ceiling)
		}
	}
	return miss
}

// HourBreach returns a total or a ramp that a draw in the first slot does not meet, or nil.
func (h *Horizon) HourBreach(mw []float64) *Breach {
	slot := &h.Slots[0]
	for k := range slot.demands() {
		demand := slot.demand(k)
		if floor := demand.MinTotalMW; floor != nil && slot.total(k, mw) < *floor-Tolerance {
			key := demand.Key("min_total_mw")
			return &Breach{key, fmt.Sprintf("the total is %.6g MW, below %s %g%s", slot.total(k, mw), key, *floor, slot.blameCap(mw))}
		}
		if ceiling := demand.MaxTotalMW; ceiling != nil && slot.total(k, mw) > *ceiling+Tolerance {
			key := demand.Key("max_total_mw")
			return &Breach{key, fmt.Sprintf("the total is %.6g MW, above %s %g", slot.total(k, mw), key, *ceiling)}
		}
	}
	for j, previous := range h.Previous {
		s := &slot.Fleet.Sites[j]
		move := math.Abs(mw[j] - min(max(previous, s.MinMW), s.MaxMW))
		if s.RampMW != nil && move > *s.RampMW+Tolerance {
			return &Breach{RampKey, fmt.Sprintf("%s moves %.6g MW, more than its ramp_mw %g%s", s.Name, move, *s.RampMW, slot.blameCap(mw))}
		}
	}
	return nil
}

// blameCap returns a clause that names the cap that a draw is at, or "".
func (s *Slot) blameCap(mw []float64) string {
	if s.CapMW != nil && dense.Sum(mw) > *s.CapMW-noticeable {
		return fmt.Sprintf(", which gives way to the cap of %g MW", *s.CapMW)
	}
	for j := range mw {
		if site := &s.Fleet.Sites[j]; s.Lo[j] <= site.MinMW && s.Hi[j] < site.MaxMW && mw[j] > s.Hi[j]-noticeable {
			return fmt.Sprintf(", which gives way to the cap of %g MW on %s", s.Hi[j], site.Name)
		}
	}
	return ""
}

// Breach returns a known constraint that a draw and the hours planned after it do not meet, or nil.
// A day's energy is judged only if they reach midnight.
func (h *Horizon) Breach(mw []float64, later [][]float64) *Breach {
	slot := &h.Slots[0]
	if breach := h.HourBreach(mw); breach != nil || !slot.Fleet.Deferrable() {
		return breach
	}
	left := h.today() - 1
	if len(later) < left {
		return nil
	}
	bySite := append([]float64(nil), mw...)
	for _, planned := range later[:left] {
		dense.Axpy(bySite, 1, planned)
	}
	for k := range slot.demands() {
		demand := slot.demand(k)
		over := slot.total(k, bySite) - h.needed(k)
		allowed := max(1e-6*demand.DailyMWh, Tolerance)
		if demand.DailyMWh == 0 || -allowed <= over && over <= allowed+slot.block(k) {
			continue
		}
		key := demand.Key("daily_mwh")
		return &Breach{key, fmt.Sprintf("on what is certified now, today's energy comes to %.6g MWh, not %s %g%s",
			demand.DailyMWh+over, key, demand.DailyMWh, slot.blameCap(mw))}
	}
	return nil
}
