package guard

import (
	"math"
	"slices"
	"sort"

	"headroom/internal/fleet"
	"headroom/internal/wire"
)

const (
	// lastStep takes the sites to min_mw. Each step before it halves what they draw above that.
	lastStep = 3
	// shedFactor allows for sensitivity being only an upper bound on what each MW relieves.
	shedFactor = 2
	kWPerMW    = 1000
	// hair is rounding error in a share.
	hair = 1e-9
)

// shed returns the most that each site on a ceiling may draw. That is never more than it was told, nor than its fallback.
func shed(cfg *fleet.Config, limit *fleet.Limit, trip wire.Trip, draws map[string]draw) map[string]float64 {
	// at gives up a share of what the sites would draw above min_mw.
	at := func(share float64) map[string]float64 {
		most := map[string]float64{}
		for _, name := range cfg.SitesOf(limit) {
			site := &cfg.Sites[cfg.SiteIndex(name)]
			refuge := min(draws[name].mw, draws[name].fallback)
			most[name] = refuge
			if share > 0 {
				// A cap can hold a site below its min_mw.
				most[name] = min(refuge, settable(site, site.MinMW+(1-share)*(refuge-site.MinMW)))
			}
		}
		return most
	}
	if trip.Step >= lastStep {
		return at(1)
	}
	share := 0.0
	if limit.Background != nil && limit.RisesWithLoad && !trip.Implausible {
		// A fall of Δ MW relieves the limit by at most sensitivity·‖Δ‖.
		const shares = 256
		share = float64(sort.Search(shares, func(k int) bool {
			fall := 0.0
			most := at(float64(k) / shares)
			for _, name := range cfg.SitesOf(limit) {
				fall = math.Hypot(fall, draws[name].mw-most[name])
			}
			return limit.Sensitivity*fall >= shedFactor*trip.Excess()
		})) / shares
	}
	return at(1 - (1-share)/float64(int(1)<<trip.Step))
}

// raise returns the least that the sites on a floor should draw: as far towards their fallback as the
// ceilings and totals allow. It leaves out a site that stays where it is.
func raise(cfg *fleet.Config, a *wire.Allocation, sites []string, draws map[string]draw) map[string]float64 {
	rise := map[string]float64{}
	for _, name := range sites {
		rise[name] = max(0, draws[name].fallback-draws[name].mw)
	}
	share := 1.0
	for i := range cfg.Limits {
		share = min(share, shareUnderCeiling(cfg, &cfg.Limits[i], a, rise, draws))
	}
	for _, group := range cfg.Demands() {
		if group.Name == "" || group.MaxTotalMW != nil {
			share = min(share, shareUnderTotal(cfg, &group, rise, draws))
		}
	}
	var least map[string]float64
	for name, whole := range rise {
		mw := draws[name].fallback
		if share < 1-hair {
			mw = min(mw, settable(&cfg.Sites[cfg.SiteIndex(name)], draws[name].mw+share*whole))
		}
		if mw > draws[name].mw && mw <= draws[name].mw+share*whole+hair {
			if least == nil {
				least = map[string]float64{}
			}
			least[name] = mw
		}
	}
	return least
}

// shareUnderCeiling returns how much of a rise is sure to keep under a limit's max.
func shareUnderCeiling(cfg *fleet.Config, limit *fleet.Limit, a *wire.Allocation, rise map[string]float64, draws map[string]draw) float64 {
	bounds := boundsOf(limit, a)
	sites := cfg.SitesOf(limit)
	length := 0.0
	for _, name := range sites {
		length = math.Hypot(length, rise[name])
	}
	// The fallback is safe on a still limit, and so is less.
	exceedsFallback := slices.ContainsFunc(sites, func(name string) bool { return draws[name].mw > draws[name].fallback })
	switch {
	case bounds.Max == nil, length == 0, limit.Background == nil && !exceedsFallback:
		return 1
	case bounds.Upper == nil:
		return 0
	}
	return max(0, *bounds.Max-*bounds.Upper) / (limit.Sensitivity * length)
}

// shareUnderTotal returns how much of a rise keeps a group's total within that of its allocation or that of
// its fallback. Any cap on the total allows both.
func shareUnderTotal(cfg *fleet.Config, group *fleet.Group, rise map[string]float64, draws map[string]draw) float64 {
	var room, wanted float64
	for _, j := range cfg.Members(group) {
		name := cfg.Sites[j].Name
		room += draws[name].fallback - draws[name].mw
		wanted += rise[name]
	}
	if wanted == 0 {
		return 1
	}
	return max(0, room) / wanted
}

// settable returns the greatest draw up to mw that a site can be given: a whole number of its blocks, or of kW.
func settable(site *fleet.Site, mw float64) float64 {
	if site.StepMW > 0 {
		return site.StepBelow(mw)
	}
	return max(site.MinMW, math.Floor(mw*kWPerMW)/kWPerMW)
}
