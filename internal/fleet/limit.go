package fleet

import (
	"fmt"
	"slices"

	"headroom/internal/fleet/yamlfile"
	"headroom/internal/sheet"
)

const (
	// maxDrift is where a limit's load could double between two hours' readings.
	maxDrift = 0.01
	// maxLagHours is the slowest response that two weeks of readings can show.
	maxLagHours = 72
)

// Limit is a quantity with a known ceiling or floor and an unknown dependence on the sites.
type Limit struct {
	Name        string   `json:"name"`
	Max         *float64 `json:"max,omitempty"`
	Min         *float64 `json:"min,omitempty"`
	Noise       float64  `json:"noise" jsonschema:"an upper bound on one hourly reading's standard deviation"`
	Sensitivity float64  `json:"sensitivity" jsonschema:"an upper bound on the length of the per-MW vector"`
	Drift       float64  `json:"drift,omitempty" jsonschema:"a bound on that vector's change per hour, as a share of sensitivity"`
	Sites       []string `json:"sites,omitempty" jsonschema:"the only sites that bear on the limit; default all"`
	Meter       *Meter   `json:"meter,omitempty"`

	Background    *Background `json:"background,omitempty" jsonschema:"load or heat on the limit that the fleet does not control"`
	LagHours      float64     `json:"lag_hours,omitempty" jsonschema:"roughly its time constant, if it follows the load slowly"`
	RisesWithLoad bool        `json:"rises_with_load,omitempty" jsonschema:"more draw never lowers it, so shedding needs no learning"`
	Resolution    float64     `json:"resolution,omitempty" jsonschema:"the meter's step, if it rounds"`
}

// Background describes the part of a limit's load that moves by itself.
type Background struct {
	Swing   float64  `json:"swing" jsonschema:"the usual most that it moves the limit in one hour, used until that is measured"`
	Signals []string `json:"signals,omitempty" jsonschema:"the signals that help to predict it"`
}

// Side is a limit's ceiling or floor, as Sign·value ≤ Sign·Bound.
type Side struct{ Sign, Bound float64 }

// Sides returns the limit's ceiling, its floor, or both.
func (l *Limit) Sides() (sides []Side) {
	if l.Max != nil {
		sides = append(sides, Side{1, *l.Max})
	}
	if l.Min != nil {
		sides = append(sides, Side{-1, *l.Min})
	}
	return sides
}

// Excess returns how far a value is beyond the limit; it is negative inside.
func (l *Limit) Excess(value float64) float64 {
	switch {
	case l.Min == nil:
		return value - *l.Max
	case l.Max == nil:
		return *l.Min - value
	}
	return max(value-*l.Max, *l.Min-value)
}

// Range describes the limit's bounds.
func (l *Limit) Range() string {
	switch {
	case l.Min == nil:
		return fmt.Sprintf("max %g", *l.Max)
	case l.Max == nil:
		return fmt.Sprintf("min %g", *l.Min)
	}
	return fmt.Sprintf("min %g, max %g", *l.Min, *l.Max)
}

func (c *Config) checkLimit(d *yamlfile.Doc, i int) {
	l := &c.Limits[i]
	at := yamlfile.Path("limits", i)
	checkName(d, at+".name", l.Name)
	d.Check(c.LimitIndex(l.Name) == i, at+".name", "two limits are named %q", l.Name)
	d.Check(l.Max != nil || l.Min != nil, at, "limit %s needs max, min or both", l.Name)
	d.Check(l.Max == nil || l.Min == nil || *l.Min < *l.Max, at+".min", "limit %s: min must be below max", l.Name)
	d.Check(l.Noise >= 1e-12, at+".noise", "limit %s: noise must be above 0; for an exact meter, give its resolution", l.Name)
	d.Check(l.Sensitivity >= 1e-12, at+".sensitivity", "limit %s: sensitivity must be above 0", l.Name)
	d.Check(l.Drift >= 0 && l.Drift <= maxDrift, at+".drift", "limit %s: drift must be from 0 to %g", l.Name, maxDrift)
	d.Check(l.LagHours >= 0 && l.LagHours <= maxLagHours, at+".lag_hours", "limit %s: lag_hours must be from 0 to %d", l.Name, maxLagHours)
	d.Check(l.Resolution >= 0, at+".resolution", "limit %s: resolution cannot be negative", l.Name)
	d.Check(len(l.Sites) > 0 || !d.Has(at+".sites"), at+".sites", "limit %s: sites is empty; leave it out to mean all", l.Name)
	checkList(d, at+".sites", "limit "+l.Name, "site", l.Sites, c.SiteNames())
	if b := l.Background; b != nil {
		d.Check(b.Swing > 0, at+".background.swing", "limit %s: swing must be above 0", l.Name)
		checkList(d, at+".background.signals", "limit "+l.Name, "signal", b.Signals, c.SignalNames())
	}
	checkMeter(d, at, l.Meter)
}

// checkList requires that a list names only known things of a kind, each once.
func checkList(d *yamlfile.Doc, at, owner, kind string, names, known []string) {
	for k, name := range names {
		checkKnown(d, yamlfile.Path(at, k), owner, kind, name, known)
		d.Check(slices.Index(names, name) == k, at, "%s lists %s twice", owner, name)
		if d.Err() != nil {
			return
		}
	}
}

func checkKnown(d *yamlfile.Doc, at, owner, kind, name string, known []string) {
	if slices.Contains(known, name) {
		return
	}
	hint := fmt.Sprintf("list it under %ss", kind)
	if nearest := yamlfile.Nearest(name, known); nearest != "" {
		hint = fmt.Sprintf("did you mean %q?", nearest)
	}
	d.Check(false, at, "%s: there is no %s %s; %s", owner, kind, sheet.Quote(name), hint)
}
