package background

import "math"

// signalFeatures is the number of features that one signal gives.
const signalFeatures = 8

// signal is the memory of one outside series. Its features are changes, in
// units of its usual change, so that neither its unit nor its zero matters.
type signal struct {
	// Count is the number of values seen, and Missed the hours since the last.
	Count  float64 `json:"count"`
	Missed int     `json:"missed"`
	// Last is the last value and Change the step that led to it. Recent is the mean of the last few.
	Last   float64 `json:"last"`
	Change float64 `json:"change"`
	Recent float64 `json:"recent"`
	// Step is the mean size of a change.
	Step float64 `json:"step"`
	// Mean and Spread, a mean absolute deviation, are over the last year or so.
	Mean   float64 `json:"mean"`
	Spread float64 `json:"spread"`
	// Worth is the mean square of what the signal has lately added to a forecast.
	Worth float64 `json:"worth"`
}

// wildChange is the most usual changes that a feature may hold, so that one bad value cannot carry a forecast off.
const wildChange = 8

func missing(value float64) bool { return math.IsNaN(value) || math.Abs(value) > 1e100 }

// usable reports whether the value, with those before it, gives features.
func (s *signal) usable(value float64) bool { return !missing(value) && s.Missed == 0 && s.Step > 0 }

// height says how high the signal stands in its range, from −1 to 1. Chillers and heaters work only at one end.
func (s *signal) height(value float64) float64 {
	return clamp((value-s.Mean)/max(s.Spread, 1e-100), 1)
}

// features writes what the coming hour's value says of the background's change. A missing one says nothing.
func (s *signal) features(dst []float64, value float64) {
	clear(dst[:signalFeatures])
	if !s.usable(value) {
		return
	}
	height := s.height((value + s.Recent) / 2)
	// A forecast's small changes are mostly its own error, and its large ones are real.
	surge := value - s.Last + s.Change/2
	surge -= clamp(surge, 2*s.Step)
	for k, change := range [...]float64{value - s.Last, s.Change, s.Last - s.Recent, 2 * surge} {
		dst[2*k] = clamp(change/s.Step, wildChange)
		dst[2*k+1] = height * dst[2*k]
	}
}

// advance takes an hour's value.
func (s *signal) advance(value float64) {
	if missing(value) {
		s.Missed++
		return
	}
	s.Count++
	if s.Count == 1 {
		s.Mean = value
	}
	if s.Count == 1 || s.Missed > 0 {
		s.Last = value
		s.Recent = value
		s.Change = 0
		s.Missed = 0
		return
	}
	s.Change = value - s.Last
	s.Last = value
	s.Recent += (value - s.Recent) / 4
	rate := 1 / min(s.Count-1, hoursPerYear)
	size := math.Abs(s.Change)
	deviation := value - s.Mean
	if s.Count > day && s.Step > 0 {
		size = min(size, 100*s.Step)
		deviation = clamp(deviation, 100*s.Spread)
	}
	s.Step += rate * (size - s.Step)
	s.Mean += rate * deviation
	s.Spread += rate * (math.Abs(deviation) - s.Spread)
}

func clamp(v, bound float64) float64 { return min(max(v, -bound), bound) }

// credit notes what the signal added to a forecast.
func (s *signal) credit(added float64) { s.Worth += (added*added - s.Worth) / min(s.Count, week) }

// want returns the variance that the want of this signal adds to a miss. It
// fades, since the misses themselves come to show it.
func (s *signal) want() float64 { return 2 * s.Worth / (1 + float64(s.Missed)/day) }

func valueOf(signals []float64, k int) float64 {
	if signals == nil {
		return math.NaN()
	}
	return signals[k]
}
