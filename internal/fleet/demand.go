package fleet

import (
	"slices"

	"headroom/internal/fleet/yamlfile"
)

// maxGroups bounds the equations that a plan must carry for each day.
const maxGroups = 20

// Demand is what the fleet as a whole must draw. It is known exactly.
type Demand struct {
	MinTotalMW *float64 `json:"min_total_mw,omitempty"`
	MaxTotalMW *float64 `json:"max_total_mw,omitempty"`
	DailyMWh   float64  `json:"daily_mwh,omitempty" jsonschema:"the energy to draw in each New York day"`
}

// Group is a [Demand] on some sites alone.
type Group struct {
	Name       string   `json:"name"`
	Sites      []string `json:"sites"`
	MinTotalMW *float64 `json:"min_total_mw,omitempty"`
	MaxTotalMW *float64 `json:"max_total_mw,omitempty"`
	DailyMWh   float64  `json:"daily_mwh,omitempty" jsonschema:"the energy to draw in each New York day"`
}

// Demands returns the fleet's own demand, as a group with no name, and then the groups.
func (c *Config) Demands() []Group {
	whole := Group{MinTotalMW: c.Demand.MinTotalMW, MaxTotalMW: c.Demand.MaxTotalMW, DailyMWh: c.Demand.DailyMWh}
	return append([]Group{whole}, c.Groups...)
}

// Members returns the positions of a group's sites, in order.
func (c *Config) Members(g *Group) (members []int) {
	for j := range c.Sites {
		if g.Name == "" || slices.Contains(g.Sites, c.Sites[j].Name) {
			members = append(members, j)
		}
	}
	return members
}

// Key names one of a group's keys for an operator.
func (g *Group) Key(key string) string {
	if g.Name == "" {
		return key
	}
	return g.Name + "." + key
}

// Deferrable reports whether the fleet or a group has a daily energy to meet.
func (c *Config) Deferrable() bool {
	return c.Demand.DailyMWh > 0 || slices.ContainsFunc(c.Groups, func(g Group) bool { return g.DailyMWh > 0 })
}

// Defers reports whether a site's draw counts towards a daily energy.
func (c *Config) Defers(site string) bool {
	return c.Demand.DailyMWh > 0 || slices.ContainsFunc(c.Groups, func(g Group) bool {
		return g.DailyMWh > 0 && slices.Contains(g.Sites, site)
	})
}

// Plans reports whether one hour's best draw depends on the hours after it.
func (c *Config) Plans() bool { return c.Deferrable() || c.PaysDemand() }

func (c *Config) checkDemands(d *yamlfile.Doc) {
	d.Check(len(c.Groups) <= maxGroups, "groups", "a fleet has at most %d groups", maxGroups)
	for k, g := range c.Demands() {
		if d.Err() != nil {
			return
		}
		at := "demand"
		if k > 0 {
			at = yamlfile.Path("groups", k-1)
			first := slices.IndexFunc(c.Groups, func(other Group) bool { return other.Name == g.Name })
			checkName(d, at+".name", g.Name)
			d.Check(first == k-1, at+".name", "two groups are named %q", g.Name)
			d.Check(len(g.Sites) > 0, at+".sites", "group %s has no sites", g.Name)
			checkList(d, at+".sites", "group "+g.Name, "site", g.Sites, c.SiteNames())
		}
		c.checkDemand(d, at, &g)
	}
	if c.Plans() {
		small := max(len(c.Sites), len(c.Limits)) <= MaxPlanned
		d.Check(small, "sites", "with daily_mwh or demand_charges a fleet has at most %d sites and %d limits", MaxPlanned, MaxPlanned)
		d.Check(c.Policy == SOPGDPlus, "policy", "daily_mwh and demand_charges need policy %s: %s does not plan ahead", SOPGDPlus, SOPGD)
	}
}

func (c *Config) checkDemand(d *yamlfile.Doc, at string, g *Group) {
	var least, most float64
	for _, j := range c.Members(g) {
		least += c.Sites[j].MinMW
		most += c.Sites[j].MaxMW
	}
	if floor := g.MinTotalMW; floor != nil {
		d.Check(*floor <= most, at+".min_total_mw", "min_total_mw is more than the sites' max_mw add up to (%g)", most)
		least = max(least, *floor)
	}
	if ceiling := g.MaxTotalMW; ceiling != nil {
		d.Check(*ceiling >= least, at+".max_total_mw", "max_total_mw is less than the least that the sites must draw (%g)", least)
		most = min(most, *ceiling)
	}
	if d.Has(at + ".daily_mwh") {
		within := g.DailyMWh > 0 && g.DailyMWh >= 24*least && g.DailyMWh <= 24*most
		d.Check(within, at+".daily_mwh", "daily_mwh must be above 0 and within what 24 hours allow: %g to %g", 24*least, 24*most)
	}
}
