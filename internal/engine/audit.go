package engine

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Audit tests an allocation that other numerics made, and that has just been
// folded, against the stored inputs, its explanation and its own published bounds. It returns what is wrong with it.
func (e *Engine) Audit(ev *journal.Event, a *wire.Allocation, x *wire.Explanation) (faults []string) {
	require := func(ok bool, format string, args ...any) {
		if !ok {
			faults = append(faults, fmt.Sprintf(format, args...))
		}
	}
	released := ev.Version < 2
	h := market.HourOf(a.Hour)
	r := e.Hours.at(h)
	horizon := e.horizon(h, e.Orders)
	slot := &horizon.Slots[0]
	cfg := slot.Fleet
	d := &Decision{Hour: h, Mode: a.Mode, Fleet: cfg, horizon: horizon}
	d.MW, _ = cfg.InOrder(a.MW)
	d.Fallback, _ = cfg.InOrder(a.FallbackMW)
	if price, priced := cfg.InOrder(a.Price); priced {
		d.Price = price
	}

	require(a.Schema == wire.Schema && a.Fleet == cfg.Fleet && a.Shadow == cfg.Shadow, "it is not addressed as the config says")
	require(a.Hour.Equal(h.Time()) && a.ValidUntil.Equal((h+1).Time()), "it is not for one whole hour")
	require(len(a.MW) == len(cfg.Sites) && len(a.FallbackMW) == len(cfg.Sites), "it names a site that the config does not")
	require((a.Mode == wire.Hold) == (e.Orders.Hold(h) != nil), "its mode does not match the stored holds")
	// Only in version 1 was the fallback always the baseline.
	baseline := cfg.Baseline()
	require(!released || slices.Equal(d.Fallback, baseline), "its fallback is not the baseline")
	require(!released || d.moving() || slices.Equal(d.MW, baseline), "it is not at the baseline, as its mode says")
	require(cfg.Settlement == fleet.RealTime || slices.Equal(d.Price, r.Price), "its prices are not the stored ones")
	if hold := e.Orders.Hold(h); hold != nil {
		require(strings.HasPrefix(a.Reason, describeHold(hold)), "its reason is not the hold's")
	}
	for j, s := range cfg.Sites {
		require(min(s.MinMW, s.BaselineMW) <= d.MW[j] && d.MW[j] <= s.MaxMW, "%s is outside its range", s.Name)
	}
	saving := d.saving(d.MW).Total
	require(math.Abs(saving-x.Saving) <= 1e-7*(1+math.Abs(saving)), "its draws and prices save $%.6f, where $%.6f was stored", saving, x.Saving)
	require(len(a.Limits) == len(cfg.Limits), "its limits are not the config's")
	for i := range min(len(a.Limits), len(cfg.Limits)) {
		fault := auditLimit(&a.Limits[i], &cfg.Limits[i], d.moving())
		require(fault == "", "%s %s", cfg.Limits[i].Name, fault)
	}
	return faults
}

func auditLimit(published *wire.Limit, spec *fleet.Limit, certified bool) (fault string) {
	bounds := fleet.Limit{Max: published.Max, Min: published.Min}
	if published.Name != spec.Name || !slices.Equal(bounds.Sides(), spec.Sides()) {
		return "is not as the config has it"
	}
	room, known := published.Room()
	switch {
	case !known || published.Expected == nil:
		if certified && !spec.RisesWithLoad {
			return "has no certified bounds"
		}
	case certified && room < 0 && !spec.RisesWithLoad:
		return "is published beyond its limit"
	case *published.Lower <= *published.Upper && (*published.Expected < *published.Lower || *published.Expected > *published.Upper):
		return "is expected outside its own bounds"
	}
	return ""
}
