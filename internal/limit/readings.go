package limit

import (
	"cmp"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// reading is what a meter reported for one hour. The values are averaged, since their errors are not independent.
type reading struct {
	Hour  market.Hour `json:"hour"`
	Sum   float64     `json:"sum"`
	Count int         `json:"n"`
	// Over is set if any one value was beyond the limit by more than noise explains.
	Over bool `json:"over,omitempty"`
	// Alerted keeps a second fold from repeating an alert.
	Alerted wire.AlertKind `json:"alerted,omitempty"`
}

func (r *reading) mean() float64 { return r.Sum / float64(r.Count) }

// search returns the position of the first reading at or after hour h, and whether it is that hour's.
func (l *Limit) search(h market.Hour) (at int, found bool) {
	last := len(l.Readings) - 1
	if last < 0 || l.Readings[last].Hour < h {
		return last + 1, false
	}
	if l.Readings[last].Hour == h {
		return last, true
	}
	return slices.BinarySearchFunc(l.Readings, h, func(r reading, h market.Hour) int { return cmp.Compare(r.Hour, h) })
}

// Observe takes a value for an open hour, whose bounds were those of spec.
// It reports whether this shows, for the first time, that the hour is over the limit.
func (l *Limit) Observe(h market.Hour, value float64, spec *fleet.Limit) (over bool) {
	at, found := l.search(h)
	if !found {
		l.Readings = slices.Insert(l.Readings, at, reading{Hour: h})
	}
	r := &l.Readings[at]
	r.Sum += value
	r.Count++
	l.Touch(h)
	if r.Over {
		return false
	}
	r.Over = l.beyond(h, value, spec)
	return r.Over
}

// beyond reports whether a value is over the limit by more than noise explains.
// An hour decided under a higher ceiling is not blamed for the lower one.
func (l *Limit) beyond(h market.Hour, value float64, spec *fleet.Limit) bool {
	excess := spec.Excess(value)
	if h < l.BoundsSince {
		excess = min(excess, l.Before.Excess(value))
	}
	return excess > outlier*l.noise()
}

func (l *Limit) noise() float64 { return max(l.spec.Noise, l.ShownNoise) }
