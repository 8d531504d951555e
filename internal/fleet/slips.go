package fleet

import (
	"fmt"
	"math"
	"slices"
)

// Bounds on what is usual. A figure beyond one is allowed, and warned of.
const (
	// usualSiteMW is above any single site in New York.
	usualSiteMW = 1000
	usualRisk   = 0.05
	// leastPerMWh is below any value of work or delivery charge, and above any of them in $/kWh.
	leastPerMWh = 1
	// leastValuePerMWh is below any value of work, and above that of mining in cents a kWh.
	leastValuePerMWh = 15
	usualAdderPerMWh = 200
	// Demand charges run from a few dollars to $50 a kW-month, and capacity from $20 to $250 a kW-year.
	usualPerKWMonth = 150
	leastPerKWYear  = 12
	usualPerKWYear  = 1000
	// usualDrift moves a limit's load by a sixth of its sensitivity in a week.
	usualDrift = 0.001
)

// slips collects warnings.
type slips []string

func (s *slips) warnIf(probable bool, format string, args ...any) {
	if probable {
		*s = append(*s, fmt.Sprintf(format, args...))
	}
}

// Slips warns of figures that are allowed but probably not meant, such as kW where MW belong.
func (c *Config) Slips() []string {
	var found slips
	found.warnIf(c.Risk > usualRisk, "risk is %.10g, a %.10g%% chance of crossing a limit; if you meant %.10g%%, write %.10g", c.Risk, 100*c.Risk, c.Risk, c.Risk/100)
	found.warnIf(c.Budget() > 0 && c.Budget() < 0.1, "crossings_per_year is %.10g; it counts hours, and is no chance", c.Budget())
	for j := range c.Sites {
		found.powerOf(&c.Sites[j])
		found.moneyOf(&c.Sites[j])
	}
	for i := range c.Limits {
		found.limit(c, &c.Limits[i])
	}
	for _, g := range c.Demands() {
		found.demand(c, &g)
	}
	return found
}

func (s *slips) powerOf(site *Site) {
	s.warnIf(site.MaxMW > usualSiteMW, "site %s: max_mw is %.10g; if that is kW, write %.10g", site.Name, site.MaxMW, site.MaxMW/kWPerMW)
	inKW := func(key string, mw float64) {
		s.warnIf(mw > 10*site.MaxMW && site.MaxMW > 0, "site %s: %s is %.10g, where max_mw is %.10g; if that is kW, write %.10g", site.Name, key, mw, site.MaxMW, mw/kWPerMW)
	}
	if site.RampMW != nil {
		inKW("ramp_mw", *site.RampMW)
	}
	for _, charge := range site.DemandCharges {
		inKW("floor_mw", charge.FloorMW)
	}
	if noise := site.DrawNoiseMW; noise != nil {
		s.warnIf(*noise > site.MaxMW/5, "site %s: draw_noise_mw is %.10g, where max_mw is %.10g; it is in MW, not kW or percent", site.Name, *noise, site.MaxMW)
	}
}

func (s *slips) moneyOf(site *Site) {
	perKWh := func(key string, dollars float64) {
		s.warnIf(dollars > 0 && dollars < leastPerMWh, "site %s: %s is %.10g; if that is $/kWh, write %.10g", site.Name, key, dollars, dollars*kWPerMW)
	}
	if value := site.ValuePerMWh; value != nil {
		perKWh("value_per_mwh", *value)
		s.warnIf(*value >= leastPerMWh && *value < leastValuePerMWh,
			"site %s: value_per_mwh is %.10g, below almost every price; if that is cents a kWh, write %.10g", site.Name, *value, *value*10)
		s.warnIf(*value >= leastValuePerMWh && *value <= site.AdderPerMWh,
			"site %s: adder_per_mwh (%.10g) takes all of value_per_mwh (%.10g), so it gains only at negative prices", site.Name, site.AdderPerMWh, *value)
	}
	// Some real adders are under a dollar, but none is under a quarter.
	if site.AdderPerMWh < 0.25 {
		perKWh("adder_per_mwh", site.AdderPerMWh)
	}
	s.warnIf(site.AdderPerMWh > usualAdderPerMWh, "site %s: adder_per_mwh is %.10g; it is only what is paid on top of the zone's price", site.Name, site.AdderPerMWh)
	for _, charge := range site.DemandCharges {
		s.warnIf(charge.PerKWMonth > usualPerKWMonth, "site %s: per_kw_month is %.10g; if that is per MW, write %.10g", site.Name, charge.PerKWMonth, charge.PerKWMonth/kWPerMW)
	}
	capacity := site.CapacityPerKWYear
	s.warnIf(capacity > usualPerKWYear, "site %s: capacity_per_kw_year is %.10g; if that is per MW, write %.10g", site.Name, capacity, capacity/kWPerMW)
	s.warnIf(capacity > 0 && capacity < leastPerKWYear, "site %s: capacity_per_kw_year is %.10g; if that is per month, write %.10g", site.Name, capacity, 12*capacity)
}

// limit compares a limit's figures, which must share a unit, with each other and with its sites' size.
func (s *slips) limit(c *Config, l *Limit) {
	var size, squares float64
	for _, side := range l.Sides() {
		size = max(size, math.Abs(side.Bound))
	}
	for _, site := range c.Sites {
		if slices.Contains(c.SitesOf(l), site.Name) {
			squares += site.MaxMW * site.MaxMW
		}
	}
	s.warnIf(l.Drift > usualDrift, "limit %s: drift is %.10g, which is %.3g%% of sensitivity in a week; it is a share for each hour, not a percentage", l.Name, l.Drift, 100*168*l.Drift)
	if size == 0 || squares == 0 {
		return
	}
	room := size
	if l.Min != nil && l.Max != nil {
		room = *l.Max - *l.Min
	}
	s.warnIf(l.Noise > room/5, "limit %s: noise is %.10g, beside %s; it is one reading's error in the limit's own unit, and at this size little can be learnt", l.Name, l.Noise, l.Range())
	s.warnIf(l.Noise < room/1e5, "limit %s: noise is %.10g, beside %s; it is in the limit's own unit, and too small a figure makes the certificate unsafe", l.Name, l.Noise, l.Range())
	// reach is the most that the sites could put on the limit, if sensitivity is right.
	reach := l.Sensitivity * math.Sqrt(squares)
	s.warnIf(reach < room/20, "limit %s: with sensitivity %.10g its sites could move it by at most %.3g, beside %s; "+
		"sensitivity is in the limit's own unit per MW, and too small a figure makes the certificate unsafe", l.Name, l.Sensitivity, reach, l.Range())
	s.warnIf(reach > 300*size && math.Sqrt(squares) <= usualSiteMW,
		"limit %s: with sensitivity %.10g, as little as %.2g MW could reach %s; are both in the same unit?", l.Name, l.Sensitivity, size/l.Sensitivity, l.Range())
	if l.Background != nil {
		s.warnIf(l.Background.Swing > room, "limit %s: swing is %.10g, beside %s; it is one hour's change in the limit's own unit", l.Name, l.Background.Swing, l.Range())
	}
}

func (s *slips) demand(c *Config, g *Group) {
	most := 0.0
	for _, j := range c.Members(g) {
		most += c.Sites[j].MaxMW
	}
	if ceiling := g.MaxTotalMW; ceiling != nil {
		s.warnIf(*ceiling > 10*most, "%s is %.10g, where the sites can draw %.10g; if that is kW, write %.10g", g.Key("max_total_mw"), *ceiling, most, *ceiling/kWPerMW)
	}
	s.warnIf(g.DailyMWh > 0 && g.DailyMWh <= most,
		"%s is %.10g, which the sites can draw in one hour; if that is the average MW, write %.10g", g.Key("daily_mwh"), g.DailyMWh, 24*g.DailyMWh)
}
