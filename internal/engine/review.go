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

// stands reports whether an hour's allocation needs no revision. ordered is its slot before any stray was pinned.
func (e *Engine) stands(r *record, ordered *plan.Slot, horizon *plan.Horizon, certificates []limit.Certificate, stop string) bool {
	if e.Orders.Hold(r.Hour) != nil && r.Mode != wire.Hold || e.breaksACap(r, ordered) {
		return false
	}
	slot := &horizon.Slots[0]
	if slices.Equal(r.Asked, slot.Fallback) || slices.Equal(r.Asked, e.fallbackOf(r)) && noRiskier(r.Asked, slot.Fallback, certificates) {
		return true
	}
	if stop != "" || trouble(certificates) != "" || ordered.Shortfall(r.Asked) > plan.Tolerance && slot.CapMW == nil {
		return false
	}
	for j, mw := range r.Asked {
		if mw < min(ordered.Lo[j], ordered.Fallback[j]) {
			return false
		}
	}
	for i := range certificates {
		if c := &certificates[i]; !safe(c, r.Asked, slot.Fallback) && !e.nearlyInside(r, i, c) {
			return false
		}
	}
	return true
}

// breaksACap reports whether an hour's allocation or its fallback is above what is now allowed.
func (e *Engine) breaksACap(r *record, ordered *plan.Slot) bool {
	sent := e.fallbackOf(r)
	if e.Orders.Caps(r.Hour) == nil && e.Orders.Caps(r.Hour+1) == nil {
		return overCap(ordered, r.Asked)
	}
	return overCap(ordered, r.Asked) || overCap(ordered, sent) || dense.Distance(sent, e.publishedFallback(ordered, r.Asked, sent)) > plan.Tolerance
}

// nearlyInside allows for margins that move a little with every reading: a miss
// smaller than the noise is not worth a revision, unless the limit itself was changed.
func (e *Engine) nearlyInside(r *record, i int, c *limit.Certificate) bool {
	if !c.Known() {
		return false
	}
	allowed := c.Spec.Noise
	if r.Hour < e.Limits[i].BoundsSince {
		allowed = 0
	}
	iv := c.Interval(r.Asked)
	return !slices.ContainsFunc(c.Sides, func(side fleet.Side) bool { return iv.Room(side) < -allowed })
}
