package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"headroom/internal/hourly"
	"headroom/internal/market"
)

// sample is the hours that have a limit's reading and the draw of all its sites, in order.
type sample struct {
	meter *hourly.Series
	sites []*hourly.Series
	hours []market.Hour
	// readings, and each of draws, has a value for each hour.
	readings []float64
	draws    [][]float64
}

func newSample(meter *hourly.Series, sites []*hourly.Series) *sample {
	s := &sample{meter: meter, sites: sites, draws: make([][]float64, len(sites))}
	for _, h := range meter.Hours() {
		lacking := slices.ContainsFunc(sites, func(site *hourly.Series) bool {
			_, known := site.Values[h]
			return !known
		})
		if lacking {
			continue
		}
		s.hours = append(s.hours, h)
		s.readings = append(s.readings, meter.Values[h])
		for j, site := range sites {
			s.draws[j] = append(s.draws[j], site.Values[h])
		}
	}
	return s
}

// positions returns those of the hours for which keep holds.
func (s *sample) positions(keep func(k int) bool) []int {
	var at []int
	for k := range s.hours {
		if keep(k) {
			at = append(at, k)
		}
	}
	return at
}

// without returns the sample less some positions, which are in order.
func (s *sample) without(dropped []int) *sample {
	kept := s.positions(func(k int) bool {
		_, found := slices.BinarySearch(dropped, k)
		return !found
	})
	return &sample{meter: s.meter, sites: s.sites, hours: pick(s.hours, kept), readings: pick(s.readings, kept), draws: pickEach(s.draws, kept)}
}

// follows reports whether the hour at position k comes straight after the one before it.
func (s *sample) follows(k int) bool { return k > 0 && s.hours[k] == s.hours[k-1]+1 }

// changes returns each value less a share of the one an hour before, where there is one. With a share of 1, that is its change.
func (s *sample) changes(values []float64, share float64) []float64 {
	out := make([]float64, 0, len(values))
	for k := range values {
		if s.follows(k) {
			out = append(out, values[k]-share*values[k-1])
		}
	}
	return out
}

// persistence returns the correlation of values some hours apart, and the number of such pairs.
func (s *sample) persistence(values []float64, apart market.Hour) (correlation float64, pairs int) {
	var earlier, later []float64
	for k, h := range s.hours {
		if at, found := slices.BinarySearch(s.hours, h-apart); found {
			earlier = append(earlier, values[at])
			later = append(later, values[k])
		}
	}
	if len(later) < 3 {
		return 0, len(later)
	}
	correlation = stat.Correlation(earlier, later, nil)
	if math.IsNaN(correlation) {
		return 0, len(later)
	}
	return correlation, len(later)
}

// lagged returns a series at the sample's hours as a limit with a time constant feels it.
// Across a gap, and before its start, the series is taken to have had its next value.
func (s *sample) lagged(series *track, lagHours float64) []float64 {
	out := make([]float64, len(s.hours))
	felt := series.values[0]
	next := 0
	for k, h := range s.hours {
		for ; next < len(series.hours) && series.hours[next] <= h; next++ {
			elapsed := series.hours[next] - series.hours[max(next-1, 0)]
			if lagHours == 0 {
				felt = series.values[next]
			} else {
				felt += (series.values[next] - felt) * -math.Expm1(-float64(elapsed)/lagHours)
			}
		}
		out[k] = felt
	}
	return out
}

// track is a series in order of time.
type track struct {
	name   string
	hours  []market.Hour
	values []float64
}

func newTrack(s *hourly.Series) *track {
	t := &track{name: s.Name, hours: s.Hours()}
	for _, h := range t.hours {
		t.values = append(t.values, s.Values[h])
	}
	return t
}
