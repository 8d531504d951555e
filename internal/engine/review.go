package engine

import (
	"cmp"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/journal"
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

// stands reports whether an hour's allocation needs no revision.
func (e *Engine) stands(r *record, horizon *plan.Horizon, certificates []limit.Certificate, stop string) bool {
	slot := &horizon.Slots[0]
	if e.holdAt(r.Hour) != nil && r.Mode != wire.Hold {
		return false
	}
	if slices.Equal(r.Asked, slot.Fallback) {
		return true
	}
	if stop != "" || slot.Shortfall(r.Asked) > plan.Tolerance {
		return false
	}
	for j, mw := range r.Asked {
		if mw < slot.Lo[j] || mw > slot.Hi[j] {
			return false
		}
	}
	for i := range certificates {
		if !e.stillInside(r, i, &certificates[i]) {
			return false
		}
	}
	return true
}

// stillInside allows for margins that move a little with every reading: a miss
// smaller than the noise is not worth a revision, unless the limit itself was changed.
func (e *Engine) stillInside(r *record, i int, c *limit.Certificate) bool {
	allowed := c.Spec.Noise
	if r.Hour < e.Limits[i].BoundsSince {
		allowed = 0
	}
	iv := c.Interval(r.Asked)
	return !slices.ContainsFunc(c.Sides, func(side fleet.Side) bool { return iv.Room(side) < -allowed })
}

func (e *Engine) restored(in *journal.Restored) {
	e.Sent = in.Sent
	for _, r := range e.Hours {
		if in.Sent[r.Hour] > r.Revision {
			r.Revision = in.Sent[r.Hour] // the sites follow something else, so the hour teaches nothing
			e.changed(r)
		}
	}
}
