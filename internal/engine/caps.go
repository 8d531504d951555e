package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/wire"
)

// SlotUnder returns an hour of a fleet, as it stands then, under some caps. It has no price yet.
// A cap outranks every floor but min_mw, which a site cannot go below.
func SlotUnder(cfg *fleet.Config, h market.Hour, caps []journal.Override) plan.Slot {
	slot := plan.NewSlot(cfg, h, nil)
	for _, o := range caps {
		if j := cfg.SiteIndex(o.Site); j >= 0 {
			slot.Hi[j] = max(slot.Lo[j], min(slot.Hi[j], *o.MW))
		} else if o.Site == "" && (slot.CapMW == nil || *o.MW < *slot.CapMW) {
			slot.CapMW = new(max(*o.MW, dense.Sum(slot.Lo)))
		}
	}
	slot.Fallback = Within(&slot, slot.Fallback)
	return slot
}

// Within returns a draw lowered into a slot's ranges and cap, and onto the sites' steps.
// Under a cap on the total, each site gives up the same share of what it draws above its least.
func Within(slot *plan.Slot, mw []float64) []float64 {
	lowered := make([]float64, len(mw))
	least := make([]float64, len(mw))
	for j := range mw {
		lowered[j] = min(mw[j], slot.Hi[j])
		least[j] = min(lowered[j], slot.Lo[j])
	}
	if total := dense.Sum(lowered); slot.CapMW != nil && total > *slot.CapMW {
		share := (*slot.CapMW - dense.Sum(least)) / (total - dense.Sum(least))
		dense.Blend(lowered, least, lowered, max(0, share-1e-12))
	}
	for j := range lowered {
		lowered[j] = min(lowered[j], slot.Fleet.Sites[j].StepBelow(lowered[j]))
	}
	return lowered
}

// overCap reports whether a draw is above a slot's ranges or its cap.
func overCap(slot *plan.Slot, mw []float64) bool {
	for j := range mw {
		if mw[j] > slot.Hi[j] {
			return true
		}
	}
	return slot.CapMW != nil && dense.Sum(mw) > *slot.CapMW+plan.Tolerance
}

// publishedFallback returns the fallback_mw to send with a draw. A site uses it in
// the next hour, so that hour's caps bound it too; and no one site's fall back may pass a cap on the total.
func (e *Engine) publishedFallback(slot *plan.Slot, mw, fallback []float64) []float64 {
	if caps := e.Orders.Caps(slot.Hour + 1); caps != nil {
		next := SlotUnder(slot.Fleet, slot.Hour+1, caps)
		fallback = Within(&next, fallback)
	}
	if slot.CapMW == nil || !slot.Fleet.SitesMayDropOut() {
		return fallback
	}
	spare := max(0, *slot.CapMW-dense.Sum(mw))
	fallback = slices.Clone(fallback)
	for j := range fallback {
		if fallback[j] > mw[j]+spare {
			fallback[j] = slot.Fleet.Sites[j].StepBelow(mw[j] + spare)
		}
	}
	return fallback
}

func wireCaps(caps []journal.Override) (published []wire.Cap) {
	for _, o := range caps {
		published = append(published, wire.Cap{ID: o.ID, Site: o.Site, MW: *o.MW, Who: o.Who, Reason: o.Reason})
	}
	return published
}

func describeCaps(caps []journal.Override) string {
	var parts []string
	for _, o := range caps {
		parts = append(parts, fmt.Sprintf("%s capped at %g MW by %s: %s", cmp.Or(o.Site, "the fleet"), *o.MW, o.Who, o.Reason))
	}
	return strings.Join(parts, "; ")
}

// capClash says how a cap clashes with a site's least draw or with a limit's floor, and which gave way. It may return nil.
func (d *Decision) capClash() *plan.Breach {
	for _, o := range d.caps {
		least := 0.0
		for _, s := range d.Fleet.Sites {
			if o.Site == "" || o.Site == s.Name {
				least += s.MinMW
			}
		}
		if *o.MW < least {
			return &plan.Breach{Key: "cap", How: fmt.Sprintf("the cap of %g MW gave way to min_mw, which allows no less than %g", *o.MW, least)}
		}
	}
	for i := range d.Certificates {
		c := &d.Certificates[i]
		lowered := slices.ContainsFunc(c.Index, func(j int) bool { return d.MW[j] < d.Fleet.Sites[j].BaselineMW })
		lower := math.Inf(-1)
		if c.Known() {
			lower = d.Bounds[i].Lower
		}
		if c.Spec.Min != nil && lowered && lower < *c.Spec.Min {
			return &plan.Breach{Key: c.Spec.Name, How: fmt.Sprintf("the floor of %s (min %g) gave way to the cap, and is not certified", c.Spec.Name, *c.Spec.Min)}
		}
	}
	return nil
}
