package engine

import (
	"slices"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// revised is the least revision of an hour in which the sites may have been asked for more than one thing.
const revised = 2

// ClosedBefore returns the first hour that still takes readings, or 0 if none has been closed.
func (e *Engine) ClosedBefore() market.Hour {
	if len(e.Hours) < Window {
		return 0
	}
	return e.Hours[0].Hour
}

// restored takes in what the sites were told in a history that the database has lost.
func (e *Engine) restored(in *journal.Restored) {
	for i := range in.Hours {
		e.reopen(&in.Hours[i])
	}
	if len(in.Hours) > 0 {
		for _, l := range e.Limits {
			l.Touch(0) // an hour may have closed with readings that were never folded
		}
		e.Unreviewed = true
	}
	e.Sent = in.Sent
	for _, r := range e.Hours {
		if in.Sent[r.Hour] > r.Revision {
			r.Revision = in.Sent[r.Hour] // the sites follow something else, so the hour teaches nothing
			e.changed(r)
		}
	}
}

// reopen makes a lost hour take readings. If what was asked is not known, only applied_mw tells its draw.
func (e *Engine) reopen(lost *journal.LostHour) {
	sites := len(e.Config.Sites)
	if lost.Hour > e.Last() {
		known := outlook{Signals: lost.Signals}
		if len(lost.Price) == sites {
			known.Price = lost.Price
		}
		e.open(lost.Hour, known)
		e.Ahead = nil
		e.TagChances = nil
	}
	r := e.Hours.at(lost.Hour)
	if r == nil || lost.Revision < r.Revision {
		return
	}
	f := facts{hour: lost.Hour, revision: lost.Revision, mode: wire.Mode(lost.Mode), mw: lost.MW, fallback: lost.Fallback, shadow: e.Config.Shadow}
	if len(f.mw) != sites || len(f.fallback) != sites || !slices.Contains(wire.Modes, f.mode) {
		f.revision = max(f.revision, revised)
		f.mode = wire.Baseline
		f.mw = e.plain.Fallback
		f.fallback = e.plain.Fallback
	}
	r.Delivered = r.Delivered || lost.Delivered
	e.record(f)
}
