package site

import (
	"time"

	"headroom/internal/bus"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// The modes of a target that is not an allocation's.
const (
	fallbackMode = "fallback"
	guardMode    = "guard"
)

// target is what a site should draw now.
type target struct {
	mw           float64
	mode, reason string
	hour         market.Hour
	// revision is that of the allocation followed, or 0 if there is none.
	revision int
	// guarded is set while a guard names the site, whether or not that moves it.
	guarded bool
}

// differs reports whether a target calls for running the command again.
func (t target) differs(other target) bool { return t.mw != other.mw || t.mode != other.mode }

// orders is all that one site has been told. Times are on the fleet's clock.
type orders struct {
	site        string
	book        book
	guard       wire.Guard
	ownFallback *float64
}

// hear takes in news, and reports whether it was an allocation for the site.
func (o *orders) hear(news bus.News, now time.Time) (allocated bool) {
	if news.Guard != nil {
		o.guard = o.guard.With(news.Guard.Hours...).From(now)
	}
	a := news.Allocation
	if a == nil || a.Shadow {
		return false
	}
	_, told := a.MW[o.site]
	_, hasFallback := a.FallbackMW[o.site]
	if !told || !hasFallback {
		return false
	}
	o.book.note(*a)
	o.book.forgetBefore(o.book.lastBegun(market.HourOf(now))) // that one is kept for its fallback
	return true
}

func (o *orders) target(now time.Time) (t target, known bool) {
	hour := market.HourOf(now)
	if a, ok := o.book[hour]; ok && now.Before(a.ValidUntil) {
		return o.bounded(target{mw: a.MW[o.site], mode: string(a.Mode), reason: a.Reason, hour: hour, revision: a.Revision}, now), true
	}
	mw, known := o.fallback(hour)
	return o.bounded(target{mw: mw, mode: fallbackMode, reason: "no allocation covers this hour", hour: hour}, now), known
}

// parting returns the target at which an agent that stops leaves its site.
func (o *orders) parting(now time.Time) (t target, known bool) {
	hour := market.HourOf(now)
	mw, known := o.fallback(hour)
	return o.bounded(target{mw: mw, mode: fallbackMode, reason: "the agent has stopped", hour: hour}, now), known
}

// fallback returns the least fallback of the last hour that has begun and any later one, since a cap may bound either.
func (o *orders) fallback(now market.Hour) (mw float64, known bool) {
	begun := o.book.lastBegun(now)
	for h, a := range o.book {
		if fallback := a.FallbackMW[o.site]; h >= begun && (!known || fallback < mw) {
			mw, known = fallback, true
		}
	}
	if !known && o.ownFallback != nil {
		return *o.ownFallback, true
	}
	return mw, known
}

func (o *orders) bounded(t target, now time.Time) target {
	guarded := o.guard.At(now)
	if guarded == nil {
		return t
	}
	_, lowered := guarded.MaxMW[o.site]
	_, raised := guarded.MinMW[o.site]
	t.guarded = lowered || raised && guarded.Revision == t.revision
	if mw := guarded.Bound(o.site, t.mw, t.revision); mw != t.mw {
		t.mw = mw
		t.mode = guardMode
		t.reason = guarded.Reason()
	}
	return t
}
