package calibrate

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"headroom/internal/fleet"
	"headroom/internal/journal"
)

const (
	// significance is the chance that a linear, steady limit is wrongly warned of.
	significance = 1e-4
	// spareHours is how many more hours than unknowns a fit needs.
	spareHours = 12
	// entangled is the share of a site's variation that the others explain, beyond which it cannot be told from them.
	entangled = 0.999
)

// Estimate is what the history shows of one limit.
type Estimate struct {
	Name  string `json:"name"`
	Hours int    `json:"hours"`
	// PerMW and StdErr leave out the sites that the history says nothing about. They are nil if nothing could be fitted.
	PerMW  map[string]float64 `json:"per_mw"`
	StdErr map[string]float64 `json:"std_err"`
	Offset float64            `json:"offset"`
	Noise  float64            `json:"noise"`
	// SuggestedNoise and SuggestedSensitivity are upper bounds, for fleet.yaml.
	SuggestedNoise       float64 `json:"suggested_noise"`
	SuggestedSensitivity float64 `json:"suggested_sensitivity"`
	// Linear is false if the history contradicts a fixed linear plant. Such a limit is not warm-started.
	Linear   bool     `json:"linear"`
	Warnings []string `json:"warnings"`
}

func (e *Estimate) warn(format string, args ...any) {
	e.Warnings = append(e.Warnings, fmt.Sprintf(format, args...))
}

// Calibration is an estimate of every limit. It is also the JSON that `calibrate --json` writes.
type Calibration struct {
	Hours  int        `json:"hours"`
	Limits []Estimate `json:"limits"`

	cfg     *fleet.Config
	history []journal.PastHour
}

// Fit estimates each limit by least squares.
func Fit(cfg *fleet.Config, history []journal.PastHour) *Calibration {
	c := &Calibration{Hours: len(history), cfg: cfg, history: history}
	for i := range cfg.Limits {
		c.Limits = append(c.Limits, fitLimit(cfg, &cfg.Limits[i], history))
	}
	return c
}

// fit is a least-squares fit with an intercept, which comes first in coef.
type fit struct {
	coef, variance []float64 // variance is per unit of noise variance
	rss            float64
	rank           int
}

func leastSquares(columns [][]float64, y []float64) fit {
	design := mat.NewDense(len(y), len(columns)+1, nil)
	design.SetCol(0, slices.Repeat([]float64{1}, len(y)))
	for k, column := range columns {
		design.SetCol(k+1, column)
	}
	var svd mat.SVD
	var coef, fitted mat.VecDense
	var v mat.Dense
	svd.Factorize(design, mat.SVDThin) // the values are finite
	f := fit{rank: svd.Rank(1e-10), variance: make([]float64, len(columns)+1)}
	svd.SolveVecTo(&coef, mat.NewVecDense(len(y), y), f.rank)
	fitted.MulVec(design, &coef)
	f.coef, f.rss = coef.RawVector().Data, math.Pow(floats.Distance(fitted.RawVector().Data, y, 2), 2)
	svd.VTo(&v)
	for j, value := range svd.Values(nil)[:f.rank] {
		for k := range f.variance {
			f.variance[k] += math.Pow(v.At(k, j)/value, 2)
		}
	}
	return f
}

// improves is an F test of whether more columns explain more than chance would.
func improves(base fit, columns, more [][]float64, y []float64) bool {
	wider := leastSquares(slices.Concat(columns, more), y)
	added, left := float64(wider.rank-base.rank), float64(len(y)-wider.rank)
	if added <= 0 || left <= 0 || base.rss <= 1e-18*floats.Dot(y, y) {
		return false
	}
	return distuv.F{D1: added, D2: left}.Survival(max(0, base.rss-wider.rss)/added/max(wider.rss/left, 1e-300)) < significance
}

func standardised(column []float64, power float64) []float64 {
	mean, spread := stat.MeanStdDev(column, nil)
	out := make([]float64, len(column))
	for i, v := range column {
		out[i] = math.Pow((v-mean)/max(spread, 1e-300), power)
	}
	return out
}

func fitLimit(cfg *fleet.Config, l *fleet.Limit, history []journal.PastHour) Estimate {
	sites := cfg.SitesOf(l)
	draws := make([][]float64, len(sites))
	var y, when []float64
	for _, past := range history {
		reading, ok := past.Readings[l.Name]
		if ok && !slices.ContainsFunc(sites, func(site string) bool { _, known := past.MW[site]; return !known }) {
			y, when = append(y, reading), append(when, float64(past.Hour))
			for k, site := range sites {
				draws[k] = append(draws[k], past.MW[site])
			}
		}
	}
	e := Estimate{Name: l.Name, Hours: len(y), SuggestedNoise: l.Noise, SuggestedSensitivity: l.Sensitivity, Warnings: []string{}}
	if len(y) < len(sites)+1+spareHours {
		e.warn("only %d hours have its reading and its sites' draw; at least %d are needed", len(y), len(sites)+1+spareHours)
		return e
	}
	if slices.Min(y) == slices.Max(y) {
		e.warn("its reading never varied; is the meter stuck?")
		return e
	}
	varied, columns := e.usable(sites, draws)
	f := leastSquares(columns, y)
	freedom := float64(len(y) - f.rank)
	e.Offset, e.Noise, e.PerMW, e.StdErr = f.coef[0], math.Sqrt(f.rss/freedom), map[string]float64{}, map[string]float64{}
	var length, doubt float64
	for k, site := range varied {
		e.PerMW[site], e.StdErr[site] = f.coef[k+1], e.Noise*math.Sqrt(f.variance[k+1])
		length, doubt = math.Hypot(length, e.PerMW[site]), math.Hypot(doubt, e.StdErr[site])
	}
	// The noise's 99.9% upper confidence bound; the length plus three standard errors, and half again.
	e.SuggestedNoise = roundUp(max(math.Sqrt(f.rss/distuv.ChiSquared{K: freedom}.Quantile(0.001)), 1e-6*stat.StdDev(y, nil)))
	if e.SuggestedSensitivity = roundUp(1.5 * (length + 3*doubt)); len(varied) < len(sites) {
		e.SuggestedSensitivity = max(e.SuggestedSensitivity, l.Sensitivity)
	}
	if math.Sqrt(f.rss/distuv.ChiSquared{K: freedom}.Quantile(0.999)) > l.Noise {
		e.warn("the declared noise, %g, is below what the history shows; that voids the promise", l.Noise)
	}
	if length-3*doubt > l.Sensitivity {
		e.warn("the declared sensitivity, %g, is below what the history shows; that voids the promise", l.Sensitivity)
	}
	e.testLinearity(f, columns, y, when, l.Drift > 0)
	return e
}

// usable returns the sites whose load the history can tell apart, and warns of the rest.
func (e *Estimate) usable(sites []string, draws [][]float64) (varied []string, columns [][]float64) {
	for k, site := range sites {
		mean, spread := stat.MeanStdDev(draws[k], nil)
		switch {
		case spread <= 1e-3*math.Abs(mean):
			e.warn("%s never varied, so its load is unknown and is counted in the offset", site)
		case leastSquares(columns, draws[k]).rss < (1-entangled)*spread*spread*float64(len(draws[k])):
			e.warn("%s never varied apart from other sites, so its load is counted in theirs", site)
		default:
			varied, columns = append(varied, site), append(columns, draws[k])
		}
	}
	return varied, columns
}

func (e *Estimate) testLinearity(f fit, columns [][]float64, y, when []float64, drifts bool) {
	fitted := make([]float64, len(y))
	var curves [][]float64
	for k, column := range columns {
		floats.AddScaled(fitted, f.coef[k+1], column)
		curves = append(curves, standardised(column, 2))
	}
	curved := improves(f, columns, append(curves, standardised(fitted, 2), standardised(fitted, 3)), y)
	if curved {
		e.warn("the history is not linear in the sites' draw; the promise holds only where it is")
	}
	changed := improves(f, columns, [][]float64{standardised(when, 1), standardised(when, 2), standardised(when, 3)}, y)
	if changed && !drifts {
		e.warn("it changed over the history; declare drift, or give a later stretch")
	}
	e.Linear = !curved && (!changed || drifts)
}

// roundUp keeps two significant digits.
func roundUp(v float64) float64 {
	if v <= 0 {
		return 0
	}
	unit := math.Pow(10, math.Floor(math.Log10(v))-1)
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(math.Ceil(v/unit)*unit, 'g', 3, 64), 64)
	return rounded
}
