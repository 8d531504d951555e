package background

import (
	"math"

	"headroom/internal/dense"
)

// doubtScore is the number of standard deviations that are reserved for the doubt in the coefficients and for the slip.
const doubtScore = 4

// Forecast returns the forecast for an hour after Through. The learner must have had a reading.
func (l *Learner) Forecast(s *Spec, hour int64, signals []float64) *Forecast {
	if hour == l.Through+1 {
		p := l.predict(s, signals)
		scores := l.Reserve.scores(s)
		return l.forecast(s, &p, gainsAfter(s, 1), &scores)
	}
	return l.Ahead(s, hour).Forecast(hour, signals)
}

// Ahead forecasts the hours of a plan. Nothing that its learner takes afterwards changes it.
type Ahead struct {
	learner *Learner
	spec    *Spec
	first   int64
	scores  scores
}

// Ahead starts a plan at an hour after Through. The learner must have had a reading.
func (l *Learner) Ahead(s *Spec, first int64) *Ahead {
	if first <= l.Through {
		panic("background: a forecast of an hour already taken")
	}
	a := &Ahead{learner: l.Clone(), spec: s, first: first, scores: l.Reserve.scores(s)}
	a.learner.skipTo(s, first)
	return a
}

// Forecast returns an hour's forecast, for a draw that is held from the plan's
// first hour to this one. Hours must be asked for in order, each at most once.
func (a *Ahead) Forecast(hour int64, signals []float64) *Forecast {
	l := a.learner
	if hour <= l.Through {
		panic("background: a plan's hours out of order")
	}
	for l.Through+1 < hour {
		p := l.predict(a.spec, nil)
		l.pass(&p, nil)
	}
	p := l.predict(a.spec, signals)
	f := l.forecast(a.spec, &p, gainsAfter(a.spec, float64(hour-a.first+1)), &a.scores)
	l.pass(&p, signals)
	return f
}

// forecast turns a prediction into a function of the draw, whose step comes through with the given gains.
func (l *Learner) forecast(s *Spec, p *prediction, g gains, scores *scores) *Forecast {
	n, effect := len(s.Lo), l.effect()
	held := l.Response.clone()
	held.advance(g, held.Draw)
	loads := make([]float64, len(effect))
	held.loads(loads)
	move := p.aim(loads, effect)
	f := &Forecast{
		from: held.Draw, slope: make([]float64, n), level: p.row[0] + move, curve: g.declared * effect[n],
		lo: s.Lo, hi: s.Hi, rises: s.Rises,
	}

	// Beside the background's own, the miss at from + d has the variance (1, d)ᵀ·gram·(1, d).
	// Each column holds the doubt in the coefficients, and then the slip, that one entry of (1, d) brings.
	slip := math.Sqrt(l.Slip.squared())
	l.Fit.whiten(p.gradient)
	firstLoad := len(p.gradient) - len(loads)
	columns := make([][]float64, n+1)
	columns[0] = append(p.gradient[firstLoad:], slip*move)
	for j := range n {
		column := make([]float64, len(loads), len(loads)+1)
		held.perMW(column, g, j)
		f.slope[j] = dense.Dot(column, effect)
		l.Fit.whiten(column)
		columns[j+1] = append(column, slip*f.slope[j])
	}
	gram := make([]float64, dense.Tri(n+1))
	for i := range columns {
		for k := range i + 1 {
			gram[dense.Tri(i)+k] = dense.Dot(columns[i], columns[k])
		}
	}
	gram[0] += dense.Dot(p.gradient[:firstLoad], p.gradient)

	clear(loads)
	loads[n] = g.declared
	l.Fit.whiten(loads)
	curveDoubt := math.Sqrt(dense.Dot(loads, loads))
	for side, sign := range signs {
		f.edges[side] = f.edge(sign, gram, scores.of(p, side), max(0, sign*f.curve+curveDoubt))
	}
	return f
}
