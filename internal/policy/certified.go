package policy

import (
	"fmt"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/plan"
)

// planCaution multiplies the margins of a plan's later hours, so that the
// day's energy can still be met if the certified set shrinks meanwhile.
const planCaution = 1.5

// certifiedSet is a question with its certificates written as constraints.
type certifiedSet struct {
	planner      *plan.Planner
	certificates []limit.Certificate
	// horizon is a copy of the question's, with its limits.
	horizon *plan.Horizon
	first   *plan.Slot
	faces   []face
}

// face is one side of one limit, and where its constraints lie among the first slot's.
type face struct {
	limit    int
	side     fleet.Side
	from, to int
}

func newCertifiedSet(q *Question, planner *plan.Planner) *certifiedSet {
	horizon := *q.Horizon
	if !horizon.Slots[0].Fleet.Plans() {
		horizon.Slots = horizon.Slots[:1]
	}
	horizon.Slots = slices.Clone(horizon.Slots)
	s := &certifiedSet{planner: planner, certificates: q.Certificates, horizon: &horizon, first: &horizon.Slots[0]}
	s.first.Limits, s.faces = constraints(q.Certificates, 1)
	if len(horizon.Slots) > 1 {
		s.constrainLater()
	}
	return s
}

func constraints(certificates []limit.Certificate, caution float64) (all []cone.Constraint, faces []face) {
	all = make([]cone.Constraint, 0, len(certificates))
	faces = make([]face, 0, len(certificates))
	for i := range certificates {
		c := &certificates[i]
		for _, side := range c.Sides {
			from := len(all)
			all = c.Constrain(all, side, caution)
			faces = append(faces, face{limit: i, side: side, from: from, to: len(all)})
		}
	}
	return all, faces
}

// constrainLater gives the later slots their limits.
func (s *certifiedSet) constrainLater() {
	var reserve []cone.Constraint
	for t := 1; t < len(s.horizon.Slots); t++ {
		slot := &s.horizon.Slots[t]
		if later := laterCertificates(s.certificates, slot); later != nil {
			slot.Limits, _ = constraints(later, 1)
			slot.Reserve, _ = constraints(later, planCaution)
			continue
		}
		if reserve == nil {
			reserve, _ = constraints(s.certificates, planCaution)
		}
		slot.Limits = s.first.Limits
		slot.Reserve = reserve
	}
}

// laterCertificates returns the certificates as they look in a later slot, or nil if they look the same.
func laterCertificates(now []limit.Certificate, slot *plan.Slot) (later []limit.Certificate) {
	for i := range now {
		spec := &slot.Fleet.Limits[i]
		if now[i].Still() && (spec == now[i].Spec || slices.Equal(spec.Sides(), now[i].Sides)) {
			continue
		}
		if later == nil {
			later = slices.Clone(now)
		}
		later[i] = now[i].Later(slot.Hour, spec, slot.Signals)
	}
	return later
}

// holds reports whether every limit certifies a draw.
func (s *certifiedSet) holds(mw []float64) bool {
	for i := range s.certificates {
		if !s.certificates[i].Holds(mw) {
			return false
		}
	}
	return true
}

// toward returns the furthest certified point on the way from the fallback to target.
func (s *certifiedSet) toward(target []float64) []float64 {
	from := s.first.Fallback
	share := 1.0
	for _, f := range s.faces {
		reach := s.certificates[f.limit].Reach(f.side, from, target)
		if reach < share {
			reach = max(reach, reachWithin(s.first.Limits[f.from:f.to], from, target))
		}
		share = min(share, reach)
	}
	mw := make([]float64, len(from))
	dense.Blend(mw, from, target, share)
	return mw
}

// reachWithin returns the share of the way between two points that satisfies the constraints, or 0 if the first does not.
func reachWithin(constraints []cone.Constraint, from, to []float64) float64 {
	share := 1.0
	for k := range constraints {
		if constraints[k].Excess(from) > 0 {
			return 0
		}
		share = min(share, constraints[k].Reach(from, to))
	}
	return share
}

// proposal turns a plan into a proposal. scale turns its multipliers into dollars.
func (s *certifiedSet) proposal(p plan.Plan, scale float64) Proposal {
	if p.MW == nil {
		return Proposal{}
	}
	proposal := Proposal{MW: p.MW[0], Later: p.MW[1:], Worth: make([]float64, len(s.certificates))}
	for _, f := range s.faces {
		for k := f.from; k < min(f.to, len(p.Worth)); k++ {
			// An interior-point method leaves a trace of a multiplier on every constraint.
			if s.first.Limits[k].Excess(proposal.MW) > -s.certificates[f.limit].Spec.Noise/100 {
				proposal.Worth[f.limit] += scale * p.Worth[k]
			}
		}
	}
	return proposal
}

// obstacle names what leaves no certified point.
func (s *certifiedSet) obstacle() string {
	free := s.horizon.FirstHour()
	free.Previous = nil
	if s.planner.Hour(free).MW != nil && s.planner.Hour(s.horizon).MW == nil {
		return "none is within ramp_mw of last hour's draw"
	}
	for _, f := range s.faces {
		c := &s.certificates[f.limit]
		if c.AtBaseline.Room(f.side) <= 0 {
			return fmt.Sprintf("%s (%s) is between %.6g and %.6g at the baseline, which leaves no proven room",
				c.Spec.Name, c.Spec.Range(), c.AtBaseline.Lower, c.AtBaseline.Upper)
		}
	}
	return "the solver found none"
}
