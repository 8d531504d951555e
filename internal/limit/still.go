package limit

import (
	"math"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/safeoco"
)

// still is the proof for a limit that is a fixed linear function of the draw:
// a confidence ellipsoid, narrowed by what the sensitivity allows between the baseline and a point.
type still struct {
	estimator  *safeoco.Estimator
	assumed    safeoco.Assumptions
	radius     float64
	baseline   []float64
	atBaseline Interval
}

func newStill(l *Limit, h market.Hour) *still {
	m := l.now.Current
	s := &still{estimator: m.Clone(), assumed: l.now.assumptions(l, m), baseline: l.baseline}
	s.radius, _ = m.Radius(int64(h), s.assumed)
	width := m.AnchorWidth(l.baseline, int64(h), s.assumed)
	s.atBaseline = s.ellipsoid(l.baseline)
	s.atBaseline.narrow(m.Anchor-width, m.Anchor+width)
	return s
}

func (s *still) ellipsoid(x []float64) Interval {
	expected, spread := s.estimator.Predict(x)
	return Interval{Lower: expected - spread*s.radius, Expected: expected, Upper: expected + spread*s.radius}
}

func (s *still) interval(x []float64) Interval {
	change := s.assumed.Sensitivity * dense.Distance(x, s.baseline)
	iv := s.ellipsoid(x)
	iv.narrow(s.atBaseline.Lower-change, s.atBaseline.Upper+change)
	return iv
}

func (s *still) constrain(dst []cone.Constraint, side fleet.Side, caution float64) []cone.Constraint {
	var c cone.Constraint
	s.estimator.Constrain(&c, side.Sign, side.Bound, caution*s.radius)
	c.B -= (caution - 1) * s.assumed.Noise
	return append(dst, c)
}

func (s *still) reach(side fleet.Side, from, to []float64) float64 {
	room := s.atBaseline.Room(side) - s.assumed.Sensitivity*dense.Distance(from, s.baseline)
	room = max(0, room) * (1 - 1e-9)
	rise := s.assumed.Sensitivity * dense.Distance(from, to)
	if rise <= room {
		return 1
	}
	return room / rise
}

func (s *still) later(market.Hour, fleet.Values) proof { return s }

func (s *still) coefficient(k int) (estimate, within float64) {
	estimate, spread := s.estimator.Coefficient(k)
	return estimate, min(spread*s.radius, s.assumed.Sensitivity+math.Abs(estimate))
}
