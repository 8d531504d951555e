// Package plant holds plant.yaml: the simulated truth behind a fleet's limits.
// Only simulators and scoring may import it.
package plant

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/fleet/yamlfile"
	"headroom/internal/sheet"
)

// maxDelay keeps a simulated reading within the hours for which the engine takes one.
const maxDelay = 300

// File is plant.yaml.
type File struct {
	DelayHours int              `json:"delay_hours,omitempty" jsonschema:"how many decisions pass before an hour's reading arrives"`
	Limits     map[string]Limit `json:"limits"`
}

// Limit is the truth about one limit.
type Limit struct {
	PerMW   map[string]float64 `json:"per_mw" jsonschema:"the load that each MW at a site puts on the limit"`
	Noise   float64            `json:"noise" jsonschema:"a reading's standard deviation"`
	Offset  float64            `json:"offset,omitempty" jsonschema:"load that the fleet does not control"`
	Changes []Change           `json:"changes,omitempty"`
	Season  *Season            `json:"season,omitempty"`
}

// Change multiplies per_mw from an hour on. Several changes compound.
type Change struct {
	AtHour int     `json:"at_hour" jsonschema:"counted from the first simulated hour"`
	Scale  float64 `json:"scale"`
}

// Season multiplies per_mw by 1 + Amplitude·sin(2π·hour/PeriodHours).
type Season struct {
	Amplitude   float64 `json:"amplitude"`
	PeriodHours float64 `json:"period_hours"`
}

// Plant is a checked [File], in the order of a fleet's limits and sites.
type Plant struct {
	DelayHours int
	Limits     []Limit
	// PerMW[i][j] is the load of site j on limit i, before changes and seasons.
	PerMW [][]float64
}

// Load reads a plant.yaml and checks it against its fleet.
func Load(path string, cfg *fleet.Config) (*Plant, error) {
	data, err := sheet.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, cfg)
}

// Parse checks a plant.yaml against its fleet. A fault is a [*sheet.Error].
func Parse(file string, data []byte, cfg *fleet.Config) (*Plant, error) {
	var f File
	d, err := yamlfile.Decode(file, data, &f)
	if err != nil {
		return nil, err
	}
	d.Check(f.DelayHours >= 0 && f.DelayHours <= maxDelay, "delay_hours", "delay_hours must be from 0 to %d", maxDelay)
	for _, name := range slices.Sorted(maps.Keys(f.Limits)) {
		l, at := f.Limits[name], "limits."+name
		d.Check(cfg.LimitIndex(name) >= 0, at, "the fleet has no limit %s; did you mean %q?", sheet.Quote(name), yamlfile.Nearest(name, cfg.LimitNames()))
		d.Check(l.Noise >= 0, at+".noise", "noise cannot be negative")
		d.Check(l.Season == nil || l.Season.PeriodHours >= 1, at+".season", "period_hours must be at least 1")
		for k, change := range l.Changes {
			d.Check(change.AtHour >= 0, yamlfile.Path(at+".changes", k), "at_hour cannot be negative")
		}
		for _, site := range slices.Sorted(maps.Keys(l.PerMW)) {
			if cfg.SiteIndex(site) < 0 {
				d.Check(false, at+".per_mw."+site, "the fleet has no site %s; did you mean %q?", sheet.Quote(site), yamlfile.Nearest(site, cfg.SiteNames()))
			}
		}
	}
	for _, name := range cfg.LimitNames() {
		_, ok := f.Limits[name]
		d.Check(ok, "limits", "the fleet's limit %q is missing", name)
	}
	if d.Err() != nil {
		return nil, d.Err()
	}
	return f.Bind(cfg), nil
}

// Bind puts the file in the order of a fleet's limits and sites.
func (f *File) Bind(cfg *fleet.Config) *Plant {
	p := &Plant{DelayHours: f.DelayHours}
	for _, name := range cfg.LimitNames() {
		perMW, _ := cfg.InOrder(f.Limits[name].PerMW)
		p.Limits, p.PerMW = append(p.Limits, f.Limits[name]), append(p.PerMW, perMW)
	}
	return p
}

// Scale returns what multiplies limit i's per_mw in hour t, counted from the first simulated one.
func (p *Plant) Scale(i, t int) float64 {
	l, scale := &p.Limits[i], 1.0
	for _, change := range l.Changes {
		if t >= change.AtHour {
			scale *= change.Scale
		}
	}
	if l.Season != nil {
		scale *= 1 + l.Season.Amplitude*math.Sin(2*math.Pi*float64(t)/l.Season.PeriodHours)
	}
	return scale
}

// Truth writes each limit's true value in hour t to dst.
func (p *Plant) Truth(dst, mw []float64, t int) {
	for i, perMW := range p.PerMW {
		load := 0.0
		for j, a := range perMW {
			load += a * mw[j]
		}
		dst[i] = p.Limits[i].Offset + p.Scale(i, t)*load
	}
}

// Read writes what the meters show for the true values to dst.
func (p *Plant) Read(dst, truth []float64, rng *rand.Rand) {
	for i, v := range truth {
		dst[i] = v + p.Limits[i].Noise*rng.NormFloat64()
	}
}

// Excess returns how far the true values cross the limit that they cross most,
// in that limit's unit, or 0. A crossing within floating-point rounding is none.
func Excess(cfg *fleet.Config, truth []float64) (worst float64) {
	for i, v := range truth {
		if excess := cfg.Limits[i].Excess(v); excess > 1e-12*math.Abs(v) {
			worst = max(worst, excess)
		}
	}
	return worst
}
