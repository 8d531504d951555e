package engine

import (
	"cmp"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/wire"
)

// NeedsReview reports whether something has happened that cannot wait for the next decision.
func (e *Engine) NeedsReview() bool { return e.Unreviewed }

// admitReview puts the hours from now on up for revision.
func (e *Engine) admitReview(now market.Hour, alerts *alerts) agenda {
	found := e.updateLimits(alerts)
	due := agenda{revising: true, stop: cmp.Or(e.Alarm, found)}
	for _, r := range e.Hours.from(now) {
		due.hours = append(due.hours, r.Hour)
	}
	e.Alarm = ""
	e.Unreviewed = false
	return due
}

// stands reports whether an hour's allocation needs no revision. d is the
// revision before anything is chosen, and ordered is its slot before any stray was pinned.
func (e *Engine) stands(r *record, d *Decision, ordered *plan.Slot, stop string) bool {
	slot := &d.horizon.Slots[0]
	mw := r.Asked
	for _, pin := range d.pins {
		mw = with(mw, pin.site, slot.Hi[pin.site])
	}
	newlyHeld := e.Orders.Hold(r.Hour) != nil && r.Mode != wire.Hold
	if newlyHeld || overCap(ordered, r.Asked) || overCap(slot, mw) || !e.fallbackStands(r, d, ordered) {
		return false
	}
	wasStopped := r.Mode == wire.Baseline || slices.Equal(mw, e.fallbackOf(r))
	if slices.Equal(mw, slot.Fallback) || wasStopped && noRiskier(mw, slot.Fallback, d.Certificates) {
		return true
	}
	if stop != "" || trouble(d.Certificates) != "" || ordered.Shortfall(r.Asked) > plan.Tolerance {
		return false
	}
	for j, asked := range r.Asked {
		if asked < min(ordered.Lo[j], ordered.Fallback[j]) {
			return false
		}
	}
	for i := range d.Certificates {
		if !e.limitAllows(d, i, mw) {
			return false
		}
	}
	return true
}

// fallbackStands reports whether the fallback_mw that was sent is within the caps, and as safe as a new one would be.
func (e *Engine) fallbackStands(r *record, d *Decision, ordered *plan.Slot) bool {
	sent := e.fallbackOf(r)
	if overCap(ordered, sent) || dense.Distance(sent, e.publishedFallback(ordered, r.Asked, sent)) > plan.Tolerance {
		return false
	}
	return allSafe(sent, e.publishedFallback(ordered, r.Asked, d.askedFallback(ordered)), d.Certificates)
}

// limitAllows reports whether limit i lets a draw that was sent stand. Margins move a little with every
// reading, so a miss smaller than the noise is not worth a revision, unless the limit itself was changed.
func (e *Engine) limitAllows(d *Decision, i int, mw []float64) bool {
	c, slot := &d.Certificates[i], &d.horizon.Slots[0]
	if d.Hour < e.Limits[i].BoundsSince {
		dropOutsHold := !d.horizon.AnySite || uncertifiedDropOut(mw, slot, d.Certificates[i:i+1]) == ""
		return dropOutsHold && safe(c, mw, slot.Fallback)
	}
	return safe(c, mw, slot.Fallback) || nearlyInside(c, mw)
}

func nearlyInside(c *limit.Certificate, mw []float64) bool {
	if !c.Known() {
		return false
	}
	iv := c.Interval(mw)
	return !slices.ContainsFunc(c.Sides, func(side fleet.Side) bool { return iv.Room(side) < -c.Spec.Noise })
}
