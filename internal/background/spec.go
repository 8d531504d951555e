package background

import (
	"math"

	"headroom/internal/dense"
)

// Spec is what the operator declared of a limit. The number of sites and of
// signals, and Lag, are fixed for a learner's life; the rest may change between calls.
type Spec struct {
	// Lo and Hi are the range of each site that bears on the limit, in MW.
	Lo, Hi []float64
	// Signals is the number of signals that help to predict it.
	Signals int
	// Noise bounds a reading's standard deviation, and Resolution is the meter's step or 0.
	Noise, Resolution float64
	// Sensitivity bounds the length of the settled per-MW vector.
	Sensitivity float64
	// Swing is the usual most that the background moves the limit in an hour.
	Swing float64
	// Lag is roughly the limit's time constant in hours, or 0.
	Lag float64
	// Rises says that more draw never lowers the limit's value.
	Rises bool
	// Budget is the limit's share of the hours a year that may be crossed.
	Budget float64
}

// span is the range of the sites' total draw.
func (s *Spec) span() float64 { return max(dense.Sum(s.Hi)-dense.Sum(s.Lo), 1e-3) }

// finest is the least spread that a forecast may claim: no history shows more than the meter can.
func (s *Spec) finest() float64 { return max(s.Noise/2, s.Resolution/math.Sqrt(12)) }

// slopePrior returns the centre and the radius of a ball that holds every
// per-MW vector that the operator's word allows.
func (s *Spec) slopePrior() (centre, radius float64) {
	if !s.Rises {
		return 0, s.Sensitivity
	}
	root := math.Sqrt(float64(len(s.Lo)))
	return s.Sensitivity / (2 * root), s.Sensitivity * math.Sqrt(1.25-1/root)
}
