package policy

import (
	"math"
	"math/rand/v2"

	"headroom/internal/fleet"
	"headroom/internal/plan"
	"headroom/internal/safeoco"
)

// soPGD is the paper's policy: [safeoco.SOPGD] on the certified set.
func soPGD(q *Question, set *certifiedSet, rng *rand.Rand) Proposal {
	slot := set.first
	cfg := slot.Fleet
	method := safeoco.SOPGD{Lo: slot.Lo, Hi: slot.Hi, Baseline: slot.Fallback, Horizon: cfg.HorizonHours}
	method.Size, method.Gradient = scales(cfg)

	last := slot.Fallback
	if q.LastMW != nil {
		last = q.LastMW
	}
	price := slot.Price
	if q.LastPrice != nil && cfg.Settlement == fleet.DayAhead {
		price = q.LastPrice
	}
	gradient := make([]float64, len(last))
	for j, mw := range last {
		gradient[j], _ = cfg.Marginal(j, mw, price[j])
	}

	safe := &safeSet{certifiedSet: set}
	mw, exploring := method.Next(make([]float64, len(last)), safe, last, gradient, rng)
	proposal := set.proposal(safe.projection, 1/method.StepSize())
	proposal.MW = mw
	proposal.Exploring = exploring
	return proposal
}

// scales returns the paper's L and G. L bounds the allocation's length; G is the
// length of the value of work's gradient where it is steepest, and at least $1 a site.
func scales(cfg *fleet.Config) (size, gradient float64) {
	for j, s := range cfg.Sites {
		slope, _ := cfg.Marginal(j, s.MinMW, -s.AdderPerMWh)
		size += s.MaxMW * s.MaxMW
		gradient += max(1, slope*slope)
	}
	return math.Sqrt(size), math.Sqrt(gradient)
}

// safeSet implements [safeoco.SafeSet].
type safeSet struct {
	*certifiedSet
	// projection is the answer behind Project, whose multipliers price the limits.
	projection plan.Plan
}

func (s *safeSet) Readings() int { return s.fewestReadings() }

// Radius is at most 1 MW, and as much as the sensitivities prove safe.
func (s *safeSet) Radius() float64 {
	radius := 1.0
	for _, f := range s.faces {
		c := &s.certificates[f.limit]
		radius = min(radius, max(0, c.AtBaseline.Room(f.side))/c.Spec.Sensitivity*(1-1e-9))
	}
	return radius
}

func (s *safeSet) Project(target []float64) []float64 {
	s.projection = s.planner.Nearest(s.horizon, target)
	return s.projection.First()
}

// Approach fits target to the known constraints first.
func (s *safeSet) Approach(target []float64) []float64 {
	known := s.horizon.FirstHour()
	known.Slots[0].Limits = nil
	fitted := s.planner.Nearest(known, target)
	if fitted.MW == nil {
		return nil
	}
	return s.toward(fitted.First())
}

func (s *certifiedSet) fewestReadings() int {
	fewest := math.MaxInt32
	for i := range s.certificates {
		fewest = min(fewest, s.certificates[i].Readings)
	}
	return fewest
}
