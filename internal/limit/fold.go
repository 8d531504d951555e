package limit

import (
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// markBehind is how many hours a limit's mark is kept behind the last decision.
const markBehind = 3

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
}

// Past gives the open hours.
type Past interface {
	// Span runs from the first open hour through the last.
	Span() market.Span
	// After returns the first open hour after h, or nil.
	After(h market.Hour) *Hour
}

// folds holds what can be worked out again from a limit's state.
type folds struct {
	// now is Closed folded with the open hours up to through; it is stale if one of those has changed.
	now     learner
	through market.Hour
	stale   bool
	// mark is the fold up to marked, if that is not 0. Most changes are to the latest hours, and start from it.
	mark   learner
	marked market.Hour
	// x backs a sample's draw.
	x []float64
}

// Touch notes that what is known of hour h has changed. Hour 0 stands for all.
func (l *Limit) Touch(h market.Hour) {
	if h <= l.through {
		l.stale = true
	}
	if h <= l.marked {
		l.marked = 0
	}
}

// Update folds in the hours that have changed, and returns what it has newly found.
func (l *Limit) Update(past Past) (findings []Finding) {
	open := past.Span()
	marking := l.stale
	if l.stale {
		l.rewind(open.From)
	}
	first, _ := l.search(l.through + 1)
	for k := first; k < len(l.Readings); k++ {
		heard := &l.Readings[k]
		if marking && heard.Hour >= open.To-markBehind {
			l.setMark()
			marking = false
		}
		l.through = heard.Hour
		found := l.foldHour(&l.now, past.After(heard.Hour-1), heard)
		if found.Kind != "" && found.Kind != heard.Alerted {
			heard.Alerted = found.Kind
			found.Hour = heard.Hour
			findings = append(findings, found)
		}
	}
	l.ShownNoise = l.now.Watch.Noise
	return findings
}

func (l *Limit) setMark() {
	l.mark = l.now.clone()
	l.marked = l.through
}

// rewind takes the fold back to before the hours that have changed.
func (l *Limit) rewind(firstOpen market.Hour) {
	if l.marked != 0 && l.marked >= firstOpen {
		l.now = l.mark.clone()
		l.through = l.marked
	} else {
		l.now = l.Closed.clone()
		l.through = 0
	}
	l.stale = false
}

// Close folds in the oldest open hour for good.
func (l *Limit) Close(hour *Hour) {
	if len(l.Readings) == 0 || l.Readings[0].Hour != hour.Hour {
		return
	}
	l.foldHour(&l.Closed, hour, &l.Readings[0])
	l.Readings = l.Readings[1:]
}

func (l *Limit) foldHour(into *learner, hour *Hour, heard *reading) Finding {
	if hour.Hour < l.Since {
		return Finding{}
	}
	s := sample{hour: hour.Hour, y: heard.mean(), known: true, over: heard.Over, steady: hour.Steady}
	l.x = l.x[:0]
	for _, j := range l.index {
		l.x = append(l.x, hour.Draws[j].MW)
		s.known = s.known && hour.Draws[j].Known
	}
	s.x = l.x
	return into.fold(l, s)
}
