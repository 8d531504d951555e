package engine

import (
	"fmt"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// interval holds a limit's true value, with the promised confidence.
type interval struct{ lower, expected, upper float64 }

// room is how far inside a side the interval lies.
func (iv interval) room(side fleet.Side) float64 {
	if side.Sign > 0 {
		return side.Bound - iv.upper
	}
	return iv.lower - side.Bound
}

// certify prepares a limit's certificate for hour h. It returns why the limit cannot give one, or "".
func (e *Engine) certify(l *limit, h market.Hour) (reason string) {
	m, name := l.now.Current, l.spec.Name
	if l.hour = h; m != nil {
		l.assumed = l.now.assumptions(l, m)
		l.radius, _ = m.Radius(int64(h), l.assumed)
		l.atBaseline = l.ellipsoid(l.baseline)
		width := m.AnchorWidth(l.baseline, int64(h), l.assumed)
		l.atBaseline.narrow(m.Anchor-width, m.Anchor+width)
		if l.spec.Max != nil && l.atBaseline.lower > *l.spec.Max || l.spec.Min != nil && l.atBaseline.upper < *l.spec.Min {
			e.remind(h, wire.BaselineOverLimit, name, baselineOver(l, l.atBaseline.expected))
		}
	}
	silent := int(h - max(l.now.Heard, l.Since, e.First))
	switch {
	case l.now.Trouble != "":
		return l.now.Trouble
	case silent > e.Config.MeterTimeout && e.First != 0:
		reason = fmt.Sprintf("%s has had no usable reading for %d hours", name, silent)
		e.remind(h, wire.MeterSilent, name, reason)
	case m == nil:
		reason = "waiting for a first reading of " + name
	}
	return reason
}

func baselineOver(l *limit, value float64) string {
	return fmt.Sprintf("THE BASELINE IS NOT SAFE: %s is at %.6g there, beyond its limit (%s); change baseline_mw or check the meter",
		l.spec.Name, value, l.spec.Range())
}

func (iv *interval) narrow(lower, upper float64) {
	iv.lower, iv.upper = max(iv.lower, lower), min(iv.upper, upper)
}

func (l *limit) ellipsoid(x []float64) interval {
	expected, spread := l.now.Current.Predict(x)
	return interval{expected - spread*l.radius, expected, expected + spread*l.radius}
}

// bounds is the certificate: the ellipsoid's interval, narrowed by what the
// sensitivity allows between the baseline and mw. It shares no code with the solver.
func (l *limit) bounds(mw []float64) interval {
	x := l.gather(mw)
	iv, reach := l.ellipsoid(x), l.spec.Sensitivity*dense.Distance(x, l.baseline)
	iv.narrow(l.atBaseline.lower-reach, l.atBaseline.upper+reach)
	return iv
}

// certified reports whether mw is in the box and inside every limit. A NaN fails.
func (e *Engine) certified(mw []float64) bool {
	for j, v := range mw {
		if s := &e.Config.Sites[j]; !(s.MinMW <= v && v <= s.MaxMW) {
			return false
		}
	}
	for _, l := range e.Limits {
		iv := l.bounds(mw)
		for _, side := range l.sides {
			if !(iv.room(side) >= 0) {
				return false
			}
		}
	}
	return true
}

// constrain writes the cones of the certified set, with their margins multiplied by caution.
func (e *Engine) constrain(dst []cone.Constraint, caution float64) {
	k := 0
	for _, l := range e.Limits {
		for _, side := range l.sides {
			dst[k].Index = l.index
			l.now.Current.Constrain(&dst[k], side.Sign, side.Bound, caution*l.radius)
			dst[k].B -= (caution - 1) * l.assumed.Noise
			k++
		}
	}
}

// reach returns the share of the way from the baseline to mw that is certified.
func (e *Engine) reach(mw []float64) float64 {
	share, k := 1.0, 0
	for _, l := range e.Limits {
		rise := l.spec.Sensitivity * dense.Distance(l.gather(mw), l.baseline)
		for _, side := range l.sides {
			best := 1.0
			if room := max(0, l.atBaseline.room(side)) * (1 - 1e-9); room < rise {
				best = room / rise
			}
			if cone := &e.cones[k]; best < share && cone.Excess(e.baseline) <= 0 {
				best = max(best, cone.Reach(e.baseline, mw))
			}
			share, k = min(share, best), k+1
		}
	}
	return share
}
