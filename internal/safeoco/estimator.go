package safeoco

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
)

// Assumptions are what a certificate rests on. They may change between calls
// without loss of what was learnt.
type Assumptions struct {
	// Noise is R: a reading's error is R-sub-Gaussian.
	Noise float64
	// Sensitivity is L, a bound on the length of the coefficient vector.
	Sensitivity float64
	// Drift bounds the vector's change per round, as a share of L.
	Drift float64
	// Confidence is ln(2/δ), where δ is the chance that this estimator's bound ever fails.
	Confidence float64
}

// AnchorError is τ, the bound on one reading's error. It fails with chance at
// most δ/2; the ellipsoid takes the other half of δ.
func (a Assumptions) AnchorError() float64 { return a.Noise * math.Sqrt(2*(a.Confidence+math.Ln2)) }

// Estimator learns one quantity y = a·x + c from noisy readings.
//
// Its first reading r, taken at any point x₀, is the anchor. Later readings
// are regressed as (y − r)/R on φ = (τ, L·(x − x₀))/R, whose first entry
// absorbs the anchor's error. Then, at all times at once,
//
//	|y(x) − r − R·θ̂·φ| ≤ R·β·‖φ‖_{V⁻¹},  β² = 2·ln(2/δ) + ln det V + ‖θ‖²,
//
// by the method of mixtures. The exported fields are its whole state.
type Estimator struct {
	Origin []float64 `json:"origin"`
	Anchor float64   `json:"anchor"`
	// Born is the anchor's round.
	Born int64 `json:"born"`
	// Count is the number of readings after the anchor.
	Count int `json:"count"`
	// Unit, Slope and Level are the R, L/R and τ/R that scale the features: those of the anchor's time.
	Unit  float64 `json:"unit"`
	Slope float64 `json:"slope"`
	Level float64 `json:"level"`
	Fit   Ridge   `json:"fit"`
	// Moments[k] is Σ‖x‖²·(round − Born)ᵏ, from which the effect of drift is bounded.
	Moments [3]float64 `json:"moments"`

	phi []float64
}

// NewEstimator anchors an estimator on reading y, taken at x in the given round.
func NewEstimator(x []float64, y float64, round int64, a Assumptions) *Estimator {
	return &Estimator{
		Origin: slices.Clone(x), Anchor: y, Born: round,
		Unit: a.Noise, Slope: a.Sensitivity / a.Noise, Level: a.AnchorError() / a.Noise,
		Fit: NewRidge(len(x)+1, 1),
	}
}

// Clone returns an independent copy. A nil estimator gives nil.
func (e *Estimator) Clone() *Estimator {
	if e == nil {
		return nil
	}
	c := *e
	c.Fit, c.phi = Ridge{}, nil
	c.Fit.CopyFrom(&e.Fit)
	return &c
}

func (e *Estimator) features(x []float64) []float64 {
	if len(x) != len(e.Origin) {
		panic("safeoco: point and estimator differ in length")
	}
	e.phi = dense.Resize(e.phi, len(x)+1)
	e.phi[0] = e.Level
	for j, v := range x {
		e.phi[j+1] = e.Slope * (v - e.Origin[j])
	}
	return e.phi
}

// Observe takes reading y, made at x in the given round.
func (e *Estimator) Observe(x []float64, y float64, round int64) { e.ObserveWeighted(x, y, round, 1) }

// ObserveWeighted takes a reading whose error is 1/weight times the assumed noise. The weight is at most 1.
func (e *Estimator) ObserveWeighted(x []float64, y float64, round int64, weight float64) {
	phi := e.features(x)
	for i := range phi {
		phi[i] *= weight
	}
	e.Fit.Add(phi, weight*(y-e.Anchor)/e.Unit)
	e.Count++
	sq := dense.Dot(x, x)
	age := float64(round - e.Born)
	e.Moments[0] += sq
	e.Moments[1] += sq * age
	e.Moments[2] += sq * age * age
}

// Radius returns R·β for the given round, in the reading's unit, and the part
// of it that is owed to drift.
func (e *Estimator) Radius(round int64, a Assumptions) (radius, drift float64) {
	slope := a.Sensitivity / e.Slope
	level := a.AnchorError() / e.Level
	radius = math.Sqrt(a.Noise*a.Noise*(2*a.Confidence+e.Fit.LogDet) + slope*slope + level*level)
	if a.Drift > 0 {
		// Each old reading is off by at most drift·L·age·‖x‖, and θ itself has moved since the anchor.
		age := float64(round - e.Born)
		readings := max(0, e.Moments[0]*age*age-2*e.Moments[1]*age+e.Moments[2])
		prior := age * age * (1/(e.Slope*e.Slope) + dense.Dot(e.Origin, e.Origin)/(e.Level*e.Level))
		drift = a.Drift * a.Sensitivity * math.Sqrt(readings+prior)
	}
	return radius + drift, drift
}

// Predict returns the expected reading at x and its spread. The true value is
// within spread·Radius of the expectation.
func (e *Estimator) Predict(x []float64) (expected, spread float64) {
	mean, spread := e.Fit.Predict(e.features(x))
	return e.Anchor + e.Unit*mean, spread
}

// AnchorWidth bounds the distance of the true value at x from the anchor, by
// the sensitivity alone. Before many readings it is tighter than the ellipsoid.
func (e *Estimator) AnchorWidth(x []float64, round int64, a Assumptions) float64 {
	moved := a.Drift * math.Abs(float64(round-e.Born)) * math.Sqrt(dense.Dot(e.Origin, e.Origin))
	return a.AnchorError() + a.Sensitivity*(dense.Distance(x, e.Origin)+moved)
}

// Coefficient returns the estimate of a[j] and its spread.
func (e *Estimator) Coefficient(j int) (estimate, spread float64) {
	e.phi = dense.Zeros(e.phi, len(e.Origin)+1)
	e.phi[j+1] = e.Slope
	mean, spread := e.Fit.Predict(e.phi)
	return e.Unit * mean, spread
}

// Constrain sets dst, all but its Index, to sign·expected + spread·radius ≤ sign·bound:
// a ceiling if sign is 1 and a floor if it is −1. A radius of 0 gives the plain
// least-squares line. The bound is tightened by more than the solver's tolerance.
func (e *Estimator) Constrain(dst *cone.Constraint, sign, bound, radius float64) {
	n := len(e.Origin)
	e.phi = dense.Resize(e.phi, n+1)
	e.Fit.Coefficients(e.phi)
	dst.A = dense.Resize(dst.A, n)
	size := math.Abs(bound) + 100*e.Unit
	for j := range dst.A {
		dst.A[j] = sign * e.Unit * e.Slope * e.phi[j+1]
		size += math.Abs(dst.A[j] * e.Origin[j])
	}
	dst.B = sign*(bound-e.Anchor-e.Unit*e.Level*e.phi[0]) + dense.Dot(dst.A, e.Origin) - 1e-8*size
	dst.F = dst.F[:0]
	if radius == 0 {
		return
	}
	dst.F = dense.Resize(dst.F, dense.Tri(n+1))
	e.Fit.whitener(dst.F)
	for i := range n + 1 {
		row := dst.F[dense.Tri(i):dense.Tri(i+1)]
		for k := 1; k <= i; k++ {
			row[k] *= radius * e.Slope
		}
		row[0] = row[0]*radius*e.Level - dense.Dot(row[1:], e.Origin)
	}
}
