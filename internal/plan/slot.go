package plan

import (
	"slices"

	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// capRoom is the MW by which a plan keeps under a cap, so that rounding cannot pass it.
const capRoom = Tolerance / 10

// Cost returns site j's price, with what the hour is expected to add to the capacity tag.
func (s *Slot) Cost(j int) float64 {
	return s.Price[j] + s.TagChance*s.Fleet.Sites[j].CapacityPerMW()
}

// Loss returns the hour's expected loss at a draw, demand charges apart.
func (s *Slot) Loss(mw, previous []float64) float64 {
	loss := s.Fleet.Loss(mw, s.Price, previous)
	for j, v := range mw {
		loss += (s.Cost(j) - s.Price[j]) * v
	}
	return loss
}

// demand returns the k-th of the hour's [fleet.Config.Demands].
func (s *Slot) demand(k int) fleet.Group {
	if k > 0 {
		return s.Fleet.Groups[k-1]
	}
	whole := &s.Fleet.Demand
	return fleet.Group{MinTotalMW: whole.MinTotalMW, MaxTotalMW: whole.MaxTotalMW, DailyMWh: whole.DailyMWh}
}

func (s *Slot) demands() int { return 1 + len(s.Fleet.Groups) }

// totals returns the bounds on the total of the k-th demand. A cap, or a ceiling, outranks the floor.
func (s *Slot) totals(k int) (floor, ceiling *float64) {
	demand := s.demand(k)
	floor, ceiling = demand.MinTotalMW, demand.MaxTotalMW
	for _, most := range [...]*float64{ceiling, s.CapMW} {
		if floor != nil && most != nil && *most < *floor {
			floor = most
		}
	}
	return floor, ceiling
}

// total adds up the draws of the k-th demand's sites.
func (s *Slot) total(k int, mw []float64) (sum float64) {
	if k == 0 {
		return dense.Sum(mw)
	}
	for _, j := range s.Fleet.Members(&s.Fleet.Groups[k-1]) {
		sum += mw[j]
	}
	return sum
}

// block returns the largest step_mw among the k-th demand's sites. Its daily energy may be passed by less than that.
func (s *Slot) block(k int) (mw float64) {
	if !s.Fleet.HasSteps() {
		return 0
	}
	demand := s.demand(k)
	for _, j := range s.Fleet.Members(&demand) {
		mw = max(mw, s.Fleet.Sites[j].StepMW)
	}
	return mw
}

// withinRamp returns the part of site j's range that it can reach from its last draw.
// A range that has moved away outranks the ramp, and is entered at its near end.
func (s *Slot) withinRamp(j int, previous float64) (lo, hi float64) {
	site := &s.Fleet.Sites[j]
	if site.RampMW == nil {
		return s.Lo[j], s.Hi[j]
	}
	from := min(max(previous, site.MinMW), site.MaxMW)
	lo = min(max(from-*site.RampMW, s.Lo[j]), s.Hi[j])
	hi = min(max(from+*site.RampMW, s.Lo[j]), s.Hi[j])
	return lo, hi
}

// FirstHour returns a copy of the horizon that has its first slot alone.
func (h *Horizon) FirstHour() *Horizon {
	hour := *h
	hour.Slots = []Slot{h.Slots[0]}
	return &hour
}

// AtEvenPace returns the first hour alone, with each day's energy turned into a total that spreads what is left of it evenly.
func (h *Horizon) AtEvenPace() *Horizon {
	hour := h.FirstHour()
	slot := &hour.Slots[0]
	cfg := *slot.Fleet
	cfg.Groups = slices.Clone(cfg.Groups)
	for k := range slot.demands() {
		if slot.demand(k).DailyMWh == 0 {
			continue
		}
		pace := h.needed(k) / float64(h.today())
		floor, ceiling := slot.totals(k)
		if floor != nil {
			pace = max(pace, *floor)
		}
		if ceiling != nil {
			pace = min(pace, *ceiling)
		}
		if k == 0 {
			cfg.Demand = fleet.Demand{MinTotalMW: &pace, MaxTotalMW: &pace}
		} else {
			group := &cfg.Groups[k-1]
			*group = fleet.Group{Name: group.Name, Sites: group.Sites, MinTotalMW: &pace, MaxTotalMW: &pace}
		}
	}
	slot.Fleet = &cfg
	return hour
}

// today returns the number of hours from the first slot until midnight.
func (h *Horizon) today() int {
	_, midnight := h.Slots[0].Hour.Day()
	return int(midnight - h.Slots[0].Hour)
}

// needed returns the energy that the k-th demand still needs today.
func (h *Horizon) needed(k int) float64 {
	daily := h.Slots[0].demand(k).DailyMWh
	if k >= len(h.DrawnMWh) {
		return daily
	}
	return daily - h.DrawnMWh[k]
}

// through returns the horizon with at least so many slots. Those that it lacked have no price.
func (h *Horizon) through(hours int) *Horizon {
	if len(h.Slots) >= hours {
		return h
	}
	longer := *h
	longer.Slots = slices.Clip(h.Slots)
	for len(longer.Slots) < hours {
		slot := h.Slots[len(h.Slots)-1]
		slot.Hour = h.Slots[0].Hour + market.Hour(len(longer.Slots))
		slot.Price = nil
		longer.Slots = append(longer.Slots, slot)
	}
	return &longer
}
