package background

import (
	"math"
	"slices"

	"headroom/internal/dense"
)

const (
	// memory is the number of readings over which the main regression forgets. It is short enough to follow the seasons.
	memory = 600
	// huber is the score beyond which a miss pulls the fit no harder.
	huber = 2
	// ageLimit is the number of unread hours that are told apart.
	ageLimit = 2 * day
)

// Hour is what is known of one hour.
type Hour struct {
	// At counts hours since 1970.
	At int64
	// MW is each site's draw, or the likeliest if that is in doubt.
	MW []float64
	// Signals holds each signal's value, or NaN where it is missing. It may be nil.
	Signals []float64
	// Reading is the hour's mean, if Read is set.
	Reading float64
	Read    bool
	// Crossed says that the limit was crossed.
	Crossed bool
	// Vet, if set, is shown the reading's forecast and says what to make of the reading.
	Vet func(Miss) Trust
}

// Trust is what a reading is good for.
type Trust int

// The degrees of trust.
const (
	// Learn takes the reading in full.
	Learn Trust = iota
	// Heed takes it for the background's level and learns nothing else, as when the draw is in doubt.
	Heed
	// Ignore treats the hour as unread.
	Ignore
)

// Miss is the forecast of a reading.
type Miss struct {
	// Spread is the standard deviation that is expected of the reading's distance from Expected.
	Expected, Spread float64
	// Lowest is what it would be with the background at its lowest of the last few hours, or at the week's mean if that is lower.
	Lowest float64
}

// Learner is what one limit's hours have shown. The zero value has seen none,
// and the exported fields are its whole state.
type Learner struct {
	// Through is the last hour taken, and Readings the number that were learnt from.
	Through  int64 `json:"through"`
	Readings int   `json:"readings"`

	Response response   `json:"response"`
	History  history    `json:"history"`
	Signals  []signal   `json:"signals"`
	Fit      regression `json:"fit"`
	Rough    roughness  `json:"rough"`
	Slip     slip       `json:"slip"`
	Reserve  reserve    `json:"reserve"`
	// Unread holds the variance of each hour's surprise since the last reading, the oldest first.
	Unread []float64 `json:"unread"`
}

// Clone returns an independent copy. A nil learner gives nil.
func (l *Learner) Clone() *Learner {
	if l == nil {
		return nil
	}
	c := *l
	c.Response = l.Response.clone()
	c.History = l.History.clone()
	c.Signals = slices.Clone(l.Signals)
	c.Fit = l.Fit.clone()
	c.Rough.Fit = l.Rough.Fit.clone()
	c.Unread = slices.Clone(l.Unread)
	return &c
}

// Step takes an hour after Through. Hours that were skipped count as unread, at
// the last draw. Hours before the first reading count for nothing, and that reading is not vetted.
func (l *Learner) Step(s *Spec, h Hour) {
	if len(h.MW) != len(s.Lo) {
		panic("background: draw and spec differ in length")
	}
	if l.Readings == 0 {
		if h.Read {
			l.begin(s, h)
		}
		return
	}
	if h.At <= l.Through {
		panic("background: hours out of order")
	}
	l.skipTo(s, h.At)
	l.Reserve.account(s, h.Crossed)
	p := l.predict(s, h.Signals)
	l.Response.advance(gainsAfter(s, 1), h.MW)
	if h.Read {
		l.read(s, &p, h)
	} else {
		l.pass(&p, h.Signals)
	}
}

func (l *Learner) begin(s *Spec, h Hour) {
	l.Response = settledAt(s, h.MW)
	l.History = historyOf(l.row(h.Reading))
	l.Signals = make([]signal, s.Signals)
	l.Fit = newRegression(prior(s))
	l.Rough = newRoughness(s)
	l.Readings = 1
	l.Through = h.At - 1
	l.endHour(h.Signals)
}

// row returns a row of the history for a reading at the present loads.
func (l *Learner) row(reading float64) []float64 {
	row := make([]float64, 1+len(l.Response.Delayed))
	row[0] = reading
	l.Response.loads(row[1:])
	return row
}

// effect returns the coefficients of the loads.
func (l *Learner) effect() []float64 {
	return l.Fit.Coefficient[len(l.Fit.Coefficient)-len(l.Response.Delayed):]
}

// PerMW returns the settled effect of one more MW at site j, in the middle of
// the sites' range, and its uncertainty. The learner must have had a reading.
func (l *Learner) PerMW(j int) (estimate, within float64) {
	along := make([]float64, len(l.Response.Delayed))
	along[j] = 1
	l.Fit.whiten(along)
	return l.effect()[j], priorScore * math.Sqrt(dense.Dot(along, along))
}

// skipTo passes the hours before the given one as unread.
func (l *Learner) skipTo(s *Spec, hour int64) {
	// Whole weeks beyond the first few would add nothing to what is unknown.
	if idle := hour - l.Through - 4*week; idle > 0 {
		l.Through += idle / week * week
	}
	for l.Through+1 < hour {
		p := l.predict(s, nil)
		l.Response.advance(gainsAfter(s, 1), l.Response.Draw)
		l.pass(&p, nil)
	}
}

// pass takes an hour without a reading.
func (l *Learner) pass(p *prediction, signals []float64) {
	l.Unread = append(l.Unread, p.surprise)
	if len(l.Unread) > ageLimit {
		l.Unread[1] += l.Unread[0]
		l.Unread = l.Unread[1:]
		// A forecast fed on itself may run away, so by now each day repeats the last.
		copy(p.row, l.History.ago(day))
	}
	l.History.push(p.row)
	l.endHour(signals)
}

func (l *Learner) endHour(signals []float64) {
	for k := range l.Signals {
		l.Signals[k].advance(valueOf(signals, k))
	}
	l.Through++
}

// read takes an hour with a reading.
func (l *Learner) read(s *Spec, p *prediction, h Hour) {
	row := l.row(h.Reading)
	move := p.aim(row[1:], l.effect())
	expected := p.row[0] + move
	whitened := slices.Clone(p.gradient)
	l.Fit.whiten(whitened)
	m := missed{move: move, by: h.Reading - expected, doubt: dense.Dot(whitened, whitened)}
	m.scatter = p.variance + l.Slip.squared()*move*move

	trust := Learn
	if h.Vet != nil {
		trust = h.Vet(Miss{Expected: expected, Spread: m.spread(), Lowest: expected + p.lowest})
	}
	if trust == Ignore {
		l.pass(p, h.Signals)
		return
	}
	if trust == Learn {
		l.learn(s, p, h, m)
	}

	// What is left of the miss built up over the unread hours, and must not look like one hour's jump.
	l.History.spread(h.Reading-p.row[0]-p.aim(row[1:], l.effect()), len(l.Unread))
	l.Unread = nil
	l.History.push(row)
	l.endHour(h.Signals)
}

// missed is by how much a reading missed its forecast, of which move was owed to the draw.
type missed struct {
	move, by float64
	// scatter and doubt are the variances expected of the plant and of the coefficients.
	scatter, doubt float64
}

func (m missed) spread() float64 { return math.Sqrt(m.scatter + m.doubt) }

func (l *Learner) learn(s *Spec, p *prediction, h Hour, m missed) {
	score := m.by / m.spread()
	l.Reserve.learn(p, score*math.Sqrt(p.variance))
	l.Slip.learn(m.move, clamp(score, 6)*m.spread(), p.variance+m.doubt)
	l.Rough.learn(s, h.At, p.outlook, score)
	for k := range l.Signals {
		if l.Signals[k].usable(valueOf(h.Signals, k)) {
			at := firstSignal + k*signalFeatures
			l.Signals[k].credit(dense.Dot(p.gradient[at:at+signalFeatures], l.Fit.Coefficient[at:]))
		}
	}
	l.Fit.correct(p.gradient, m.by, math.Sqrt(m.scatter*max(1, math.Abs(score)/huber)))
	if l.Fit.dueToFade() {
		l.Fit.fade(prior(s), memory)
	}
	l.Readings++
}
