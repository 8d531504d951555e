package engine

import (
	"fmt"
	"slices"

	"headroom/internal/market"
	"headroom/internal/wire"
)

// OverrideKind is what an operator asked for.
type OverrideKind string

// The kinds of override.
const (
	Hold      OverrideKind = "hold"
	Resume    OverrideKind = "resume"
	Relearn   OverrideKind = "relearn"
	WarmStart OverrideKind = "warm-start"
)

// Override is an operator's order.
type Override struct {
	Kind OverrideKind `json:"kind"`
	Who  string       `json:"who"`
	// Now is the fleet's hour when the order was taken in.
	Now    market.Hour `json:"now"`
	Reason string      `json:"reason,omitempty"`
	// A hold covers the hours from From up to Until. Either may be 0, for no bound.
	From    market.Hour `json:"from,omitempty"`
	Until   market.Hour `json:"until,omitempty"`
	Limit   string      `json:"limit,omitempty"`
	History []PastHour  `json:"history,omitempty"`
}

// PastHour is one hour of load and meter history from before the fleet was run.
type PastHour struct {
	Hour     market.Hour        `json:"hour"`
	MW       map[string]float64 `json:"mw"`
	Readings map[string]float64 `json:"readings"`
}

// Covers reports whether a hold applies to hour h.
func (o *Override) Covers(h market.Hour) bool { return o.From <= h && (o.Until == 0 || h < o.Until) }

func (o *Override) describe() string {
	if o.Until != 0 {
		return fmt.Sprintf("held by %s until %s: %s", o.Who, o.Until, o.Reason)
	}
	return fmt.Sprintf("held by %s: %s", o.Who, o.Reason)
}

func (e *Engine) holdAt(h market.Hour) *Override {
	for i := len(e.Holds) - 1; i >= 0; i-- {
		if e.Holds[i].Covers(h) {
			return &e.Holds[i]
		}
	}
	return nil
}

// unheld blanks the prices of held hours, which makes a plan take them to be at the baseline.
func (e *Engine) unheld(h market.Hour, prices [][]float64) [][]float64 {
	prices = slices.Clone(prices)
	for t := range prices {
		if e.holdAt(h+market.Hour(t)) != nil {
			prices[t] = nil
		}
	}
	return prices
}

func (e *Engine) override(o *Override) {
	switch o.Kind {
	case Hold:
		e.Holds, e.Unreviewed = append(e.Holds, *o), true
	case Resume:
		e.Holds = nil
	case Relearn:
		if i := e.Config.LimitIndex(o.Limit); i >= 0 {
			e.refresh(max(o.Now, e.Last()))
			l := e.Limits[i]
			l.Closed, l.Since, l.ShownNoise = learner{Epochs: l.now.Epochs}, o.Now+1, 0
			l.touch(0)
			e.Alarm, e.Unreviewed = fmt.Sprintf("%s asked to relearn %s", o.Who, o.Limit), true
		}
	case WarmStart:
		for _, l := range e.Limits {
			e.warmStart(l, o)
		}
	}
}

// warmStart folds history into a limit that has none from before its open hours.
func (e *Engine) warmStart(l *limit, o *Override) {
	if l.Closed.Learnt > 0 {
		e.alert(o.Now, wire.ConfigChanged, l.spec.Name, "history left unused: "+l.spec.Name+" has older readings already")
		return
	}
	for _, past := range o.History {
		y, known := past.Readings[l.spec.Name]
		for k, site := range l.Sites {
			mw, ok := past.MW[site]
			l.x[k], known = mw, known && ok
		}
		// An hour that the fleet decided has its own readings, and must not count twice.
		if known && e.record(past.Hour) == nil {
			l.Closed.take(l, sample{hour: min(past.Hour, o.Now), x: l.x, y: y, known: true})
		}
	}
	l.touch(0)
}
