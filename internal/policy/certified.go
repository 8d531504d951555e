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
	if s.calm() && !s.first.Fleet.Deferrable() {
		s.widen(s.first.Limits, cushion)
	}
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
	deferrable := s.first.Fleet.Deferrable()
	reserveOf := func(certificates []limit.Certificate) (reserve []cone.Constraint) {
		if deferrable {
			reserve, _ = constraints(certificates, planCaution)
		}
		return reserve
	}
	reserve := reserveOf(s.certificates)
	for t := 1; t < len(s.horizon.Slots); t++ {
		slot := &s.horizon.Slots[t]
		if later := laterCertificates(s.certificates, slot); later != nil {
			slot.Limits, _ = constraints(later, 1)
			slot.Reserve = reserveOf(later)
			continue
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

// holds reports whether every limit certifies a draw and, where that is asked for, each of its dropouts.
func (s *certifiedSet) holds(mw []float64) bool { return s.forbidding(mw) == "" }

// forbidding names a limit that keeps a draw from being published, or returns "".
func (s *certifiedSet) forbidding(mw []float64) string {
	for i := range s.certificates {
		if c := &s.certificates[i]; !c.Holds(mw) || s.horizon.AnySite && !dropoutsHold(c, mw, s.first.Fallback) {
			return c.Spec.Name
		}
	}
	return ""
}

// dropoutsHold reports whether a limit certifies the points where one site alone is at its fallback.
func dropoutsHold(c *limit.Certificate, mw, fallback []float64) bool {
	moved := slices.DeleteFunc(slices.Clone(c.Index), func(j int) bool { return mw[j] == fallback[j] })
	if len(moved) <= 1 {
		return true // that point is the fallback itself
	}
	dropped := slices.Clone(mw)
	for _, j := range moved {
		dropped[j] = fallback[j]
		if !c.Holds(dropped) {
			return false
		}
		dropped[j] = mw[j]
	}
	return true
}

// toward returns the furthest certified point on the way from the fallback to target.
func (s *certifiedSet) toward(target []float64) []float64 {
	from := s.first.Fallback
	share := 1.0
	for _, f := range s.faces {
		share = s.reach(f, target, share)
	}
	mw := make([]float64, len(from))
	dense.Blend(mw, from, target, share)
	if !s.horizon.AnySite {
		return mw
	}

	// A site that drops out stays at the fallback all the way, so each dropout has a line of its own.
	dropped := slices.Clone(target)
	for _, f := range s.faces {
		for _, j := range s.failingDropouts(f, mw) {
			dropped[j] = from[j]
			share = s.reach(f, dropped, share)
			dropped[j] = target[j]
		}
	}
	dense.Blend(mw, from, target, share)
	return mw
}

// reach returns how much of a share of the way from the fallback to target one face certifies.
func (s *certifiedSet) reach(f face, target []float64, share float64) float64 {
	from := s.first.Fallback
	reach := s.certificates[f.limit].Reach(f.side, from, target)
	if reach < share {
		reach = max(reach, reachWithin(s.first.Limits[f.from:f.to], from, target))
	}
	return min(share, reach)
}

// failingDropouts returns the sites whose dropout a face's constraints do not cover, all the way from the fallback to mw.
func (s *certifiedSet) failingDropouts(f face, mw []float64) (sites []int) {
	for _, c := range s.first.Limits[f.from:f.to] {
		if len(c.Index) == 1 {
			continue
		}
		if c.Excess(s.first.Fallback) > 0 {
			return c.Index
		}
		excess := make([]float64, len(c.Index))
		c.ExcessApart(excess, mw, s.first.Fallback)
		for k, j := range c.Index {
			if excess[k] > 0 {
				sites = append(sites, j)
			}
		}
	}
	return sites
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
		for k := f.from; k < f.to; k++ {
			proposal.Worth[f.limit] += scale * p.Worth[k]
			if p.Short && k == p.Cause {
				proposal.Cause = s.certificates[f.limit].Spec.Name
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
	if stuck := s.stuckSite(&plan.Plan{}); stuck != "" {
		return stuck
	}
	if free.Slots[0].CapMW != nil {
		free.Slots[0].CapMW = nil
		if s.planner.Hour(free).MW != nil {
			return fmt.Sprintf("none is under the cap of %g MW", *s.first.CapMW)
		}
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
