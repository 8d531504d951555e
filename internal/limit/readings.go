package limit

import (
	"cmp"
	"math"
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
	Least float64     `json:"least"`
	Most  float64     `json:"most"`
	// Run counts the latest values in a row that were beyond the limit by more than noise explains.
	Run int `json:"run,omitempty"`
	// Over is set once that was no spike.
	Over bool `json:"over,omitempty"`
	// Alerted keeps a second fold from repeating an alert.
	Alerted wire.AlertKind `json:"alerted,omitempty"`
}

// trimmedCount is the number of values from which an hour's mean leaves out the least and the most.
const trimmedCount = 5

func (r *reading) mean() float64 {
	switch {
	case r.Least == r.Most:
		return r.Least
	case r.Count >= trimmedCount:
		return (r.Sum - r.Least - r.Most) / float64(r.Count-2)
	}
	return r.Sum / float64(r.Count)
}

// sustained returns how many values in a row are no spike, from a meter that
// gives so many in an hour: one if it is hourly, and five if it is read every second.
func sustained(perHour int) int { return 1 + int(math.Log(float64(perHour))/math.Log(6)) }

// readingOf returns an open hour's reading, or nil.
func (l *Limit) readingOf(h market.Hour) *reading {
	if at, found := l.search(h); found {
		return &l.Readings[at]
	}
	return nil
}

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
		l.Readings = slices.Insert(l.Readings, at, reading{Hour: h, Least: value, Most: value})
	}
	r := &l.Readings[at]
	r.Sum += value
	r.Count++
	r.Least = min(r.Least, value)
	r.Most = max(r.Most, value)
	l.Touch(h)
	if l.excess(h, value, spec) <= outlier*l.noise()+l.ShownStep/2 {
		r.Run = 0
		return false
	}
	r.Run++
	perHour := r.Count
	if at > 0 {
		perHour = max(perHour, l.Readings[at-1].Count)
	}
	if r.Over || r.Run < sustained(perHour) {
		return false
	}
	r.Over = true
	return true
}

// excess returns how far a value is beyond the limit. An hour decided under a higher ceiling is not blamed for the lower one.
func (l *Limit) excess(h market.Hour, value float64, spec *fleet.Limit) float64 {
	if h < l.BoundsSince {
		return min(spec.Excess(value), l.Before.Excess(value))
	}
	return spec.Excess(value)
}

func (l *Limit) noise() float64 { return max(l.spec.Noise, l.ShownNoise) }
