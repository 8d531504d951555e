package background

import (
	"math"
	"slices"

	"headroom/internal/dense"
)

// The coefficients of the main regression lie in this order: the echoes, the
// echoes that vary with the hour of the day, the waves, the signals and the loads.
const (
	firstTimed  = len(echoes)
	firstWave   = firstTimed + len(timedEchoes)*timedWaves
	firstSignal = firstWave + 2*harmonics
)

// priorScore is the number of a prior's standard deviations that cover what the operator's word allows.
const priorScore = 4

// prior lists the beliefs about those coefficients.
func prior(s *Spec) []belief {
	centre, radius := s.slopePrior()
	slope := radius / priorScore
	// A limit that is declared to lag may turn out to follow at once.
	quickest := slope / 3
	if s.Lag > 0 {
		quickest = slope
	}
	return slices.Concat(
		slices.Repeat([]belief{{0, 0.15}}, firstTimed),
		slices.Repeat([]belief{{0, 0.08}}, firstWave-firstTimed),
		slices.Repeat([]belief{{0, max(s.Swing, s.Noise) / 20}}, 2*harmonics+signalFeatures*s.Signals),
		slices.Repeat([]belief{{centre, slope}}, len(s.Lo)),
		[]belief{{0, slope / (2 * s.span())}},
		[]belief{{0, quickest}},
		slices.Repeat([]belief{{0, slope / 3}}, otherLags-1),
	)
}

const (
	// lately is the number of hours that the Lowest of a [Miss] looks back.
	lately = 6
	// leastCarried is the least share of a surprise that is taken to last. Noise
	// in the readings makes a surprise seem to fade sooner than a real one does.
	leastCarried = 0.7
	// recordGrowth is the most that unread hours multiply the margin on the week's extreme by.
	recordGrowth = 3
)

// prediction is all that can be said of the coming hour before its draw is chosen.
type prediction struct {
	// row is the reading to expect if the loads turn out as row's own, which
	// are those that the past readings already account for.
	row []float64
	// gradient is that of the expected reading in the coefficients. aim fills in the loads' part.
	gradient []float64
	outlook  outlook
	// surprise is the variance that this hour adds to the background, and
	// variance is that of its miss, with every unread hour's surprise carried forward.
	surprise, variance float64
	measures           [len(signs)][measures]measure
	// lowest is that of a [Miss], less the expected reading.
	lowest float64
}

// predict looks at the hour after Through.
func (l *Learner) predict(s *Spec, signals []float64) prediction {
	hour := l.Through + 1
	coefficient := l.Fit.Coefficient
	p := prediction{row: make([]float64, 1+len(l.Response.Delayed)), gradient: make([]float64, len(coefficient))}

	var past, weights byAge
	l.History.backgrounds(&past, l.effect())
	echo(p.gradient, &weights, &past, coefficient, hour)
	for ago, weight := range &weights {
		if weight != 0 {
			dense.Axpy(p.row, weight, l.History.ago(ago))
		}
	}
	copy(p.gradient[firstWave:], waves[hourOfDay(hour)][:])
	unknown := l.Rough.unknown(s, hour)
	for k := range l.Signals {
		value := valueOf(signals, k)
		l.Signals[k].features(p.gradient[firstSignal+k*signalFeatures:], value)
		if !l.Signals[k].usable(value) {
			unknown += l.Signals[k].want()
		}
	}
	p.row[0] += dense.Dot(p.gradient[firstWave:], coefficient[firstWave:])

	low, high := extremes(past[1:])
	now := situation{
		belowHigh: high - past[1],
		aboveLow:  past[1] - low,
		change:    dense.Dot(p.gradient, coefficient),
		signalled: dense.Dot(p.gradient[firstSignal:], coefficient[firstSignal:]),
	}
	low, _ = extremes(past[1 : lately+1])
	p.lowest = min(low, dense.Sum(past[:])/depth) - past[1] - now.change

	p.outlook = l.Rough.expect(s, hour, now)
	p.surprise = p.outlook.spread*p.outlook.spread + unknown
	carried, hours := l.carried(&weights)
	p.variance = p.surprise + carried

	usual := l.Rough.usualSpread(s)
	usual = math.Sqrt(usual*usual + unknown)
	growth := math.Sqrt(1 + hours)
	beyond := usual * min(growth, recordGrowth)
	for side, room := range [...]float64{up: now.belowHigh - now.change, down: now.aboveLow + now.change} {
		p.measures[side] = [...]measure{
			byOutlook: {0, math.Sqrt(p.variance)},
			byUsual:   {0, usual * growth},
			// Records are too few to fill a tail, so near misses count.
			byRecord: {max(room, 0) - beyond, beyond},
		}
	}
	return p
}

// echo writes the features of the past backgrounds to gradient, and the weight
// that each of those backgrounds then has in the next one to weights.
func echo(gradient []float64, weights, past *byAge, coefficient []float64, hour int64) {
	for i, taps := range echoes {
		for _, t := range taps {
			gradient[i] += t.weight * past[t.ago]
		}
	}
	strength := [len(echoes)]float64(coefficient)
	at := firstTimed
	for _, wave := range waves[hourOfDay(hour)][:timedWaves] {
		for _, i := range timedEchoes {
			gradient[at] = wave * gradient[i]
			strength[i] += wave * coefficient[at]
			at++
		}
	}
	weights[1] = 1
	for i, taps := range echoes {
		for _, t := range taps {
			weights[t.ago] += t.weight * strength[i]
		}
	}
}

func extremes(values []float64) (low, high float64) {
	low, high = values[0], values[0]
	for _, v := range values {
		if v < low {
			low = v
		} else if v > high {
			high = v
		}
	}
	return low, high
}

// carried returns the variance that the unread hours' surprises add to the
// coming one, and the number of whole hours' surprises that this comes to.
func (l *Learner) carried(weights *byAge) (variance, hours float64) {
	// impulse[k] is how much of a surprise is left after k hours.
	impulse := [ageLimit + 1]float64{1}
	for k := 1; k <= len(l.Unread); k++ {
		for ago := 1; ago <= k; ago++ {
			impulse[k] += weights[ago] * impulse[k-ago]
		}
		left := min(max(impulse[k], leastCarried), 3)
		variance += left * left * l.Unread[len(l.Unread)-k]
		hours += left * left
	}
	return variance, hours
}

// aim completes the gradient for the given loads. It returns their effect on the expected reading.
func (p *prediction) aim(loads, effect []float64) (move float64) {
	unseen := p.gradient[len(p.gradient)-len(loads):]
	for i, v := range loads {
		unseen[i] = v - p.row[1+i]
	}
	return dense.Dot(unseen, effect)
}
