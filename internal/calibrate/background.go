package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"headroom/internal/hourly"
	"headroom/internal/market"
)

const (
	// leastDynamicHours is how many consecutive hours a search for lag and signals needs.
	leastDynamicHours = 72
	// worthwhile is the share of the hour-ahead miss that a lag or a signal must remove.
	worthwhile = 0.01
	maxSignals = 3
	// echo is the share of a column's changes that the sites' draw explains, beyond which
	// it is another meter of the fleet's own load and no signal.
	echo = 0.5
	// swingShare is the share of hours in which the background moves by no more than the swing.
	swingShare = 0.999
)

// lags are the time constants that are tried, in hours.
var lags = []float64{0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 24, 36, 48}

// Background is what moves a limit besides the sites' draw.
type Background struct {
	// Swing is the most that it moved the limit in all but one hour in a thousand.
	Swing float64 `json:"swing"`
	// Spread is its standard deviation over the history.
	Spread float64 `json:"spread"`
	// Miss is the standard deviation of what could not be foreseen an hour ahead.
	Miss    float64  `json:"miss"`
	Signals []Signal `json:"signals"`
}

// Signal is a series that helps to predict a background.
type Signal struct {
	Name   string `json:"name"`
	Column string `json:"column"`
	// Gain is the share of the hour-ahead miss that it removes.
	Gain float64 `json:"gain"`
}

// persists reports whether what a fit leaves carries over from hour to hour, or from day to day, as noise does not.
func (s *sample) persists(f regression) bool {
	// Rounding leaves the same error for as long as the draw stays the same.
	if f.isExact(s.readings) || f.noise() <= s.meter.Resolution/3 {
		return false
	}
	threshold := distuv.UnitNormal.Quantile(1 - significance/2)
	return slices.ContainsFunc([]market.Hour{1, 24}, func(apart market.Hour) bool {
		correlation, pairs := s.persistence(f.residuals, apart)
		return correlation*math.Sqrt(float64(pairs)) > threshold
	})
}

// showsLag reports whether the draw of the hour before explains some of what a fit leaves.
func (s *sample) showsLag(f regression) bool {
	earlier := make([][]float64, len(s.sites))
	for j, draw := range s.draws {
		earlier[j] = slices.Clone(draw)
		for k := range draw {
			if s.follows(k) {
				earlier[j][k] = draw[k-1]
			}
		}
	}
	return improves(f, s.draws, earlier, s.readings)
}

// dynamic is a model of a limit as its sites' lagged draw, a daily cycle, some signals, and a
// remainder of which a share carries over to the next hour. Fitting each hour less that share of
// the hour before cancels whatever moves slowly, which would otherwise pass for the sites' doing.
type dynamic struct {
	sample  *sample
	sites   []*track
	signals []*track
	// gains holds the share of the hour-ahead miss that each signal removed when it was added.
	gains []float64
	lag   float64
	carry float64
}

// columns returns the model's terms at each hour. The sites come first.
func (d dynamic) columns() [][]float64 {
	var columns [][]float64
	for _, site := range d.sites {
		columns = append(columns, d.sample.lagged(site, d.lag))
	}
	if d.lag > 0 {
		// What the limit had stored before the history began is unknown, and dies away.
		stored := make([]float64, len(d.sample.hours))
		for k, h := range d.sample.hours {
			if constants := float64(h-d.sample.hours[0]) / d.lag; constants < 30 {
				stored[k] = math.Exp(-constants)
			}
		}
		columns = append(columns, stored)
	}
	for cycles := 1.0; cycles <= 3; cycles++ {
		sines := make([]float64, len(d.sample.hours))
		cosines := make([]float64, len(d.sample.hours))
		var sine, cosine [24]float64
		for hour := range sine {
			sine[hour], cosine[hour] = math.Sincos(2 * math.Pi * cycles * float64(hour) / 24)
		}
		for k, h := range d.sample.hours {
			sines[k] = sine[h%24]
			cosines[k] = cosine[h%24]
		}
		columns = append(columns, sines, cosines)
	}
	for _, signal := range d.signals {
		felt := d.sample.lagged(signal, d.lag)
		// Cooling starts at some temperature, so the upper half may have a slope of its own.
		knee := stat.Mean(felt, nil)
		upper := make([]float64, len(felt))
		for k, v := range felt {
			upper[k] = max(0, v-knee)
		}
		columns = append(columns, felt, upper)
	}
	return columns
}

func (d dynamic) fit() regression {
	columns := d.columns()
	for j, column := range columns {
		columns[j] = d.sample.changes(column, d.carry)
	}
	return leastSquares(columns, d.sample.changes(d.sample.readings, d.carry))
}

// withCarry returns the model with the share that its own remainder shows (Cochrane and Orcutt's iteration).
func (d dynamic) withCarry() dynamic {
	columns := d.columns()
	remainder := make([]float64, len(d.sample.hours))
	for range 2 {
		f := d.fit()
		for k := range remainder {
			remainder[k] = d.sample.readings[k] - f.predict(columns, k)
		}
		correlation, _ := d.sample.persistence(remainder, 1)
		d.carry = max(0, correlation)
	}
	return d
}

// withLag returns the model with the best time constant, which is 0 unless another is clearly better.
func (d dynamic) withLag() dynamic {
	d.lag = 0
	best := d
	unlagged := d.fit()
	bestFit := unlagged
	for _, lag := range lags {
		d.lag = lag
		f := d.fit()
		if f.rss < bestFit.rss {
			best, bestFit = d, f
		}
	}
	if gain(bestFit, unlagged) < worthwhile || !bestFit.beats(unlagged, 2, len(lags)) {
		best.lag = 0
	}
	return best
}

func gain(better, base regression) float64 { return 1 - math.Sqrt(better.rss/max(base.rss, 1e-300)) }

// withSignals returns the model with the candidates that help, best first.
func (d dynamic) withSignals(candidates []*track) dynamic {
	base := d.fit()
	tries := len(candidates)
	for len(d.signals) < maxSignals && len(candidates) > 0 {
		var helpful []*track
		best, bestFit := d, base
		for _, candidate := range candidates {
			wider := d
			wider.signals = append(slices.Clone(d.signals), candidate)
			f := wider.fit()
			if gain(f, base) < worthwhile || !f.beats(base, f.rank-base.rank, tries) {
				continue
			}
			helpful = append(helpful, candidate)
			if f.rss < bestFit.rss {
				best, bestFit = wider, f
			}
		}
		if len(helpful) == 0 {
			break
		}
		best.gains = append(slices.Clone(d.gains), gain(bestFit, base))
		d, base = best, bestFit
		candidates = slices.DeleteFunc(helpful, func(t *track) bool { return slices.Contains(d.signals, t) })
	}
	return d
}

// candidates returns the signals that cover most of the sample and do not merely repeat the sites' draw.
func (s *sample) candidates(signals []*hourly.Series) []*track {
	var drawChanges [][]float64
	for _, draw := range s.draws {
		drawChanges = append(drawChanges, s.changes(draw, 1))
	}
	readingChanges := s.changes(s.readings, 1)
	var tracks []*track
	for _, signal := range signals {
		covered := s.positions(func(k int) bool {
			_, ok := signal.Values[s.hours[k]]
			return ok
		})
		if 2*len(covered) < len(s.hours) {
			continue
		}
		t := newTrack(signal)
		changes := s.changes(s.lagged(t, 0), 1)
		isTheMeter := math.Abs(stat.Correlation(changes, readingChanges, nil)) > 0.99
		if !isTheMeter && leastSquares(drawChanges, changes).rss > (1-echo)*floats.Dot(changes, changes) {
			tracks = append(tracks, t)
		}
	}
	return tracks
}

// fitDynamic finds a limit's lag and signals. It returns nil if the sample has too few consecutive hours.
func fitDynamic(s *sample, signals []*hourly.Series) *dynamic {
	if len(s.changes(s.readings, 1)) < leastDynamicHours+len(s.sites) {
		return nil
	}
	d := dynamic{sample: s, carry: 1}
	for _, site := range s.sites {
		d.sites = append(d.sites, newTrack(site))
	}
	d = d.withLag().withCarry().withSignals(s.candidates(signals))
	return new(d.withCarry().withLag())
}

// roughness returns an upper bound on the meter's noise within a background: all that
// the background's second differences leave, as if it were perfectly smooth itself.
func (s *sample) roughness(residuals []float64) float64 {
	var bends []float64
	for k := range residuals {
		if s.follows(k) && s.follows(k-1) {
			bends = append(bends, residuals[k]-2*residuals[k-1]+residuals[k-2])
		}
	}
	if len(bends) < spareHours {
		return stat.StdDev(residuals, nil)
	}
	// Neighbouring differences overlap, so they count for about half as many.
	freedom := float64(len(bends)) / 2
	variance := floats.Dot(bends, bends) / float64(len(bends)) / 6
	return math.Sqrt(variance * freedom / distuv.ChiSquared{K: freedom}.Quantile(0.001))
}
