package engine

import (
	"fmt"
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/plan"
	"headroom/internal/policy"
)

// retreats are the shares of its distance from the fallback that a point keeps, each time that it fails the check.
var retreats = [...]float64{1 - 1e-6, 0.999, 0.9, 0.5}

// checked is a draw that may be published.
type checked struct {
	MW []float64
	// shedFrom, if set, is the draw that passed the check. MW is [noRiskier] than that.
	shedFrom []float64
}

// check is the one safety check. It lets a proposal through only if the
// certificates hold there, and otherwise retreats towards the fallback. It shares no code with the solver.
func check(p policy.Proposal, horizon *plan.Horizon, certificates []limit.Certificate) policy.Proposal {
	if p.MW == nil {
		return p
	}
	p.MW = slices.Clone(p.MW)
	fault := uncertified(p.MW, horizon, certificates)
	for _, share := range retreats {
		if fault == "" {
			break
		}
		dense.Blend(p.MW, horizon.Slots[0].Fallback, p.MW, share)
		ontoSteps(p.MW, &horizon.Slots[0])
		fault = uncertified(p.MW, horizon, certificates)
	}
	if fault != "" {
		return policy.Proposal{Reason: "no certified point: " + fault}
	}
	return p
}

// ontoSteps rounds each site that switches in blocks towards its fallback.
func ontoSteps(mw []float64, slot *plan.Slot) {
	for j := range mw {
		site := &slot.Fleet.Sites[j]
		if mw[j] > slot.Fallback[j] {
			mw[j] = site.StepBelow(mw[j])
		} else {
			mw[j] = site.StepAbove(mw[j])
		}
	}
}

// uncertified says what forbids a draw in the first slot, or returns "". A NaN fails.
func uncertified(mw []float64, horizon *plan.Horizon, certificates []limit.Certificate) string {
	slot := &horizon.Slots[0]
	for j, v := range mw {
		site := &slot.Fleet.Sites[j]
		if !(min(slot.Lo[j], slot.Fallback[j]) <= v && v <= slot.Hi[j]) {
			return "the proposal for " + site.Name + " is outside its range"
		}
		if math.Abs(site.StepBelow(v)-v) > plan.Tolerance {
			return "the proposal for " + site.Name + " is between two steps"
		}
	}
	if overCap(slot, mw) {
		return "the proposal is above the cap"
	}
	for i := range certificates {
		if c := &certificates[i]; !c.Holds(mw) {
			return describeFailure(c)
		}
	}
	if horizon.AnySite {
		return uncertifiedDropOut(mw, slot, certificates)
	}
	return ""
}

// uncertifiedDropOut tests the points where one site alone is at its fallback.
func uncertifiedDropOut(mw []float64, slot *plan.Slot, certificates []limit.Certificate) string {
	dropped := slices.Clone(mw)
	for i := range certificates {
		c := &certificates[i]
		for _, j := range c.Index {
			dropped[j] = slot.Fallback[j]
			if !safe(c, dropped, mw) && !safe(c, dropped, slot.Fallback) {
				return fmt.Sprintf("%s would not be certified if %s went to its fallback", c.Spec.Name, slot.Fleet.Sites[j].Name)
			}
			dropped[j] = mw[j]
		}
	}
	return ""
}

// safe reports whether, on each side of a limit, a draw is certified or is no worse than one that may be published.
func safe(c *limit.Certificate, mw, allowed []float64) bool {
	for _, side := range c.Sides {
		if !noWorse(c, side, mw, allowed) && !(c.Known() && c.Interval(mw).Room(side) >= 0) {
			return false
		}
	}
	return true
}

func allSafe(mw, allowed []float64, certificates []limit.Certificate) bool {
	for i := range certificates {
		if !safe(&certificates[i], mw, allowed) {
			return false
		}
	}
	return true
}

// noWorse reports whether a draw is surely no nearer to one side of a limit than another draw is.
func noWorse(c *limit.Certificate, side fleet.Side, mw, other []float64) bool {
	for _, j := range c.Index {
		away := c.Spec.RisesWithLoad && side.Sign*(mw[j]-other[j]) < 0
		if mw[j] != other[j] && !away {
			return false
		}
	}
	return true
}

// noRiskier reports whether a draw is no worse than another on every side of every
// limit. Then so are the points where a site is at its fallback, and it needs no certificate of its own.
func noRiskier(mw, other []float64, certificates []limit.Certificate) bool {
	for i := range certificates {
		for _, side := range certificates[i].Sides {
			if !noWorse(&certificates[i], side, mw, other) {
				return false
			}
		}
	}
	return true
}

func describeFailure(c *limit.Certificate) string {
	for _, side := range c.Sides {
		if c.Known() && c.AtBaseline.Room(side) <= 0 {
			return fmt.Sprintf("%s (%s) is between %.6g and %.6g at the baseline, which leaves no proven room",
				c.Spec.Name, c.Spec.Range(), c.AtBaseline.Lower, c.AtBaseline.Upper)
		}
	}
	return "the proposal failed the certificate of " + c.Spec.Name
}
