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

const maxMW = 100_000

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
	c.checkSignals(d)
	d.Check(len(c.Sites) >= 1 && len(c.Sites) <= MaxSites, "sites", "a fleet has 1 to %d sites, not %d", MaxSites, len(c.Sites))
	d.Check(len(c.Limits) <= MaxLimits, "limits", "a fleet has at most %d limits, not %d", MaxLimits, len(c.Limits))
	for i := 0; i < len(c.Sites) && d.Err() == nil; i++ {
		c.checkSite(d, i)
	}
	for i := 0; i < len(c.Limits) && d.Err() == nil; i++ {
		c.checkLimit(d, i)
	}
	c.checkDemands(d)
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
	if d.Has("fallback") {
		oneOf("fallback", c.Fallback, AnySite, Together)
	}
	d.Check(c.Budget() > 0 && c.Budget() <= 876, "crossings_per_year", "crossings_per_year must be above 0, and at most a tenth of the year's hours")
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
	d.Check(s.Throughput != nil || s.ValuePerMWh != nil || c.Defers(s.Name), at, "site %s needs throughput or value_per_mwh", s.Name)
	if s.Throughput != nil {
		d.Check(s.Throughput.Scale > 0 && s.Throughput.Rate > 0, at+".throughput", "site %s: scale and rate must be above 0", s.Name)
		d.Check(d.Has("objective.job_value"), at+".throughput", "site %s has a throughput, so objective.job_value is needed", s.Name)
	}
	d.Check(s.RampMW == nil || *s.RampMW > 0, at+".ramp_mw", "site %s: ramp_mw must be above 0; to pin a site, set min_mw and max_mw alike", s.Name)
	d.Check(s.DrawNoiseMW == nil || *s.DrawNoiseMW >= 0, at+".draw_noise_mw", "site %s: draw_noise_mw cannot be negative", s.Name)
	d.Check(s.StepMW >= 0 && s.StepMW <= s.MaxMW-s.MinMW, at+".step_mw", "site %s: step_mw must be from 0 to max_mw less min_mw", s.Name)
	d.Check(s.StepMW == 0 || s.RampMW == nil || *s.RampMW >= s.StepMW, at+".ramp_mw", "site %s: a ramp_mw below step_mw would never let it move", s.Name)
	if static := s.StaticCapMW; static != nil {
		d.Check(s.MinMW <= *static && *static <= s.MaxMW, at+".static_cap_mw", "site %s: static_cap_mw must be from min_mw (%g) to max_mw (%g)", s.Name, s.MinMW, s.MaxMW)
	}
	checkCharges(d, at, s)
	checkMeter(d, at, s.Meter)
}
