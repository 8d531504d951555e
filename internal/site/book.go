// Package site is the other end of the wire: an agent that follows one site's
// allocations, and a simulator that stands in for all the sites and their meters.
package site

import (
	"maps"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// book keeps the highest revision heard of each hour.
type book map[market.Hour]wire.Allocation

// note reports whether an allocation is news.
func (b book) note(a wire.Allocation) bool {
	h := market.HourOf(a.Hour)
	if a.Revision <= b[h].Revision {
		return false
	}
	b[h] = a
	return true
}

// lastBegun returns the book's last hour up to now, or 0.
func (b book) lastBegun(now market.Hour) (last market.Hour) {
	for h := range b {
		if h <= now {
			last = max(last, h)
		}
	}
	return last
}

func (b book) forgetBefore(h market.Hour) {
	maps.DeleteFunc(b, func(old market.Hour, _ wire.Allocation) bool { return old < h })
}

// nextHour fires when the fleet's next hour begins, and at least every second in case the clock jumps.
func nextHour(clock *fleet.Clock, wall time.Time) <-chan time.Time {
	next := market.HourOf(clock.At(wall)) + 1
	return time.After(min(time.Second, clock.Wall(next.Time()).Sub(wall)+time.Millisecond))
}
