package engine

import (
	"slices"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// Review asks whether the allocations already sent, from hour Now on, still stand.
type Review struct {
	Now market.Hour `json:"now"`
}

// NeedsReview reports whether something has happened that cannot wait for the next decision.
func (e *Engine) NeedsReview() bool { return e.Unreviewed }

func (e *Engine) review(now market.Hour) {
	alarm := e.Alarm
	e.Alarm, e.Unreviewed = "", false
	standing := e.Hours[e.find(now):]
	if len(standing) == 0 && e.First != 0 {
		e.refresh(now)
	}
	for _, r := range standing {
		reason := e.refresh(r.Hour)
		if alarm != "" {
			reason = alarm
		}
		held := e.holdAt(r.Hour) != nil
		if held && r.Mode != wire.Hold || !slices.Equal(r.Asked, e.baseline) && (reason != "" || !e.stands(r)) {
			e.issue(r, e.choose(r.Hour, e.pricesFrom(r.Hour), reason))
		}
	}
}

// pricesFrom returns the prices last seen for a decided hour and those after it.
func (e *Engine) pricesFrom(h market.Hour) [][]float64 {
	prices := make([][]float64, e.Last()+1-h)
	for _, r := range e.Hours[e.find(h):] {
		prices[r.Hour-h] = r.Price
	}
	return append(prices, e.Ahead...)
}

// stands reports whether an hour's allocation is still inside the limits and the fleet's totals.
// Margins move a little with every reading; a miss smaller than the noise is not worth a revision
// unless the limit itself was changed.
func (e *Engine) stands(r *record) bool {
	for j, mw := range r.Asked {
		if s := &e.Config.Sites[j]; mw < s.MinMW || mw > s.MaxMW {
			return false
		}
	}
	for _, l := range e.Limits {
		iv := l.bounds(r.Asked)
		for _, side := range l.sides {
			if room := iv.room(side); room < -l.spec.Noise || room < 0 && r.Hour < l.BoundsSince {
				return false
			}
		}
	}
	return e.allocator.shortfall(r.Asked) <= knownTolerance
}

// Restored says that NATS holds allocations which the stored history does not,
// as after a restore from backup.
type Restored struct {
	// Sent is the highest revision on NATS of each hour that is not over. New ones are numbered above it.
	Sent map[market.Hour]int `json:"sent"`
}

func (e *Engine) restored(in *Restored) {
	e.Sent = in.Sent
	for _, r := range e.Hours {
		if in.Sent[r.Hour] > r.Revision {
			r.Revision = in.Sent[r.Hour] // the sites follow something else, so the hour teaches nothing
			e.touch(r.Hour)
		}
	}
}

// Adopt makes the state agree with an allocation as it was stored. Recovery
// uses it, so that what the sites were really told outranks any recomputation.
func (e *Engine) Adopt(a *wire.Allocation) {
	r := e.record(market.HourOf(a.Hour))
	if mw, whole := e.Config.InOrder(a.MW); r != nil && whole && (r.Revision != a.Revision || !slices.Equal(mw, r.Asked)) {
		r.Asked, r.Revision, r.Mode = mw, a.Revision, a.Mode
		e.touch(r.Hour)
	}
}
