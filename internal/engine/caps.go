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
// the next hour, so that hour's caps and max_mw bound it too; and no one site's fall back may pass a cap on the total.
func (e *Engine) publishedFallback(slot *plan.Slot, mw, fallback []float64) []float64 {
	cfg := slot.Fleet
	if slot.Hour < e.Last()+market.Hour(len(e.Ahead)) {
		known := e.outlookOf(slot.Hour + 1)
		cfg = e.Config.At(known.Signals, known.DayStart)
	}
	if caps := e.Orders.Caps(slot.Hour + 1); caps != nil || cfg != e.Config {
		next := SlotUnder(cfg, slot.Hour+1, caps)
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

// binds reports whether a cap is on the total, or on a site that the config still has.
func (d *Decision) binds(o *journal.Override) bool {
	return o.Site == "" || d.Fleet.SiteIndex(o.Site) >= 0
}

func (d *Decision) describeCaps() string {
	var parts []string
	for _, o := range d.caps {
		if d.binds(&o) {
			parts = append(parts, fmt.Sprintf("%s capped at %g MW by %s: %s", cmp.Or(o.Site, "the fleet"), *o.MW, o.Who, o.Reason))
		}
	}
	return strings.Join(parts, "; ")
}

// capClashes says which caps cannot be kept, and which floor gave way to those that can.
func (d *Decision) capClashes() (clashes []*plan.Breach) {
	for _, o := range d.caps {
		clashes = append(clashes, d.unkept(&o))
	}
	clashes = append(clashes, d.floorGivenUp())
	return slices.DeleteFunc(clashes, func(clash *plan.Breach) bool { return clash == nil })
}

// unkept says why a cap cannot be kept, or returns nil.
func (d *Decision) unkept(o *journal.Override) *plan.Breach {
	if !d.binds(o) {
		return &plan.Breach{Key: "cap on " + o.Site, How: fmt.Sprintf("the cap on %s binds nothing, since the config no longer has that site", o.Site)}
	}
	covers := func(j int) bool { return o.Site == "" || o.Site == d.Fleet.Sites[j].Name }
	least := 0.0
	for j, s := range d.Fleet.Sites {
		if covers(j) {
			least += s.MinMW
		}
	}
	if *o.MW < least {
		return &plan.Breach{Key: "cap", How: fmt.Sprintf("the cap of %g MW gave way to min_mw, which allows no less than %g", *o.MW, least)}
	}
	for _, pin := range d.pins {
		site := &d.Fleet.Sites[pin.site]
		if !covers(pin.site) {
			continue
		}
		least += max(0, pin.drawn-site.MinMW)
		if *o.MW < least {
			return &plan.Breach{Key: "cap", How: fmt.Sprintf("the cap of %g MW cannot be met while %s draws %.3g MW and does not follow", *o.MW, site.Name, pin.drawn)}
		}
	}
	return nil
}

// floorGivenUp names a limit whose floor a cap has left uncertified, or returns nil.
func (d *Decision) floorGivenUp() *plan.Breach {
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
