package plan

import (
	"fmt"
	"math"

	"headroom/internal/dense"
)

// Breach is a known constraint that a draw does not meet.
type Breach struct {
	// Key names it as fleet.yaml does.
	Key string
	How string
}

// RampKey is the Key of a ramp's breach.
const RampKey = "ramp_mw"

// Shortfall returns the MW by which a draw misses the slot's floor or ceiling on the total.
func (s *Slot) Shortfall(mw []float64) (miss float64) {
	if floor := s.Fleet.Demand.MinTotalMW; floor != nil {
		miss = max(miss, *floor-dense.Sum(mw))
	}
	if ceiling := s.Fleet.Demand.MaxTotalMW; ceiling != nil {
		miss = max(miss, dense.Sum(mw)-*ceiling)
	}
	return miss
}

// HourBreach returns a total or a ramp that a draw in the first slot does not meet, or nil.
func (h *Horizon) HourBreach(mw []float64) *Breach {
	slot := &h.Slots[0]
	if slot.Shortfall(mw) > Tolerance {
		demand, total := &slot.Fleet.Demand, dense.Sum(mw)
		if floor := demand.MinTotalMW; floor != nil && total < *floor {
			return &Breach{"min_total_mw", fmt.Sprintf("the total is %.6g MW, below min_total_mw %g", total, *floor)}
		}
		return &Breach{"max_total_mw", fmt.Sprintf("the total is %.6g MW, above max_total_mw %g", total, *demand.MaxTotalMW)}
	}
	for j, previous := range h.Previous {
		s := &slot.Fleet.Sites[j]
		move := math.Abs(mw[j] - min(max(previous, s.MinMW), s.MaxMW))
		if s.RampMW != nil && move > *s.RampMW+Tolerance {
			return &Breach{RampKey, fmt.Sprintf("%s moves %.6g MW, more than its ramp_mw %g", s.Name, move, *s.RampMW)}
		}
	}
	return nil
}

// Breach returns a known constraint that a draw and the hours planned after it do not meet, or nil.
// The day's energy is judged only if they reach midnight.
func (h *Horizon) Breach(mw []float64, later [][]float64) *Breach {
	daily := h.Slots[0].Fleet.Demand.DailyMWh
	if breach := h.HourBreach(mw); breach != nil || daily == 0 {
		return breach
	}
	_, midnight := h.Slots[0].Hour.Day()
	left := int(midnight-h.Slots[0].Hour) - 1
	if len(later) < left {
		return nil
	}
	energy := h.DrawnMWh[0] + dense.Sum(mw)
	for _, planned := range later[:left] {
		energy += dense.Sum(planned)
	}
	if math.Abs(energy-daily) <= 1e-6*daily {
		return nil
	}
	return &Breach{"daily_mwh", fmt.Sprintf("on what is certified now, today's energy comes to %.6g MWh, not daily_mwh %g", energy, daily)}
}
