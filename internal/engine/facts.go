package engine

import (
	"fmt"
	"slices"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// facts is what the state keeps of a decision. All of it is in the stored allocation.
type facts struct {
	hour         market.Hour
	revision     int
	mode         wire.Mode
	mw, fallback []float64
	shadow       bool
}

func (d *Decision) facts() facts {
	return facts{hour: d.Hour, revision: d.Revision, mode: d.Mode, mw: d.MW, fallback: d.Fallback, shadow: d.Fleet.Shadow}
}

// storedFacts reads the facts of an allocation that an event produced.
func (e *Engine) storedFacts(a *wire.Allocation, due agenda) (facts, error) {
	f := facts{hour: market.HourOf(a.Hour), revision: a.Revision, mode: a.Mode, shadow: a.Shadow}
	var hasMW, hasFallback bool
	f.mw, hasMW = e.Config.InOrder(a.MW)
	f.fallback, hasFallback = e.Config.InOrder(a.FallbackMW)
	switch {
	case !slices.Contains(due.hours, f.hour):
		return f, fmt.Errorf("an allocation for %s is stored with an event that did not concern it", f.hour)
	case !hasMW || !hasFallback:
		return f, fmt.Errorf("the allocation for %s lacks a site", f.hour)
	case !slices.Contains(wire.Modes, a.Mode):
		return f, fmt.Errorf("the allocation for %s has the unknown mode %q", f.hour, a.Mode)
	}
	return f, nil
}

// record makes a decision its hour's standing revision.
func (e *Engine) record(f facts) {
	r := e.Hours.at(f.hour)
	r.Revision = f.revision
	r.Mode = f.mode
	r.Asked = f.mw
	r.Shadow = f.shadow
	r.Fallback = f.fallback
	if slices.Equal(f.fallback, e.plain.Fallback) {
		r.Fallback = nil
	}
	e.changed(r)
}

// open adds the record of a new hour, closing the oldest if the window is full.
func (e *Engine) open(h market.Hour, known outlook) {
	if len(e.Hours) == Window {
		for _, l := range e.Limits {
			l.Close(&e.Hours[0].known)
		}
		e.addPeaks(&e.Peaks, e.Hours[0].Hour)
		e.Hours[0] = nil
		e.Hours = e.Hours[1:]
	}
	e.Hours = append(e.Hours, &record{Hour: h, outlook: known})
}

// changed notes that what is known of an hour's draw has changed.
func (e *Engine) changed(r *record) {
	r.bind(e.Config)
	if r.Hour <= e.openPeaks.Through {
		e.openPeaks = peaksThrough{}
	}
	for _, l := range e.Limits {
		l.Touch(r.Hour)
	}
}

func (e *Engine) delivered(h market.Hour) {
	if r := e.Hours.at(h); r != nil {
		r.Delivered = true
		e.changed(r)
	}
}

func (e *Engine) markGuarded(hours []market.Hour) {
	for _, h := range hours {
		if r := e.Hours.at(h); r != nil {
			r.Guarded = true
			e.changed(r)
		}
	}
}

// WasDelivered reports whether any revision of an open hour was delivered.
func (e *Engine) WasDelivered(h market.Hour) bool {
	r := e.Hours.at(h)
	return r != nil && r.Delivered
}

func (e *Engine) fallbackOf(r *record) []float64 {
	if r == nil || r.Fallback == nil {
		return e.plain.Fallback
	}
	return r.Fallback
}

// likelyDraw returns the best guess of what was drawn in hour h. Sites that were
// told nothing are at their fallback. A shadow fleet follows its own advice.
func (e *Engine) likelyDraw(h market.Hour) []float64 {
	r := e.Hours.at(h)
	if r != nil && r.Shadow {
		return r.Asked
	}
	mw := slices.Clone(e.fallbackOf(r))
	if r == nil {
		return mw
	}
	for j, draw := range r.known.Draws {
		if draw.Known || r.Delivered {
			mw[j] = draw.MW
		}
	}
	return mw
}
