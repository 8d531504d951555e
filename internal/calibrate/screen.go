package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"headroom/internal/hourly"
)

const (
	// frozenHours is how long a lively meter must repeat itself to be called frozen.
	frozenHours = 12
	// A possible code for no value, and any other reading, is out of line at this many standard deviations from both its neighbours.
	codeDistance  = 5
	spikeDistance = 10
)

// screen returns the sample without the hours that cannot be true, and says which those are.
func (e *Estimate) screen(s *sample) *sample {
	drop := func(at []int, places []hourly.Place, why string) {
		if len(at) > 0 && len(s.hours)-len(at) >= leastHours(len(s.sites)) {
			e.warn("passed over %s: %s", hourly.Lines(places), why)
			e.passedOver = append(e.passedOver, pick(s.hours, at)...)
			s = s.without(at)
		}
	}
	frozen := s.frozen()
	drop(frozen, s.places(frozen), "the reading stood still for half a day or more, as when a logger repeats itself")
	codes, places := s.falseCodes()
	drop(codes, places, "a 0 or the like that is far out of line, as when a logger has no value")
	spikes := s.spikes()
	drop(spikes, s.places(spikes), "a lone reading far off an otherwise close fit. If such peaks are real, the limit has a background")
	return s
}

func (s *sample) places(at []int) []hourly.Place {
	var places []hourly.Place
	for _, k := range at {
		places = append(places, s.meter.Places[s.hours[k]])
	}
	return slices.Compact(places)
}

// frozen finds the long runs of one reading on a meter that otherwise seldom repeats itself.
func (s *sample) frozen() []int {
	var frozen []int
	shortRepeats := 0
	for from := 0; from < len(s.hours); {
		to := from + 1
		for to < len(s.hours) && s.readings[to] == s.readings[from] {
			to++
		}
		// The first of a run may be true, and a plant that is switched off does stand still.
		if to-from >= frozenHours && !s.isOff(from) {
			for k := from + 1; k < to; k++ {
				frozen = append(frozen, k)
			}
		} else if to-from < frozenHours {
			shortRepeats += to - from - 1
		}
		from = to
	}
	if 5*shortRepeats > len(s.hours)-len(frozen) {
		return nil
	}
	return frozen
}

func (s *sample) isOff(k int) bool {
	return !slices.ContainsFunc(s.draws, func(draw []float64) bool { return draw[k] != 0 })
}

// falseCodes finds the hours with a cell such as 0 or -1 that fit nothing around them. A site that often idles is believed.
func (s *sample) falseCodes() (at []int, places []hourly.Place) {
	suspects := []*hourly.Series{s.meter}
	for _, site := range s.sites {
		if 10*len(site.Suspects) <= len(site.Values) {
			suspects = append(suspects, site)
		}
	}
	codeIn := func(k int) (hourly.Place, bool) {
		for _, series := range suspects {
			if place, ok := series.Suspects[s.hours[k]]; ok {
				return place, true
			}
		}
		return hourly.Place{}, false
	}
	trusted := s.positions(func(k int) bool {
		_, suspect := codeIn(k)
		return !suspect
	})
	if len(trusted) == len(s.hours) || len(trusted) < leastHours(len(s.sites)) {
		return nil, nil
	}
	residuals := s.robustResiduals(trusted)
	spread := s.jumpSpread(pick(residuals, trusted))
	for k := range s.hours {
		if place, suspect := codeIn(k); suspect && departure(residuals, trusted, k) > codeDistance*spread {
			at = append(at, k)
			places = append(places, place)
		}
	}
	return at, places
}

// spikes finds a few wild readings of a limit that is otherwise still. A background's peaks are real, and stay.
func (s *sample) spikes() []int {
	all := s.positions(func(int) bool { return true })
	residuals := s.robustResiduals(all)
	spread := s.jumpSpread(residuals)
	wild := s.positions(func(k int) bool {
		return math.Abs(residuals[k]) > spikeDistance*spread && departure(residuals, all, k) > spikeDistance*spread
	})
	if len(wild) == 0 || len(wild) > max(2, len(s.hours)/200) {
		return nil
	}
	rest := s.without(wild)
	if rest.persists(leastSquares(rest.draws, rest.readings)) {
		return nil
	}
	return wild
}

// robustResiduals returns every hour's distance from a fit to the best nine tenths of some positions.
func (s *sample) robustResiduals(from []int) []float64 {
	residuals := make([]float64, len(s.hours))
	fitted := from
	for range 3 {
		f := leastSquares(pickEach(s.draws, fitted), pick(s.readings, fitted))
		for k := range residuals {
			residuals[k] = s.readings[k] - f.predict(s.draws, k)
		}
		cut := sizeQuantile(pick(residuals, from), 0.9)
		fitted = slices.DeleteFunc(slices.Clone(from), func(k int) bool { return math.Abs(residuals[k]) > cut })
	}
	return residuals
}

// jumpSpread returns the noise that the steps between some residuals show, and at least what rounding would cause.
func (s *sample) jumpSpread(residuals []float64) float64 {
	steps := make([]float64, len(residuals)-1)
	for k := range steps {
		steps[k] = residuals[k+1] - residuals[k]
	}
	return max(robustSpread(steps)/math.Sqrt2, s.meter.Resolution/2, 1e-6*stat.StdDev(s.readings, nil))
}

// departure returns how far the residual at k is from that of the nearer in value of its two trusted neighbours.
func departure(residuals []float64, trusted []int, k int) float64 {
	at, isTrusted := slices.BinarySearch(trusted, k)
	after := at
	if isTrusted {
		after++
	}
	distance := math.Inf(1)
	for _, neighbour := range []int{at - 1, after} {
		if neighbour >= 0 && neighbour < len(trusted) {
			distance = min(distance, math.Abs(residuals[k]-residuals[trusted[neighbour]]))
		}
	}
	return distance
}
