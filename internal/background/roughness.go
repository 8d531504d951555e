package background

import (
	"math"

	"headroom/internal/dense"
)

const (
	// spreadPerSize is a normal variable's standard deviation over its mean absolute value.
	spreadPerSize = 1.2533
	// swingScore is the number of standard deviations that the declared swing is taken for.
	// It counts as swingWeight readings.
	swingScore, swingWeight = 4, 12
	// hourlyMemory is in days, and roughMemory in readings.
	hourlyMemory, roughMemory = 28, 3000
	// calmest is the least share of the usual size that any hour is expected to have.
	calmest = 0.7
	// wildScore is the most that one miss counts for.
	wildScore = 10
)

// spans are the memories, in readings, of the misses' mean size. The last gives the usual size.
var spans = [...]float64{2, 10, 48, 300}

// roughPrior is about the coefficients of an outlook's features, in their order.
var roughPrior = [...]belief{
	{0, 0.1},
	{0.1, 0.1}, {0.2, 0.1}, {0.3, 0.1},
	{0.3, 0.15}, {0.2, 0.15},
	{0, 0.1}, {0, 0.1},
	{0, 0.1}, {0, 0.1},
}

// roughness learns how far the background will miss its forecast. It regresses the logarithm of the spread.
type roughness struct {
	Recent [len(spans)]float64 `json:"recent"`
	// Hourly is the mean size at each hour of the day, over the usual size.
	Hourly [day]float64 `json:"hourly"`
	// Heard is the last hour, of each hour of the day, that had a reading.
	Heard [day]int64 `json:"heard"`
	Fit   regression `json:"fit"`
}

func newRoughness(s *Spec) roughness {
	r := roughness{Fit: newRegression(roughPrior[:])}
	for k := range r.Recent {
		r.Recent[k] = max(s.Swing/swingScore, s.Noise) / spreadPerSize
	}
	for hour := range r.Hourly {
		r.Hourly[hour] = 1
	}
	return r
}

func (r *roughness) usualSize(s *Spec) float64 {
	return max(r.Recent[len(spans)-1], s.finest()/spreadPerSize)
}

// usualSpread is the usual one, or that of the last days if they were rougher.
func (r *roughness) usualSpread(s *Spec) float64 {
	return spreadPerSize * max(r.usualSize(s), r.Recent[len(spans)-2])
}

// unknown returns the variance to add for an hour of the day that has had no reading for a week: the declared swing's.
func (r *roughness) unknown(s *Spec, hour int64) float64 {
	if hour-r.Heard[hourOfDay(hour)] <= week {
		return 0
	}
	return s.Swing * s.Swing / (swingScore * swingScore)
}

// situation is where the background stands before an hour, in the limit's unit.
type situation struct {
	// belowHigh and aboveLow are its distances from the week's extremes.
	belowHigh, aboveLow float64
	// change is what it is expected to do, and signalled the part of that which the signals foretell.
	change, signalled float64
}

// outlook is a forecast of the spread of one hour's miss.
type outlook struct {
	features [len(roughPrior)]float64
	spread   float64
}

func (r *roughness) expect(s *Spec, hour int64, now situation) outlook {
	usual := r.usualSize(s)
	at := hourOfDay(hour)
	beside := (r.Hourly[(at+1)%day] + r.Hourly[(at+day-1)%day]) / 2
	ratio := func(v float64) float64 { return math.Log(0.1 + 0.9*v) }
	o := outlook{features: [...]float64{
		1,
		ratio(r.Recent[0] / usual), ratio(r.Recent[1] / usual), ratio(r.Recent[2] / usual),
		ratio(r.Hourly[at]), ratio(beside),
		math.Log(0.3 + now.belowHigh/(8*usual)), math.Log(0.3 + now.aboveLow/(8*usual)),
		math.Log(0.5 + math.Abs(now.change)/(2*usual)), math.Log(1 + math.Abs(now.signalled)/usual),
	}}
	spread := spreadPerSize * usual * math.Exp(clamp(dense.Dot(o.features[:], r.Fit.Coefficient), 3))
	o.spread = max(spread, s.finest(), calmest*usual)
	return o
}

// learn takes an hour's miss, in units of the spread that was expected.
func (r *roughness) learn(s *Spec, hour int64, o outlook, score float64) {
	size := min(math.Abs(score), wildScore) * o.spread
	at := hourOfDay(hour)
	r.Heard[at] = hour
	r.Hourly[at] += (min(size/r.usualSize(s), wildScore) - r.Hourly[at]) / hourlyMemory
	for k, span := range spans {
		r.Recent[k] += (size - r.Recent[k]) / min(span, float64(r.Fit.Count+swingWeight))
	}
	// A step of Fisher scoring for a normal variable's log spread.
	score = clamp(score, wildScore/2)
	r.Fit.correct(o.features[:], (score*score-1)/2, 1)
	if r.Fit.dueToFade() {
		r.Fit.fade(roughPrior[:], roughMemory)
	}
}
