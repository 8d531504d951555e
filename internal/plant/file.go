package plant

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/fleet/yamlfile"
	"headroom/internal/sheet"
)

const (
	// maxDelay keeps a simulated reading within the hours for which the engine takes one.
	maxDelay = 300
	// maxLag is a month. Anything slower is a season.
	maxLag = 720
)

// File is plant.yaml.
type File struct {
	DelayHours  int                `json:"delay_hours,omitempty" jsonschema:"how many decisions pass before an hour's reading arrives"`
	DrawNoiseMW map[string]float64 `json:"draw_noise_mw,omitempty" jsonschema:"by site: the standard deviation of the error in applied_mw"`
	Weather     *Weather           `json:"weather,omitempty" jsonschema:"a synthetic outdoor temperature, offered as a signal"`
	Limits      map[string]Limit   `json:"limits"`
	Replay      *Replay            `json:"replay,omitempty" jsonschema:"recorded hours that are played again"`
}

// Limit is the truth about one limit.
type Limit struct {
	PerMW      map[string]float64 `json:"per_mw" jsonschema:"the load that each MW at a site puts on the limit"`
	Noise      float64            `json:"noise" jsonschema:"a reading's standard deviation"`
	Offset     float64            `json:"offset,omitempty" jsonschema:"load that the fleet does not control"`
	Changes    []Change           `json:"changes,omitempty"`
	Season     *Season            `json:"season,omitempty"`
	Responses  []Response         `json:"responses,omitempty" jsonschema:"how signals move it"`
	LagHours   float64            `json:"lag_hours,omitempty" jsonschema:"the time constant with which it follows its load"`
	Resolution float64            `json:"resolution,omitempty" jsonschema:"the step to which its meter rounds"`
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

// Response is what one unit of a signal does to a limit.
type Response struct {
	Signal string   `json:"signal" jsonschema:"the weather's signal, or a replayed one"`
	Above  *float64 `json:"above,omitempty" jsonschema:"only the part of the signal above this counts"`
	Adds   float64  `json:"adds,omitempty" jsonschema:"what each unit adds to the limit"`
	Scales float64  `json:"scales,omitempty" jsonschema:"the share by which each unit raises per_mw"`
}

// Weather is a synthetic outdoor temperature.
type Weather struct {
	Signal        string  `json:"signal" jsonschema:"its name as a signal"`
	Mean          float64 `json:"mean" jsonschema:"the year's mean"`
	Yearly        float64 `json:"yearly,omitempty" jsonschema:"how far late July is above the mean, and late January below it"`
	Daily         float64 `json:"daily,omitempty" jsonschema:"how far the afternoon is above the day's mean, and the night below it"`
	Spells        float64 `json:"spells,omitempty" jsonschema:"the standard deviation of warm and cold spells"`
	ForecastError float64 `json:"forecast_error,omitempty" jsonschema:"the standard deviation of the signal's error"`
	Seed          int     `json:"seed,omitempty" jsonschema:"another seed gives other spells"`
}

// Replay is recorded series, with a value for each hour and all of one length.
type Replay struct {
	From      time.Time            `json:"from" jsonschema:"the first recorded hour"`
	Residuals map[string][]float64 `json:"residuals,omitempty" jsonschema:"by limit: what is added to it"`
	Signals   map[string][]float64 `json:"signals,omitempty" jsonschema:"by signal: its values"`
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
	for _, site := range sortedKeys(f.DrawNoiseMW) {
		checkKnown(d, "draw_noise_mw."+site, "the fleet has no site", site, cfg.SiteNames())
		d.Check(f.DrawNoiseMW[site] >= 0, "draw_noise_mw."+site, "draw_noise_mw cannot be negative")
	}
	if w := f.Weather; w != nil {
		d.Check(w.Spells >= 0 && w.ForecastError >= 0, "weather", "spells and forecast_error cannot be negative")
	}
	f.checkReplay(d, cfg)
	for _, name := range sortedKeys(f.Limits) {
		f.checkLimit(d, cfg, name)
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

func (f *File) checkLimit(d *yamlfile.Doc, cfg *fleet.Config, name string) {
	l := f.Limits[name]
	at := "limits." + name
	checkKnown(d, at, "the fleet has no limit", name, cfg.LimitNames())
	d.Check(l.Noise >= 0, at+".noise", "noise cannot be negative")
	d.Check(l.Resolution == 0 || l.Resolution >= 1e-12, at+".resolution", "resolution must be above 0")
	d.Check(l.LagHours >= 0 && l.LagHours <= maxLag, at+".lag_hours", "lag_hours must be from 0 to %d", maxLag)
	d.Check(l.Season == nil || l.Season.PeriodHours >= 1, at+".season", "period_hours must be at least 1")
	for k, change := range l.Changes {
		d.Check(change.AtHour >= 0, yamlfile.Path(at+".changes", k), "at_hour cannot be negative")
	}
	for _, site := range sortedKeys(l.PerMW) {
		checkKnown(d, at+".per_mw."+site, "the fleet has no site", site, cfg.SiteNames())
	}
	for k, r := range l.Responses {
		checkKnown(d, yamlfile.Path(at+".responses", k), "neither weather nor replay gives the signal", r.Signal, f.signalNames())
	}
}

func (f *File) checkReplay(d *yamlfile.Doc, cfg *fleet.Config) {
	r := f.Replay
	if r == nil {
		return
	}
	d.Check(r.From.Equal(r.From.Truncate(time.Hour)), "replay.from", "from must be the start of an hour")
	hours := r.hours()
	d.Check(hours > 0, "replay", "replay has no values")
	for _, name := range sortedKeys(r.Residuals) {
		at := "replay.residuals." + name
		checkKnown(d, at, "the fleet has no limit", name, cfg.LimitNames())
		d.Check(len(r.Residuals[name]) == hours, at, "%s has %d values, but another series has %d", name, len(r.Residuals[name]), hours)
	}
	for _, name := range sortedKeys(r.Signals) {
		at := "replay.signals." + name
		d.Check(f.Weather == nil || f.Weather.Signal != name, at, "%s is the weather's signal too", sheet.Quote(name))
		d.Check(len(r.Signals[name]) == hours, at, "%s has %d values, but another series has %d", sheet.Quote(name), len(r.Signals[name]), hours)
	}
}

// signalNames returns the signals that the plant makes.
func (f *File) signalNames() []string {
	var names []string
	if f.Weather != nil {
		names = append(names, f.Weather.Signal)
	}
	if f.Replay != nil {
		names = append(names, sortedKeys(f.Replay.Signals)...)
	}
	return names
}

func checkKnown(d *yamlfile.Doc, at, complaint, name string, known []string) {
	if slices.Contains(known, name) {
		return
	}
	hint := ""
	if nearest := yamlfile.Nearest(name, known); nearest != "" {
		hint = fmt.Sprintf("; did you mean %q?", nearest)
	}
	d.Check(false, at, "%s %s%s", complaint, sheet.Quote(name), hint)
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
