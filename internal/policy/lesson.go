package policy

import (
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/plan"
)

const (
	// usualRadius is about how many times the meter's noise a margin is after one reading at the point.
	usualRadius = 6.5
	// lessonLife times the root of the number of readings is for how many hours a lesson is counted on.
	lessonLife = 7.0
	// lessonSites is the most sites whose moves are weighed in one hour.
	lessonSites = 8
)

// student values a reading by the margins that it would narrow.
//
// A dropout is certified at a point that the fleet never visits, so its margin
// stays wide unless a probe goes there. A reading at p takes the margin m(q) = ‖F·(1, q)‖
// at a binding point q down to √(m(q)² − (F·(1, p) · F·(1, q))² / (r² + m(p)²)), where r is the radius.
type student struct {
	hour    *plan.Horizon
	binding []bindingMargin
	// life is the hours that a narrower margin is expected to pay for.
	life    float64
	scratch []float64
}

type bindingMargin struct {
	constraint *cone.Constraint
	// margin is F·(1, q).
	margin        []float64
	worth, radius float64
}

// findLesson returns a certified point that is worth more than the best one, for what a reading there would teach. It may return nil.
func findLesson(set *certifiedSet, best *plan.Plan, rng *rand.Rand) []float64 {
	s := newStudent(set, best)
	if s == nil {
		return nil
	}
	slot, mw := &s.hour.Slots[0], best.First()
	usual := s.value(mw)
	most := usual
	var target []float64
	trial := slices.Clone(mw)
	for _, j := range rng.Perm(len(mw))[:min(len(mw), lessonSites)] {
		for _, to := range [...]float64{slot.Lo[j], slot.Fallback[j], (mw[j] + slot.Fallback[j]) / 2} {
			trial[j] = min(to, slot.Hi[j])
			if value := s.value(trial); value > most {
				most = value
				target = slices.Clone(trial)
			}
		}
		trial[j] = mw[j]
	}
	if target == nil {
		return nil
	}
	nearest := set.planner.Nearest(s.hour, target)
	// Rounding alone must not make a lesson.
	if nearest.MW == nil || nearest.Short || s.value(nearest.First()) <= usual+(most-usual)/10 {
		return nil
	}
	return nearest.First()
}

// newStudent returns nil if no margin binds that a reading would narrow for good.
func newStudent(set *certifiedSet, best *plan.Plan) *student {
	var binding []bindingMargin
	for _, b := range best.Binding {
		f := set.faces[slices.IndexFunc(set.faces, func(f face) bool { return b.Limit < f.to })]
		certificate, constraint := &set.certificates[f.limit], &set.first.Limits[b.Limit]
		if !certificate.Still() || certificate.Spec.Drift > 0 || constraint.Order() == 0 {
			continue
		}
		point := slices.Clone(best.First())
		if b.Dropped >= 0 {
			point[b.Dropped] = set.first.Fallback[b.Dropped]
		}
		binding = append(binding, bindingMargin{constraint, constraint.Margin(nil, point), b.Worth, usualRadius * certificate.Noise})
	}
	if binding == nil {
		return nil
	}
	return &student{hour: set.judge(best), binding: binding, life: lessonLife * math.Sqrt(float64(set.fewestReadings()))}
}

// value returns what a reading at a draw is expected to save later, less the hour's loss there.
func (s *student) value(mw []float64) float64 {
	saved := 0.0
	for _, b := range s.binding {
		s.scratch = b.constraint.Margin(s.scratch, mw)
		shared := dense.Dot(s.scratch, b.margin)
		before := dense.Dot(b.margin, b.margin)
		after := before - shared*shared/(b.radius*b.radius+dense.Dot(s.scratch, s.scratch))
		saved += b.worth * (math.Sqrt(before) - math.Sqrt(max(0, after)))
	}
	return s.life*saved - s.hour.Slots[0].Loss(mw, s.hour.Previous)
}
