package limit

import (
	"math"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// sample is one hour as a limit sees it.
type sample struct {
	hour market.Hour
	// draws and signals are those of the limit's own sites and background.
	draws   []Draw
	signals []float64
	// steady is set if nothing else was asked in the hour.
	steady bool

	// read is set if the hour has readings. y is their mean, and raw is one of them.
	read   bool
	y, raw float64
	// excess is how far y is beyond the hour's bounds, and over is [reading.Over].
	excess float64
	over   bool

	// The rest is worked out from draws, by [learner.locate].
	x []float64
	// known is set if x is certain enough to learn from.
	known bool
	// slack is how far the error of x may move the limit.
	slack float64
	// idle is set if x differs from the last draw by no more than its error.
	idle bool
}

// sampleOf gathers an hour. heard is nil if it has no reading.
func (l *Limit) sampleOf(hour *Hour, heard *reading) sample {
	s := sample{hour: hour.Hour, steady: hour.Steady, signals: l.signalsOf(hour.Signals), draws: make([]Draw, len(l.index))}
	for k, j := range l.index {
		s.draws[k] = hour.Draws[j]
	}
	if heard != nil {
		s.read = true
		s.y = heard.mean()
		s.raw = heard.Least
		s.excess = l.excess(hour.Hour, s.y, &hour.Fleet.Limits[l.position])
		s.over = heard.Over
	}
	return s
}

// signalsOf returns the values of the background's signals, with NaN for each that is missing.
func (t *terms) signalsOf(values fleet.Values) (signals []float64) {
	for _, name := range t.signals {
		v, ok := values[name]
		if !ok {
			v = math.NaN()
		}
		signals = append(signals, v)
	}
	return signals
}
