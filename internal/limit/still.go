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
	estimator *safeoco.Estimator
	assumed   safeoco.Assumptions
	radius    float64
	// bias is what all readings may be off by together: a coarse meter's rounding, and a background that is not yet sure.
	bias       float64
	baseline   []float64
	atBaseline Interval
}

// certifyStill gives a certificate the proof and the findings of a still limit.
func (l *Limit) certifyStill(c *Certificate, h market.Hour) {
	n := &l.now
	if n.Current != nil {
		c.proof = newStill(l, n, n.Current, h)
	}
	if !n.standing() {
		return
	}
	if n.Disagrees {
		c.note(h, moreRoom(l.spec.Name, n.Doubt.Gap))
	}
	old := newStill(l, n, n.Doubt.Model, h)
	if len(c.Sides) == 1 {
		c.proof = old
		c.Readings = n.Doubt.Learnt
	} else if c.Known() {
		// What is more room under the ceiling is less above the floor.
		c.proof = &either{proof: old, other: c.proof}
	}
}

func newStill(l *Limit, n *learner, m *model, h market.Hour) *still {
	s := &still{estimator: m.Clone(), assumed: n.assumptions(l, m), bias: n.Grid.step(l.spec) / 2, baseline: l.baseline}
	if n.Unrest.wary(h) {
		s.bias += waryMargin * s.assumed.Noise
	}
	s.radius, _ = m.Radius(int64(h), s.assumed)
	width := m.AnchorWidth(l.baseline, int64(h), s.assumed)
	s.atBaseline = s.ellipsoid(l.baseline)
	s.atBaseline.narrow(m.Anchor-width, m.Anchor+width)
	return s
}

func (s *still) ellipsoid(x []float64) Interval {
	expected, spread := s.estimator.Predict(x)
	width := spread*s.radius + s.bias
	return Interval{Lower: expected - width, Expected: expected, Upper: expected + width}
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
	c.B -= (caution-1)*s.assumed.Noise + caution*s.bias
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

// either is the proof for a limit that is as one of two still proofs says.
type either struct {
	proof
	other proof
}

func (e *either) interval(x []float64) Interval {
	iv := e.proof.interval(x)
	other := e.other.interval(x)
	iv.Lower = min(iv.Lower, other.Lower)
	iv.Upper = max(iv.Upper, other.Upper)
	return iv
}

func (e *either) constrain(dst []cone.Constraint, side fleet.Side, caution float64) []cone.Constraint {
	return e.other.constrain(e.proof.constrain(dst, side, caution), side, caution)
}

func (e *either) reach(side fleet.Side, from, to []float64) float64 {
	return min(e.proof.reach(side, from, to), e.other.reach(side, from, to))
}

func (e *either) later(market.Hour, fleet.Values) proof { return e }
