// Package fleet holds fleet.yaml, checked, and the clock that a fleet runs on.
package fleet

import (
	"fmt"
	"slices"
	"time"

	"headroom/internal/market"
)

// Limits on a fleet's size.
const (
	MaxSites  = 200
	MaxLimits = 100
	// MaxPlanned bounds both for a fleet with daily_mwh, which solves two days at once.
	MaxPlanned = 50
)

// The values of policy, settlement and forecast.
const (
	SOPGDPlus = "so-pgd-plus"
	SOPGD     = "so-pgd"

	DayAhead = "day-ahead"
	RealTime = "real-time"

	Blend        = "blend"
	LastRealTime = "last-real-time"
)

const (
	// idleMW is what the cooling and the lights of a site may draw while it is off.
	idleMW = 1
	// signalRange is how many times its default a max_mw that follows a signal may be.
	signalRange = 10
)

// The values of fallback.
const (
	AnySite  = "any-site"
	Together = "together"
)

// DefaultCrossings is the budget of a config that names none, in hours a year.
const DefaultCrossings = 4

// Config is fleet.yaml. The json tags name its keys.
type Config struct {
	Fleet            string    `json:"fleet" jsonschema:"the fleet's name: one token of a NATS subject"`
	Policy           string    `json:"policy,omitempty" jsonschema:"so-pgd-plus (default) or so-pgd"`
	HorizonHours     int       `json:"horizon_hours,omitempty" jsonschema:"so-pgd's horizon T; default 8760"`
	Risk             float64   `json:"risk" jsonschema:"the chance, over the fleet's whole life, that any limit is ever crossed"`
	Lead             Duration  `json:"lead,omitempty" jsonschema:"how long before its hour an allocation is published; default 5m"`
	Settlement       string    `json:"settlement,omitempty" jsonschema:"which price the fleet pays: day-ahead (default) or real-time"`
	Forecast         string    `json:"forecast,omitempty" jsonschema:"how a real-time price is forecast: blend (default), day-ahead or last-real-time"`
	Shadow           bool      `json:"shadow,omitempty" jsonschema:"decide and store, but publish where no site listens"`
	MeterTimeout     int       `json:"meter_timeout_hours,omitempty" jsonschema:"go to the baseline when a limit has had no usable reading for this long; default 48"`
	Fallback         string    `json:"fallback,omitempty" jsonschema:"any-site (default): also certified with any one site at its fallback; together: only with all sites following, or none"`
	CrossingsPerYear *float64  `json:"crossings_per_year,omitempty" jsonschema:"the budget, in hours, for all limits with a background; default 4"`
	Objective        Objective `json:"objective,omitzero"`
	Signals          []Signal  `json:"signals,omitempty"`
	Sites            []Site    `json:"sites"`
	Limits           []Limit   `json:"limits,omitempty"`
	Demand           Demand    `json:"demand,omitzero"`
	Groups           []Group   `json:"groups,omitempty"`
	Clock            *Clock    `json:"clock,omitempty" jsonschema:"rehearsal only"`
	// Links lists the figures that follow a signal. Their own fields hold the defaults.
	Links []Link `json:"links,omitempty" yaml:"-"`
}

// Budget returns the hours a year for which limits with a background may be crossed.
func (c *Config) Budget() float64 {
	if c.CrossingsPerYear == nil {
		return DefaultCrossings
	}
	return *c.CrossingsPerYear
}

// SitesMayDropOut reports whether an allocation must also be certified with any one site at its fallback.
func (c *Config) SitesMayDropOut() bool { return c.Policy == SOPGDPlus && c.Fallback != Together }

// Signal is a named hourly series from outside.
type Signal struct {
	Name  string `json:"name"`
	Meter *Meter `json:"meter,omitempty" jsonschema:"where to read it"`
}

// Objective is the part of the loss that is not one site's.
type Objective struct {
	JobValue    float64 `json:"job_value,omitempty" jsonschema:"dollars for each job served"`
	JobsPerHour float64 `json:"jobs_per_hour,omitempty"`
	MoveCost    float64 `json:"move_cost,omitempty" jsonschema:"dollars per MW² of change between hours"`
}

// Site is one data centre.
type Site struct {
	Name        string      `json:"name"`
	Zone        string      `json:"zone" jsonschema:"a NYISO zone, by name or letter"`
	MinMW       float64     `json:"min_mw,omitempty"`
	MaxMW       float64     `json:"max_mw"`
	BaselineMW  float64     `json:"baseline_mw" jsonschema:"the draw that the operator knows to be safe"`
	Throughput  *Throughput `json:"throughput,omitempty" jsonschema:"jobs an hour = scale·ln(1 + rate·MW)"`
	ValuePerMWh *float64    `json:"value_per_mwh,omitempty" jsonschema:"a flat value of work, in place of throughput"`
	AdderPerMWh float64     `json:"adder_per_mwh,omitempty" jsonschema:"delivery charges on top of the zone's price"`
	RampMW      *float64    `json:"ramp_mw,omitempty" jsonschema:"the most that the draw may change between hours"`
	Meter       *Meter      `json:"meter,omitempty" jsonschema:"where to read applied_mw"`

	DrawNoiseMW *float64 `json:"draw_noise_mw,omitempty" jsonschema:"the standard deviation of applied_mw's error"`
	StepMW      float64  `json:"step_mw,omitempty" jsonschema:"the site switches in blocks of this size above min_mw"`
	StaticCapMW *float64 `json:"static_cap_mw,omitempty" jsonschema:"the cap that it runs under today, for the backtest policy break-even; default baseline_mw"`

	DemandCharges     []DemandCharge `json:"demand_charges,omitempty"`
	CapacityPerKWYear float64        `json:"capacity_per_kw_year,omitempty" jsonschema:"dollars for each kW drawn in the summer's tag hour"`
}

// CouldDraw reports whether a reported draw is believable. One in kW, taken as
// MW, would teach that the site hardly bears on anything.
func (s *Site) CouldDraw(mw float64) bool { return mw >= -s.MaxMW/100 && mw <= 1.5*s.MaxMW+0.01 }

// CouldDraw reports whether a reported draw at site j is believable. A site that
// is switched off, by its config or by a signal, still draws a little.
func (c *Config) CouldDraw(j int, mw float64) bool {
	size := max(c.Sites[j].MaxMW, idleMW)
	if c.Follows(fmt.Sprintf("sites.%d.max_mw", j)) {
		size *= signalRange
	}
	return mw >= -size/100 && mw <= 1.5*size+0.01
}

// Throughput is a site's jobs an hour: Scale·ln(1 + Rate·MW).
type Throughput struct {
	Scale float64 `json:"scale"`
	Rate  float64 `json:"rate"`
}

// Meter is a source of telemetry that needs no program.
type Meter struct {
	Query string `json:"query" jsonschema:"a Prometheus query that gives one series; it is averaged over the hour"`
}

// Duration is a length of time written like 5m or 200ms.
type Duration time.Duration

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a length of time like 5m or 200ms", text)
	}
	*d = Duration(parsed)
	return nil
}

func each[T, R any](items []T, get func(*T) R) []R {
	out := make([]R, len(items))
	for i := range items {
		out[i] = get(&items[i])
	}
	return out
}

// SiteNames returns the sites' names. This and the like return one entry for each site, in order.
func (c *Config) SiteNames() []string { return each(c.Sites, func(s *Site) string { return s.Name }) }

// Baseline returns the allocation that is known to be safe.
func (c *Config) Baseline() []float64 {
	return each(c.Sites, func(s *Site) float64 { return s.BaselineMW })
}

// Box returns the least and the most that each site can draw.
func (c *Config) Box() (lo, hi []float64) {
	return each(c.Sites, func(s *Site) float64 { return s.MinMW }), each(c.Sites, func(s *Site) float64 { return s.MaxMW })
}

// Zones returns each site's zone.
func (c *Config) Zones() []market.Zone {
	return each(c.Sites, func(s *Site) market.Zone {
		zone, _ := market.ParseZone(s.Zone) // checked when the file was read
		return zone
	})
}

// LimitNames returns the limits' names.
func (c *Config) LimitNames() []string {
	return each(c.Limits, func(l *Limit) string { return l.Name })
}

// SiteIndex returns a site's position, or −1.
func (c *Config) SiteIndex(name string) int {
	return slices.IndexFunc(c.Sites, func(s Site) bool { return s.Name == name })
}

// LimitIndex returns a limit's position, or −1.
func (c *Config) LimitIndex(name string) int {
	return slices.IndexFunc(c.Limits, func(l Limit) bool { return l.Name == name })
}

// SitesOf returns the names of the sites that bear on a limit.
func (c *Config) SitesOf(l *Limit) []string {
	if len(l.Sites) > 0 {
		return l.Sites
	}
	return c.SiteNames()
}

// BySite names a value for each site. No values give an empty map.
func (c *Config) BySite(values []float64) map[string]float64 {
	named := make(map[string]float64, len(values))
	for j, v := range values {
		named[c.Sites[j].Name] = v
	}
	return named
}

// ByLimit names a value for each limit.
func (c *Config) ByLimit(values []float64) map[string]float64 {
	named := make(map[string]float64, len(values))
	for i, v := range values {
		named[c.Limits[i].Name] = v
	}
	return named
}

// InOrder is the inverse of [Config.BySite]. It reports whether every site had a value.
func (c *Config) InOrder(named map[string]float64) (values []float64, whole bool) {
	whole = true
	values = each(c.Sites, func(s *Site) float64 {
		v, ok := named[s.Name]
		whole = whole && ok
		return v
	})
	return values, whole
}

// SignalNames returns the signals' names.
func (c *Config) SignalNames() []string {
	return each(c.Signals, func(s *Signal) string { return s.Name })
}

// HasMeters reports whether any signal, site or limit names a query.
func (c *Config) HasMeters() bool {
	return slices.ContainsFunc(c.Signals, func(s Signal) bool { return s.Meter != nil }) ||
		slices.ContainsFunc(c.Sites, func(s Site) bool { return s.Meter != nil }) ||
		slices.ContainsFunc(c.Limits, func(l Limit) bool { return l.Meter != nil })
}
