package engine

import (
	"fmt"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/limit"
	"headroom/internal/plan"
	"headroom/internal/policy"
)

// retreats are the shares of its distance from the fallback that a point keeps, each time that it fails the check.
var retreats = [...]float64{1 - 1e-6, 0.999, 0.9, 0.5}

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
		fault = uncertified(p.MW, horizon, certificates)
	}
	if fault != "" {
		return policy.Proposal{Reason: "no certified point: " + fault}
	}
	return p
}

// uncertified says what forbids a draw in the first slot, or returns "". A NaN fails.
func uncertified(mw []float64, horizon *plan.Horizon, certificates []limit.Certificate) string {
	slot := &horizon.Slots[0]
	for j, v := range mw {
		if !(slot.Lo[j] <= v && v <= slot.Hi[j]) {
			return "the proposal for " + slot.Fleet.Sites[j].Name + " is outside its range"
		}
	}
	for i := range certificates {
		if c := &certificates[i]; !c.Holds(mw) {
			return describeFailure(c)
		}
	}
	return ""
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
