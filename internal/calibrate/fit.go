package calibrate

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"headroom/internal/fleet"
	"headroom/internal/hourly"
	"headroom/internal/market"
)

const (
	// spareHours is how many more hours than unknowns a fit needs.
	spareHours = 12
	// entangled is the share of a site's variation that the others explain, beyond which it cannot be told from them.
	entangled = 0.999
)

func leastHours(sites int) int { return sites + 1 + spareHours }

// Estimate is what the history shows of one limit.
type Estimate struct {
	Name  string `json:"name"`
	Hours int    `json:"hours"`
	// PerMW and StdErr leave out the sites that the history says nothing about. They are nil if nothing could be fitted.
	// With a lag, PerMW is the load once it has settled.
	PerMW  map[string]float64 `json:"per_mw"`
	StdErr map[string]float64 `json:"std_err"`
	Offset float64            `json:"offset"`
	// Noise is what the fit leaves; with a background, the most of that which could be the meter's.
	Noise float64 `json:"noise"`
	// SuggestedNoise and SuggestedSensitivity are upper bounds, for fleet.yaml.
	SuggestedNoise       float64 `json:"suggested_noise"`
	SuggestedSensitivity float64 `json:"suggested_sensitivity"`
	// Linear is false if the history contradicts a fixed linear plant.
	Linear bool `json:"linear"`
	// Background is nil for a still limit.
	Background    *Background `json:"background,omitempty"`
	LagHours      float64     `json:"lag_hours,omitempty"`
	RisesWithLoad bool        `json:"rises_with_load"`
	Resolution    float64     `json:"resolution,omitempty"`
	Warnings      []string    `json:"warnings"`

	// sample holds the hours that were fitted, and fitted the offset plus the sites' load in each.
	sample *sample
	fitted []float64
	// passedOver holds the hours whose reading cannot be true.
	passedOver []market.Hour
	// misread is true if the whole column is in doubt.
	misread bool
}

func (e *Estimate) warn(format string, args ...any) {
	e.Warnings = append(e.Warnings, fmt.Sprintf(format, args...))
}

// residuals returns each reading less its fitted value.
func (e *Estimate) residuals() []float64 {
	residuals := make([]float64, len(e.fitted))
	for k, v := range e.fitted {
		residuals[k] = e.sample.readings[k] - v
	}
	return residuals
}

// Calibration is an estimate of every limit. It is also the JSON that `calibrate --json` writes.
type Calibration struct {
	Hours  int        `json:"hours"`
	Limits []Estimate `json:"limits"`
	// Read says how the files were understood, and Notes what was passed over.
	Read  []string `json:"read"`
	Notes []string `json:"notes"`
	// Keys is the YAML to paste into fleet.yaml.
	Keys string `json:"keys"`

	cfg     *fleet.Config
	history *History
}

// Fit estimates each limit.
func Fit(cfg *fleet.Config, history *History) *Calibration {
	c := &Calibration{Hours: len(history.Hours()), Read: history.Read, Notes: append([]string{}, history.Notes...), cfg: cfg, history: history}
	for i := range cfg.Limits {
		c.Limits = append(c.Limits, fitLimit(cfg, &cfg.Limits[i], history))
	}
	c.Keys = c.keys()
	return c
}

func fitLimit(cfg *fleet.Config, l *fleet.Limit, history *History) Estimate {
	e := Estimate{Name: l.Name, SuggestedNoise: l.Noise, SuggestedSensitivity: l.Sensitivity, Warnings: []string{}}
	meter := history.Readings[l.Name]
	if meter == nil {
		e.warn("no file has readings of it; name its column with --column %s=HEADER", l.Name)
		return e
	}
	var sites []*hourly.Series
	for _, site := range cfg.SitesOf(l) {
		sites = append(sites, history.Draws[site])
	}
	s := newSample(meter, sites)
	e.Hours = len(s.hours)
	if e.Hours < leastHours(len(sites)) {
		e.warn("only %d hours have its reading and its sites' draw; at least %d are needed", e.Hours, leastHours(len(sites)))
		return e
	}
	if slices.Min(s.readings) == slices.Max(s.readings) {
		e.warn("its reading never varied; is the meter stuck?")
		return e
	}
	s = e.keepDistinctSites(e.screen(s))
	e.sample = s
	e.Hours = len(s.hours)

	still := leastSquares(s.draws, s.readings)
	shape := s.shape(still, l.Drift > 0)
	var model *dynamic
	if shape.persists || s.showsLag(still) || len(history.Signals) > 0 && !still.isExact(s.readings) {
		model = fitDynamic(s, history.Signals)
	}
	// A lag shows even in a draw too jumpy for it to leave anything that persists.
	moves := shape.persists || model != nil && (len(model.signals) > 0 || model.lag > 0)
	if moves && model != nil {
		e.LagHours = model.lag
		e.takeLoads(model.fit(), model.columns())
	} else {
		e.takeLoads(still, s.draws)
	}
	if moves {
		e.describeBackground(l, model, history)
	} else {
		e.describeNoise(l, still)
	}
	e.Linear = !moves && !shape.curved && (!shape.changed || l.Drift > 0)
	e.warnOfShape(l, shape)
	e.judgeSensitivity(l, len(sites))
	e.judgeDirection(l, len(sites))
	e.judgeColumn()
	// A step far below the noise changes nothing.
	if meter.Resolution >= e.Noise/20 {
		e.Resolution = meter.Resolution
	}
	return e
}

// keepDistinctSites returns the sample with only the sites whose load the history can tell apart, and warns of the rest.
func (e *Estimate) keepDistinctSites(s *sample) *sample {
	kept := &sample{meter: s.meter, hours: s.hours, readings: s.readings}
	for j, site := range s.sites {
		draw := s.draws[j]
		mean, spread := stat.MeanStdDev(draw, nil)
		switch {
		case spread <= 1e-3*math.Abs(mean):
			e.warn("%s never varied, so its load is unknown and is counted in the offset", site.Name)
		case leastSquares(kept.draws, draw).rss < (1-entangled)*spread*spread*float64(len(draw)):
			e.warn("%s never varied apart from other sites, so its load is counted in theirs", site.Name)
		default:
			kept.sites = append(kept.sites, site)
			kept.draws = append(kept.draws, draw)
		}
	}
	return kept
}

// takeLoads fills in the sites' loads from a fit whose first columns are theirs. The offset is the mean of what is left.
func (e *Estimate) takeLoads(f regression, columns [][]float64) {
	s := e.sample
	e.PerMW = map[string]float64{}
	e.StdErr = map[string]float64{}
	e.fitted = make([]float64, len(s.hours))
	for j, site := range s.sites {
		e.PerMW[site.Name] = f.coef[j+1]
		e.StdErr[site.Name] = f.noise() * math.Sqrt(f.variance[j+1])
		for k, mw := range columns[j] {
			e.fitted[k] += f.coef[j+1] * mw
		}
	}
	e.Offset = stat.Mean(e.residuals(), nil)
	for k := range e.fitted {
		e.fitted[k] += e.Offset
	}
}

// leastNoise keeps the noise suggested for an exact meter above 0.
func (e *Estimate) leastNoise() float64 { return max(1e-6*stat.StdDev(e.sample.readings, nil), 1e-12) }

func (e *Estimate) describeNoise(l *fleet.Limit, f regression) {
	e.Noise = f.noise()
	e.SuggestedNoise = roundUp(max(f.noiseBound(0.999), e.leastNoise()))
	if f.noiseBound(0.001) > l.Noise && l.Background == nil {
		e.warn("the declared noise, %g, is below what the history shows; that voids the promise", l.Noise)
	}
}

func (e *Estimate) describeBackground(l *fleet.Limit, model *dynamic, history *History) {
	residuals := e.residuals()
	changes := e.sample.changes(residuals, 1)
	e.Noise = e.sample.roughness(residuals)
	e.SuggestedNoise = roundUp(max(e.Noise, e.leastNoise()))
	b := &Background{Spread: stat.StdDev(residuals, nil), Signals: []Signal{}}
	b.Miss = b.Spread
	if model != nil {
		b.Miss = model.fit().noise()
		for i, signal := range model.signals {
			b.Signals = append(b.Signals, Signal{Name: signal.name, Column: history.signal(signal.name).Column, Gain: model.gains[i]})
		}
	}
	// A short history has not seen its worst hour, so the swing is at least what a normal background's would be.
	const normalQuantile = 3.3
	b.Swing = roundUp(max(sizeQuantile(changes, swingShare), normalQuantile*robustSpread(changes), e.SuggestedNoise))
	e.Background = b
	if l.Background == nil {
		e.warn("something besides the sites' draw moves it, and it declares no background; counting that as noise is not safe")
	}
}

func (h *History) signal(name string) *hourly.Series {
	return h.Signals[slices.IndexFunc(h.Signals, func(s *hourly.Series) bool { return s.Name == name })]
}
