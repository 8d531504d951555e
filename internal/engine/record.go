package engine

import (
	"cmp"
	"fmt"
	"slices"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// record is one decided hour, and what has been heard about it.
type record struct {
	Hour     market.Hour `json:"hour"`
	Revision int         `json:"revision"`
	Mode     wire.Mode   `json:"mode"`
	Asked    []float64   `json:"asked"`
	Price    []float64   `json:"price,omitempty"`
	Shadow   bool        `json:"shadow,omitempty"`
	// Delivered is set once NATS has acknowledged a revision in time.
	Delivered bool      `json:"delivered,omitempty"`
	Applied   []tally   `json:"applied,omitempty"`
	Readings  []reading `json:"readings"`
}

// tally averages the values reported for one hour: their errors are not independent.
type tally struct {
	Sum   float64 `json:"sum,omitempty"`
	Count int     `json:"n,omitempty"`
}

func (t *tally) add(v float64) { t.Sum, t.Count = t.Sum+v, t.Count+1 }
func (t *tally) mean() float64 { return t.Sum / float64(t.Count) }

type reading struct {
	tally
	// Over is set if any one value was beyond the limit by more than noise explains.
	Over bool `json:"over,omitempty"`
	// Alerted keeps a second fold from repeating an alert.
	Alerted wire.AlertKind `json:"alerted,omitempty"`
}

// draw returns what site j drew, and whether that is certain enough to learn from.
func (r *record) draw(j int) (mw float64, known bool) {
	if len(r.Applied) > 0 && r.Applied[j].Count > 0 {
		return r.Applied[j].mean(), true
	}
	return r.Asked[j], r.Delivered && r.Revision == 1 && !r.Shadow
}

// find returns the position of the first open hour at or after h.
func (e *Engine) find(h market.Hour) int {
	if guess := len(e.Hours) - 1 - int(e.Last()-h); guess >= 0 && guess < len(e.Hours) && e.Hours[guess].Hour == h {
		return guess
	}
	at, _ := slices.BinarySearchFunc(e.Hours, h, func(r *record, h market.Hour) int { return cmp.Compare(r.Hour, h) })
	return at
}

func (e *Engine) record(h market.Hour) *record {
	if at := e.find(h); at < len(e.Hours) && e.Hours[at].Hour == h {
		return e.Hours[at]
	}
	return nil
}

// open adds the record of a new hour, closing the oldest if the window is full.
func (e *Engine) open(h market.Hour) *record {
	var r *record
	if len(e.Hours) < Window {
		r = &record{Readings: make([]reading, len(e.Limits))}
	} else {
		r, e.Hours = e.Hours[0], e.Hours[1:]
		for _, l := range e.Limits {
			l.take(&l.Closed, r)
		}
		clear(r.Readings)
		*r = record{Readings: r.Readings}
	}
	r.Hour = h
	e.Hours = append(e.Hours, r)
	return r
}

// likelyDraw writes the best guess of what was drawn in hour h. Sites that were
// told nothing are at their baseline. A shadow fleet follows its own advice.
func (e *Engine) likelyDraw(dst []float64, h market.Hour) []float64 {
	copy(dst, e.baseline)
	r := e.record(h)
	if r == nil {
		return dst
	}
	for j := range dst {
		if mw, known := r.draw(j); r.Shadow {
			dst[j] = r.Asked[j]
		} else if known || r.Delivered {
			dst[j] = mw
		}
	}
	return dst
}

// Delivered says that NATS acknowledged a revision while it could still be followed.
type Delivered struct {
	Hour market.Hour `json:"hour"`
}

func (e *Engine) delivered(d *Delivered) {
	if r := e.record(d.Hour); r != nil {
		r.Delivered = true
		e.touch(r.Hour)
	}
}

// WasDelivered reports whether any revision of an open hour was delivered.
func (e *Engine) WasDelivered(h market.Hour) bool {
	r := e.record(h)
	return r != nil && r.Delivered
}

// touch notes that what is known of an hour's draw has changed.
func (e *Engine) touch(h market.Hour) {
	for _, l := range e.Limits {
		l.touch(h)
	}
}

// Value is a number for the site or limit at a position in the config.
type Value struct {
	Index int
	Value float64
}

// Observation is one telemetry message.
type Observation struct {
	Hour              market.Hour
	Readings, Applied []Value
}

// Observation puts a message in the config's terms. Names that the config no longer has are left out.
func (e *Engine) Observation(t *wire.Telemetry) Observation {
	o := Observation{Hour: market.HourOf(t.Hour)}
	for i := range e.Config.Limits {
		if v, ok := t.Readings[e.Config.Limits[i].Name]; ok {
			o.Readings = append(o.Readings, Value{i, v})
		}
	}
	for j := range e.Config.Sites {
		if v, ok := t.AppliedMW[e.Config.Sites[j].Name]; ok {
			o.Applied = append(o.Applied, Value{j, v})
		}
	}
	return o
}

// Observe takes readings for an open hour, and ignores any other. The estimates
// change at the next decision; a reading over a limit makes [Engine.NeedsReview] true now.
func (e *Engine) Observe(o Observation) {
	r := e.record(o.Hour)
	if r == nil {
		return
	}
	if len(o.Applied) > 0 {
		if len(r.Applied) == 0 {
			r.Applied = make([]tally, len(e.baseline))
		}
		for _, v := range o.Applied {
			r.Applied[v.Index].add(v.Value)
		}
		e.touch(r.Hour)
	}
	for _, v := range o.Readings {
		l, heard := e.Limits[v.Index], &r.Readings[v.Index]
		heard.add(v.Value)
		l.touch(r.Hour)
		if !heard.Over && l.beyond(r.Hour, v.Value) {
			heard.Over, e.Unreviewed = true, true
			e.Alarm = fmt.Sprintf("%s read %.6g, beyond its limit (%s)", l.spec.Name, v.Value, l.spec.Range())
		}
	}
}
