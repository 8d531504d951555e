package limit

import (
	"encoding/json"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// A mark is kept markBehind hours behind the last decision, and every markEvery hours before that.
const markBehind, markEvery = 3, 24

// Hour is what is known of a decided hour, readings apart. All the limits share it.
type Hour struct {
	Hour market.Hour
	// Draws has an entry for each site of the config.
	Draws []Draw
	// Steady is set if the sites were asked for one thing all hour.
	Steady bool
	// Signals holds the values that were known when the hour was decided.
	Signals fleet.Values
	// Fleet is the config with those values put in, and so has the hour's bounds.
	Fleet *fleet.Config
}

// Draw is what one site drew in an hour.
type Draw struct {
	MW float64
	// Known is set if MW is certain enough to learn from. Otherwise it is what was asked.
	Known bool
	// Metered is set if MW is the site's applied_mw, and so has that meter's error.
	Metered bool
	// Asked is what the site was asked for, if MW is metered. Without it, a change smaller than that meter's error teaches nothing.
	Asked float64
}

// Past gives the open hours.
type Past interface {
	// Span runs from the first open hour through the last.
	Span() market.Span
	// After returns the first open hour after h, or nil.
	After(h market.Hour) *Hour
}

// folds holds what can be worked out again from a limit's state and the open hours.
type folds struct {
	past Past
	// now is Closed folded with the open hours up to through; it is stale if one of those has changed.
	now     learner
	through market.Hour
	stale   bool
	// marks are copies of now as it was, in order: one for each day, and one just
	// behind the last decision. A fold that is run again starts from one.
	marks []mark
	// closing holds the hours that have closed and are not yet in Closed. A day's
	// mark usually takes their place, so that no hour is folded twice.
	closing []sample
}

type mark struct {
	through market.Hour
	learner learner
}

func endsDay(h market.Hour) bool { return h%markEvery == 0 }

// Touch notes that what is known of hour h has changed. Hour 0 stands for all.
func (l *Limit) Touch(h market.Hour) {
	if h <= l.through {
		l.stale = true
	}
	for len(l.marks) > 0 && h <= l.marks[len(l.marks)-1].through {
		l.marks = l.marks[:len(l.marks)-1]
	}
}

// after returns the first decided open hour after h, or nil.
func (l *Limit) after(h market.Hour) *Hour {
	if l.past == nil {
		return nil
	}
	// An hour that is open and not yet decided is blank.
	if hour := l.past.After(h); hour != nil && hour.Hour > h {
		return hour
	}
	return nil
}

// Update folds in the hours that have changed, and returns what it has newly found.
func (l *Limit) Update(past Past) (findings []Finding) {
	l.past = past
	open := past.Span()
	marking := l.stale
	if l.stale {
		l.rewind()
	}
	// The hours after the last reading are left out, since theirs are likely still to come.
	end := market.Hour(0)
	if len(l.Readings) > 0 {
		end = l.Readings[len(l.Readings)-1].Hour
	}
	for hour := l.after(l.through); hour != nil && hour.Hour <= end; hour = l.after(hour.Hour) {
		if marking && hour.Hour >= open.To-markBehind {
			l.setMark()
			marking = false
		}
		heard := l.readingOf(hour.Hour)
		found := l.now.fold(l, l.sampleOf(hour, heard))
		l.through = hour.Hour
		if endsDay(hour.Hour) {
			l.setMark()
		}
		if found.Kind != "" && found.Kind != heard.Alerted {
			heard.Alerted = found.Kind
			found.Hour = hour.Hour
			findings = append(findings, found)
		}
	}
	l.ShownNoise = l.now.Watch.Noise
	l.ShownStep = l.now.Grid.step(l.spec)
	return append(findings, l.advise(max(l.through, open.From))...)
}

// advise returns what the operator is told only once, wherever in the fold it came to light.
func (l *Limit) advise(h market.Hour) (findings []Finding) {
	tell := func(found Finding) {
		if found.Kind != "" && !slices.Contains(l.Told, found.Kind) {
			l.Told = append(l.Told, found.Kind)
			found.Hour = h
			findings = append(findings, found)
		}
	}
	if l.now.FoundSwing > 0 && l.spec.Background == nil && !slices.Contains(l.Told, wire.BackgroundFound) {
		tell(backgroundFound(l.spec.Name, l.now.FoundSwing))
	}
	tell(l.now.warning(l))
	return findings
}

func (l *Limit) setMark() {
	if last := len(l.marks) - 1; last >= 0 && l.marks[last].through == l.through {
		return
	}
	if !endsDay(l.through) {
		l.marks = slices.DeleteFunc(l.marks, func(m mark) bool { return !endsDay(m.through) })
	}
	if l.through != 0 {
		l.marks = append(l.marks, mark{through: l.through, learner: l.now.clone()})
	}
}

// rewind takes the fold back to before the hours that have changed.
func (l *Limit) rewind() {
	from := mark{}
	if len(l.marks) > 0 {
		from = l.marks[len(l.marks)-1]
	} else {
		l.settle()
		from.learner = l.Closed
	}
	l.now = from.learner.clone()
	l.now.conform(l)
	l.through = from.through
	l.stale = false
}

// Close takes the oldest open hour for good.
func (l *Limit) Close(hour *Hour) {
	heard := l.readingOf(hour.Hour)
	l.closing = append(l.closing, l.sampleOf(hour, heard))
	if heard != nil {
		l.Readings = l.Readings[1:]
	}
	if hour.Hour > l.through {
		l.stale = true
	}
	for len(l.marks) > 0 && l.marks[0].through <= hour.Hour {
		if l.marks[0].through == hour.Hour {
			l.Closed = l.marks[0].learner
			l.closing = l.closing[:0]
		}
		l.marks = slices.Delete(l.marks, 0, 1)
	}
	if len(l.closing) > markEvery {
		l.settle()
	}
}

// settle brings Closed up to date.
func (l *Limit) settle() {
	for _, s := range l.closing {
		l.Closed.fold(l, s)
	}
	l.closing = l.closing[:0]
}

// MarshalJSON implements [json.Marshaler].
func (l *Limit) MarshalJSON() ([]byte, error) {
	type state Limit
	l.settle()
	return json.Marshal((*state)(l))
}
