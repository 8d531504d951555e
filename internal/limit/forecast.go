package limit

import (
	"fmt"
	"math"

	"headroom/internal/background"
	"headroom/internal/cone"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// forecast is the proof for a limit with a background: what it will be in one
// hour, with a reserve that is to be exceeded no more often than the budget allows.
type forecast struct {
	*background.Forecast
	*outlook
}

// outlook is what the forecasts of one certificate's hours share.
type outlook struct {
	// learner has taken every hour before the first, and never changes.
	learner *background.Learner
	spec    *background.Spec
	// signalsOf picks out the background's signals.
	signalsOf    func(fleet.Values) []float64
	first        int64
	firstSignals []float64

	// ahead has forecast a plan through the hour last.
	ahead *background.Ahead
	last  int64
}

// newForecast returns the proof for hour h. The limit's learner must have had a reading.
func newForecast(l *Limit, h market.Hour, signals fleet.Values) *forecast {
	terms := l.terms
	o := &outlook{
		learner: l.now.Background.Learner.Clone(), spec: l.now.backgroundSpec(l),
		signalsOf: terms.signalsOf, firstSignals: l.signalsOf(signals),
	}
	// The hours since the last reading still bring heat, and signals.
	for hour := l.after(market.Hour(o.learner.Through)); hour != nil && hour.Hour < h; hour = l.after(hour.Hour) {
		unread := background.Hour{At: int64(hour.Hour), Signals: l.signalsOf(hour.Signals)}
		for _, j := range l.index {
			unread.MW = append(unread.MW, hour.Draws[j].MW)
		}
		o.learner.Step(o.spec, unread)
	}
	// An hour that is revised after its own reading is forecast from that reading.
	o.first = max(int64(h), o.learner.Through+1)
	return &forecast{Forecast: o.learner.Forecast(o.spec, o.first, o.firstSignals), outlook: o}
}

func (f *forecast) interval(x []float64) Interval {
	lower, expected, upper := f.Interval(x)
	return Interval{Lower: lower, Expected: expected, Upper: upper}
}

func (f *forecast) constrain(dst []cone.Constraint, side fleet.Side, caution float64) []cone.Constraint {
	var c cone.Constraint
	f.Constrain(&c, side.Sign, side.Bound, caution)
	return append(dst, c)
}

func (*forecast) reach(fleet.Side, []float64, []float64) float64 { return 0 }

func (f *forecast) later(h market.Hour, signals fleet.Values) proof {
	o, hour := f.outlook, int64(h)
	if hour <= o.first {
		return f
	}
	if o.ahead == nil || hour <= o.last {
		o.ahead = o.learner.Ahead(o.spec, o.first)
		o.ahead.Forecast(o.first, o.firstSignals)
	}
	o.last = hour
	return &forecast{Forecast: o.ahead.Forecast(hour, o.signalsOf(signals)), outlook: o}
}

func (f *forecast) coefficient(k int) (estimate, within float64) { return f.learner.PerMW(k) }

// certifyBackground gives a certificate the proof and the findings of a limit with a background.
func (l *Limit) certifyBackground(c *Certificate, h market.Hour, signals fleet.Values) {
	c.Crossings = len(l.now.Crossings.inYearBefore(h))
	if float64(c.Crossings) > l.fleet.Budget() {
		c.note(h, overspent(l.spec.Name, c.Crossings, l.fleet))
	}
	b := l.now.Background
	if b == nil || b.Learner.Readings == 0 {
		return
	}
	// A forecast that is days old is no ground for leaving the baseline, in either direction.
	if int(h-l.now.Heard) <= l.fleet.MeterTimeout {
		c.proof = newForecast(l, h, signals)
	}
	if b.Suspect.Gap != 0 {
		c.note(h, moreRoom(l.spec.Name, b.Suspect.Gap))
	}
	for k, v := range l.signalsOf(signals) {
		if math.IsNaN(v) && h-b.Signalled[k] >= signalPatience {
			c.note(h, Finding{Kind: wire.BackgroundSignalMissing, Lasting: true, Message: fmt.Sprintf(
				"signal %s has had no value for %d hours; %s is forecast without it, with a wider reserve", l.signals[k], h-b.Signalled[k], l.spec.Name)})
		}
	}
}
