package engine

import (
	"fmt"

	"headroom/internal/market"
	"headroom/internal/wire"
)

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
	r := e.Hours.at(o.Hour)
	if r == nil {
		return
	}
	if len(o.Applied) > 0 {
		e.observeDraw(r, o.Applied)
	}
	for _, v := range o.Readings {
		spec := &r.known.Fleet.Limits[v.Index]
		if e.Limits[v.Index].Observe(r.Hour, v.Value, spec) {
			e.sound(fmt.Sprintf("%s read %.6g, beyond its limit (%s)", spec.Name, v.Value, spec.Range()))
		}
	}
}

func (e *Engine) observeDraw(r *record, applied []Value) {
	if r.Applied == nil {
		r.Applied = make([]tally, len(r.Asked))
	}
	for _, v := range applied {
		r.Applied[v.Index].Sum += v.Value
		r.Applied[v.Index].Count++
	}
	e.changed(r)
}

// sound sends the standing allocations to the fallback at the next review.
func (e *Engine) sound(alarm string) {
	e.Alarm = alarm
	e.Unreviewed = true
}

// updateLimits folds what has been heard into every limit, and alerts of what
// it finds. It returns why the fleet must be at its fallback, or "".
func (e *Engine) updateLimits(alerts *alerts) (stop string) {
	for i, l := range e.Limits {
		for _, found := range l.Update(&e.Hours) {
			alerts.report(e.Config.Limits[i].Name, found)
			if found.Stops() {
				stop = found.Message
			}
		}
	}
	return stop
}
