package fleet

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"headroom/internal/fleet/yamlfile"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

const (
	maxMW = 100_000
	// maxDrift is where a limit's load could double between two hours' readings.
	maxDrift = 0.01
)

// validName keeps a name safe as a subject token, a CSV cell, a label and a word on a command line.
var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// Load reads and checks a fleet.yaml.
func Load(path string) (*Config, error) {
	data, err := sheet.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse checks a fleet.yaml and fills in its defaults. A fault is a [*sheet.Error].
func Parse(file string, data []byte) (*Config, error) {
	c := &Config{
		Policy: SOPGDPlus, HorizonHours: 8760, Lead: Duration(5 * time.Minute),
		Settlement: DayAhead, Forecast: Blend, MeterTimeout: 48,
	}
	d, err := yamlfile.Decode(file, data, c)
	if err != nil {
		return nil, err
	}
	c.checkSettings(d)
	d.Check(len(c.Sites) >= 1 && len(c.Sites) <= MaxSites, "sites", "a fleet has 1 to %d sites, not %d", MaxSites, len(c.Sites))
	d.Check(len(c.Limits) <= MaxLimits, "limits", "a fleet has at most %d limits, not %d", MaxLimits, len(c.Limits))
	for i := 0; i < len(c.Sites) && d.Err() == nil; i++ {
		c.checkSite(d, i)
	}
	for i := 0; i < len(c.Limits) && d.Err() == nil; i++ {
		c.checkLimit(d, i)
	}
	c.checkDemand(d)
	if d.Err() != nil {
		return nil, d.Err()
	}
	return c, nil
}

// CheckName returns an error unless name can be that of a fleet, a site or a limit.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("the name %s must be 1 to 64 letters, digits, - or _, and begin with a letter or digit", sheet.Quote(name))
	}
	return nil
}

func checkName(d *yamlfile.Doc, path, name string) {
	err := CheckName(name)
	d.Check(err == nil, path, "%v", err)
}

func (c *Config) checkSettings(d *yamlfile.Doc) {
	oneOf := func(key, value string, allowed ...string) {
		d.Check(slices.Contains(allowed, value), key, "%s must be %s, not %s", key, strings.Join(allowed, " or "), sheet.Quote(value))
	}
	checkName(d, "fleet", c.Fleet)
	oneOf("policy", c.Policy, SOPGDPlus, SOPGD)
	oneOf("settlement", c.Settlement, DayAhead, RealTime)
	oneOf("forecast", c.Forecast, Blend, DayAhead, LastRealTime)
	d.Check(c.Risk >= 1e-100 && c.Risk < 1, "risk", "risk is a chance: it must be above 0 and below 1")
	d.Check(c.HorizonHours >= 1, "horizon_hours", "horizon_hours must be at least 1")
	d.Check(c.MeterTimeout >= 2, "meter_timeout_hours", "meter_timeout_hours must be at least 2")
	d.Check((c.Lead >= Duration(time.Second) || c.Clock != nil && c.Lead >= 0) && c.Lead < Duration(time.Hour), "lead", "lead must be at least 1s and less than 1h")
	d.Check(c.Objective.JobValue >= 0, "objective.job_value", "job_value cannot be negative")
	d.Check(c.Objective.JobsPerHour >= 0, "objective.jobs_per_hour", "jobs_per_hour cannot be negative")
	d.Check(c.Objective.MoveCost >= 0, "objective.move_cost", "move_cost cannot be negative")
	if c.Clock != nil {
		d.Check(c.Clock.Hour >= Duration(10*time.Millisecond) && c.Clock.Hour <= Duration(time.Hour), "clock.hour", "a rehearsal hour lasts from 10ms to 1h")
		d.Check(c.Clock.Start.Year() >= 1990 && c.Clock.Start.Year() < 2200, "clock.start", "start must be between 1990 and 2200")
	}
}

func checkMeter(d *yamlfile.Doc, at string, m *Meter) {
	d.Check(m == nil || strings.TrimSpace(m.Query) != "" && !strings.Contains(m.Query, "\x00"), at+".meter", "the meter needs a Prometheus query")
}

func (c *Config) checkSite(d *yamlfile.Doc, i int) {
	s, at := &c.Sites[i], yamlfile.Path("sites", i)
	checkName(d, at+".name", s.Name)
	d.Check(c.SiteIndex(s.Name) == i, at+".name", "two sites are named %q", s.Name)
	zone, err := market.ParseZone(s.Zone)
	d.Check(err == nil, at+".zone", "%v", err)
	s.Zone = zone.String()
	d.Check(s.MinMW >= 0, at+".min_mw", "site %s: min_mw cannot be negative", s.Name)
	d.Check(s.MaxMW >= s.MinMW && s.MaxMW <= maxMW, at+".max_mw", "site %s: max_mw must be from min_mw (%g) to %d", s.Name, s.MinMW, maxMW)
	d.Check(s.MinMW <= s.BaselineMW && s.BaselineMW <= s.MaxMW, at+".baseline_mw", "site %s: baseline_mw must be from min_mw (%g) to max_mw (%g)", s.Name, s.MinMW, s.MaxMW)
	d.Check(s.Throughput == nil || s.ValuePerMWh == nil, at, "site %s: give throughput or value_per_mwh, not both", s.Name)
	d.Check(s.Throughput != nil || s.ValuePerMWh != nil || c.Demand.DailyMWh > 0, at, "site %s needs throughput or value_per_mwh", s.Name)
	if s.Throughput != nil {
		d.Check(s.Throughput.Scale > 0 && s.Throughput.Rate > 0, at+".throughput", "site %s: scale and rate must be above 0", s.Name)
		d.Check(d.Has("objective.job_value"), at+".throughput", "site %s has a throughput, so objective.job_value is needed", s.Name)
	}
	d.Check(s.RampMW == nil || *s.RampMW > 0, at+".ramp_mw", "site %s: ramp_mw must be above 0; to pin a site, set min_mw and max_mw alike", s.Name)
	checkMeter(d, at, s.Meter)
}

func (c *Config) checkLimit(d *yamlfile.Doc, i int) {
	l, at := &c.Limits[i], yamlfile.Path("limits", i)
	checkName(d, at+".name", l.Name)
	d.Check(c.LimitIndex(l.Name) == i, at+".name", "two limits are named %q", l.Name)
	d.Check(l.Max != nil || l.Min != nil, at, "limit %s needs max, min or both", l.Name)
	d.Check(l.Max == nil || l.Min == nil || *l.Min < *l.Max, at+".min", "limit %s: min must be below max", l.Name)
	d.Check(l.Noise >= 1e-12, at+".noise", "limit %s: noise must be above 0; for an exact meter, give its resolution", l.Name)
	d.Check(l.Sensitivity >= 1e-12, at+".sensitivity", "limit %s: sensitivity must be above 0", l.Name)
	d.Check(l.Drift >= 0 && l.Drift <= maxDrift, at+".drift", "limit %s: drift must be from 0 to %g", l.Name, maxDrift)
	d.Check(len(l.Sites) > 0 || !d.Has(at+".sites"), at+".sites", "limit %s: sites is empty; leave it out to mean all", l.Name)
	for k, name := range l.Sites {
		if c.SiteIndex(name) < 0 {
			d.Check(false, yamlfile.Path(at+".sites", k), "limit %s: there is no site %s; did you mean %q?", l.Name, sheet.Quote(name), yamlfile.Nearest(name, c.SiteNames()))
		}
		if d.Check(slices.Index(l.Sites, name) == k, at+".sites", "limit %s lists %s twice", l.Name, name); d.Err() != nil {
			return
		}
	}
	checkMeter(d, at, l.Meter)
}

func (c *Config) checkDemand(d *yamlfile.Doc) {
	var least, most float64
	for _, s := range c.Sites {
		least, most = least+s.MinMW, most+s.MaxMW
	}
	if floor := c.Demand.MinTotalMW; floor != nil {
		d.Check(*floor <= most, "demand.min_total_mw", "min_total_mw is more than the sites' max_mw add up to (%g)", most)
		least = max(least, *floor)
	}
	if ceiling := c.Demand.MaxTotalMW; ceiling != nil {
		d.Check(*ceiling >= least, "demand.max_total_mw", "max_total_mw is less than the least that the fleet must draw (%g)", least)
		most = min(most, *ceiling)
	}
	if daily := c.Demand.DailyMWh; d.Has("demand.daily_mwh") {
		d.Check(daily > 0 && daily >= 24*least && daily <= 24*most, "demand.daily_mwh", "daily_mwh must be above 0 and within what 24 hours allow: %g to %g", 24*least, 24*most)
		d.Check(max(len(c.Sites), len(c.Limits)) <= MaxPlanned, "demand.daily_mwh", "with daily_mwh a fleet has at most %d sites and %d limits", MaxPlanned, MaxPlanned)
		d.Check(c.Policy == SOPGDPlus, "policy", "daily_mwh needs policy %s: %s does not plan ahead", SOPGDPlus, SOPGD)
	}
}
