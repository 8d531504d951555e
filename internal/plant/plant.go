// Package plant holds plant.yaml: the simulated truth behind a fleet's limits.
// Only simulators and scoring may import it.
//
// A [Plant] never changes, so goroutines may share it. It counts hours from
// the first simulated one, which [Plant.From] puts on the calendar. A [Run]
// adds what depends on the hours before, and is how a plant is played:
//
//	p = p.From(first)
//	run := p.Run()
//	for t := range hours {
//		mw := decide(p.Signals(t))
//		run.Truth(truth, mw, t)
//		p.Read(readings, truth, rng)
//		p.Applied(applied, mw, rng)
//	}
package plant

import (
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// Plant is a checked [File], in the order of a fleet's limits and sites.
type Plant struct {
	DelayHours int
	Limits     []Limit
	// PerMW[i][j] is the load of site j on limit i, before changes, seasons and responses.
	PerMW [][]float64
	// DrawNoiseMW is the error of each site's applied_mw.
	DrawNoiseMW []float64

	first    market.Hour
	baseline []float64
	weather  *Weather
	record   record
	// offered holds the signals that the plant makes and the fleet lists.
	offered []string
}

// Bind puts the file in the order of a fleet's limits and sites.
func (f *File) Bind(cfg *fleet.Config) *Plant {
	p := &Plant{DelayHours: f.DelayHours, baseline: cfg.Baseline(), weather: f.Weather, record: newRecord(f.Replay, cfg)}
	p.DrawNoiseMW, _ = cfg.InOrder(f.DrawNoiseMW)
	for _, name := range cfg.LimitNames() {
		perMW, _ := cfg.InOrder(f.Limits[name].PerMW)
		p.Limits = append(p.Limits, f.Limits[name])
		p.PerMW = append(p.PerMW, perMW)
	}
	p.offered = slices.DeleteFunc(f.signalNames(), func(name string) bool { return !slices.Contains(cfg.SignalNames(), name) })
	return p
}

// From returns the plant with its first simulated hour on the calendar, so that
// its weather and its replay are those of the right season and time of day.
func (p *Plant) From(first market.Hour) *Plant {
	placed := *p
	placed.first = first
	placed.record.start = p.record.position(first)
	return &placed
}

// Linear reports whether each limit is, in every hour, [Plant.Offset] plus [Plant.Scale]
// times PerMW·mw. A clairvoyant needs that; it fails for a limit with a lag.
func (p *Plant) Linear() bool {
	return !slices.ContainsFunc(p.Limits, func(l Limit) bool { return l.LagHours > 0 })
}

// Still reports whether the plant is [Plant.Linear] and no signal or replay moves it, so that each offset is constant.
func (p *Plant) Still() bool {
	for i, l := range p.Limits {
		if len(l.Responses) > 0 || p.record.residuals[i] != nil {
			return false
		}
	}
	return p.Linear()
}

// Scale returns what multiplies limit i's per_mw in hour t.
func (p *Plant) Scale(i, t int) float64 {
	l := &p.Limits[i]
	scale := 1.0
	for _, change := range l.Changes {
		if t >= change.AtHour {
			scale *= change.Scale
		}
	}
	if l.Season != nil {
		scale *= 1 + l.Season.Amplitude*math.Sin(2*math.Pi*float64(t)/l.Season.PeriodHours)
	}
	for _, r := range l.Responses {
		if r.Scales != 0 {
			scale *= 1 + r.Scales*p.stimulus(r, t)
		}
	}
	return scale
}

// Offset returns the load on limit i in hour t that the fleet does not control.
func (p *Plant) Offset(i, t int) float64 {
	offset := p.Limits[i].Offset + p.record.at(p.record.residuals[i], t)
	for _, r := range p.Limits[i].Responses {
		if r.Adds != 0 {
			offset += r.Adds * p.stimulus(r, t)
		}
	}
	return offset
}

// stimulus returns the part of a signal's true value that a response answers to.
func (p *Plant) stimulus(r Response, t int) float64 {
	v := p.record.at(p.record.signals[r.Signal], t)
	if p.isWeather(r.Signal) {
		v = p.weather.temperature(p.first + market.Hour(t))
	}
	if r.Above != nil {
		return max(0, v-*r.Above)
	}
	return v
}

func (p *Plant) isWeather(signal string) bool { return p.weather != nil && p.weather.Signal == signal }

// SignalNames returns the fleet's signals that the plant gives values for.
func (p *Plant) SignalNames() []string { return slices.Clone(p.offered) }

// Signals returns the values of those signals for hour t, or nil if there are none. They are
// what a policy may know ahead of that hour: the weather's is a forecast, with its error.
func (p *Plant) Signals(t int) map[string]float64 {
	if len(p.offered) == 0 {
		return nil
	}
	values := make(map[string]float64, len(p.offered))
	for _, name := range p.offered {
		if p.isWeather(name) {
			values[name] = p.weather.forecast(p.first + market.Hour(t))
		} else {
			values[name] = p.record.at(p.record.signals[name], t)
		}
	}
	return values
}

// Truth writes each limit's settled value in hour t to dst. That is its true
// value unless it has a lag; [Run.Truth] is right for every plant.
func (p *Plant) Truth(dst, mw []float64, t int) {
	for i, perMW := range p.PerMW {
		load := 0.0
		for j, a := range perMW {
			load += a * mw[j]
		}
		dst[i] = p.Offset(i, t) + p.Scale(i, t)*load
	}
}

// Read writes what the meters show for the true values to dst.
func (p *Plant) Read(dst, truth []float64, rng *rand.Rand) {
	for i, v := range truth {
		l := &p.Limits[i]
		dst[i] = v + l.Noise*rng.NormFloat64()
		if l.Resolution > 0 {
			dst[i] = math.Round(dst[i]/l.Resolution) * l.Resolution
		}
	}
}

// Applied writes what the sites report having drawn to dst. A site with no draw noise takes nothing from rng.
func (p *Plant) Applied(dst, mw []float64, rng *rand.Rand) {
	copy(dst, mw)
	for j, noise := range p.DrawNoiseMW {
		if noise > 0 {
			dst[j] = max(0, mw[j]+noise*rng.NormFloat64())
		}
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
