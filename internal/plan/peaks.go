package plan

import (
	"slices"

	"headroom/internal/cone"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// paid returns the peak of the k-th charge that costs nothing more in hour at.
func (h *Horizon) paid(k int, charge fleet.Charge, at market.Hour) float64 {
	if k >= len(h.PaidMW) {
		return charge.FloorMW
	}
	if first := h.Slots[0].Hour; at != first {
		if _, end := first.Month(); at >= end {
			return charge.FloorMW
		}
	}
	return max(charge.FloorMW, h.PaidMW[k])
}

// PaidRange returns the most that each site can draw in a slot without setting a peak. It may be under the slot's Lo.
func (h *Horizon) PaidRange(slot *Slot) []float64 {
	if !slot.Fleet.PaysDemand() {
		return slot.Hi
	}
	hi := slices.Clone(slot.Hi)
	for k, charge := range slot.Fleet.Charges() {
		if charge.PerKWMonth > 0 && charge.Covers(slot.Hour) {
			hi[charge.Site] = min(hi[charge.Site], h.paid(k, charge, slot.Hour))
		}
	}
	return hi
}

// KeepToPeaks narrows a slot so that no site passes both its paid peak and its draw in allowed.
func (h *Horizon) KeepToPeaks(slot *Slot, allowed []float64) {
	if !slot.Fleet.PaysDemand() {
		return
	}
	hi := h.PaidRange(slot)
	for j := range hi {
		hi[j] = min(max(hi[j], allowed[j], slot.Lo[j]), slot.Hi[j])
	}
	slot.Hi = hi
}

// SetsPeak reports whether a draw in the first slot would add to a demand charge.
func (h *Horizon) SetsPeak(mw []float64) bool {
	slot := &h.Slots[0]
	if !slot.Fleet.PaysDemand() {
		return false
	}
	for j, most := range h.PaidRange(slot) {
		if mw[j] > most+Tolerance {
			return true
		}
	}
	return false
}

// nextMWRates returns, for each site, the least rate among the charges whose peak a draw in the first slot would raise, or 0.
func (h *Horizon) nextMWRates(mw []float64) []float64 {
	slot := &h.Slots[0]
	rates := make([]float64, len(mw))
	for k, charge := range slot.Fleet.Charges() {
		j := charge.Site
		raised := charge.PerKWMonth > 0 && charge.Covers(slot.Hour) && mw[j] > h.paid(k, charge, slot.Hour)+Tolerance
		if raised && (rates[j] == 0 || charge.PerMW() < rates[j]) {
			rates[j] = charge.PerMW()
		}
	}
	return rates
}

// addPeaks adds a variable for each charge and month, which costs the rate and bounds every period that the charge covers.
func (l *layout) addPeaks() {
	charges := l.horizon.Slots[0].Fleet.Charges()
	if len(charges) == 0 {
		return
	}
	for periods := l.periods; len(periods) > 0; {
		_, end := periods[0].slot.Hour.Month()
		count := slices.IndexFunc(periods, func(p period) bool { return p.slot.Hour >= end })
		if count < 0 {
			count = len(periods)
		}
		for k, charge := range charges {
			l.peaks = append(l.peaks, l.addPeak(periods[:count], charge, l.horizon.paid(k, charge, periods[0].slot.Hour)))
		}
		periods = periods[count:]
	}
}

// addPeak returns the position of the peak's variable.
func (l *layout) addPeak(periods []period, charge fleet.Charge, paid float64) int {
	peak := l.addVariable(paid, paid, paid, charge.PerMW())
	if charge.PerKWMonth == 0 {
		return peak
	}
	for _, p := range periods {
		column := p.at + charge.Site
		// An hour that has no price yet may still get one.
		unknown := p.slot.Price == nil && !l.horizon.Final
		if unknown || l.Hi[column] <= paid || !charge.Covers(p.slot.Hour) {
			continue
		}
		l.Hi[peak] = max(l.Hi[peak], l.Hi[column]+1)
		index := append(l.ints.Take(2)[:0], column, peak)
		l.Constraints = append(l.Constraints, cone.Constraint{Index: index, A: difference[0]})
	}
	return peak
}
