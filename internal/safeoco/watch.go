package safeoco

import "math"

// Verdict is what a [Watch] makes of a residual.
type Verdict int

// The verdicts.
const (
	// Consistent means that the assumptions still explain the readings.
	Consistent Verdict = iota
	// Shifted means that the residuals lean one way: the quantity has changed.
	Shifted
	// Noisy means that they scatter more than the assumed noise. Watch.Noise has been raised.
	Noisy
)

const (
	// alarm is the log-likelihood ratio at which a test fires. Honest residuals
	// reach it less than once in e^alarm, four billion, rounds.
	alarm = 22
	// clip keeps one wild residual from firing a test alone.
	clip = 5
	// settledRun is the number of residuals after which they alone set Watch.Noise.
	settledRun = 200
)

// varianceRatios are the alternatives tested: one finds gross errors fast, the other small ones at all.
var varianceRatios = [2]float64{4, 1.5}

var halfLogRatios = [2]float64{math.Log(varianceRatios[0]) / 2, math.Log(varianceRatios[1]) / 2}

// Watch runs cumulative-sum tests on an estimator's one-step residuals, for the
// faults that no single reading shows. The zero value is ready, and the
// exported fields are its whole state.
type Watch struct {
	// Noise is the noise that the residuals have shown, or 0 while the declared figure holds.
	Noise float64 `json:"noise"`
	// Correlation is that of each of those residuals with the one before, when Noise was raised.
	Correlation float64    `json:"correlation,omitempty"`
	Lean        [2]float64 `json:"lean"`
	Scatter     [2]Run     `json:"scatter"`
	// Since holds the residuals since Noise was last raised.
	Since Run `json:"since"`
}

// Run sums a stretch of residuals.
type Run struct {
	Score   float64 `json:"score"`
	Count   float64 `json:"count"`
	Sum     float64 `json:"sum"`
	Squares float64 `json:"squares"`
	// Products sums each residual times the one before, which was Last.
	Products float64 `json:"products"`
	Last     float64 `json:"last"`
}

func (r *Run) add(v float64) {
	r.Count++
	r.Sum += v
	r.Squares += v * v
	r.Products += v * r.Last
	r.Last = v
}

// upper is the run's root mean square plus three of its standard errors.
func (r *Run) upper() float64 { return math.Sqrt(r.Squares/r.Count) * (1 + 3/math.Sqrt(2*r.Count)) }

// Add takes a residual that should have mean 0 and at most the given noise.
func (w *Watch) Add(residual, noise float64) Verdict {
	z := min(max(residual/noise, -clip), clip)
	w.Since.add(z * noise)
	if w.Noise > 0 && w.Since.Count >= settledRun {
		w.Noise = w.Since.upper()
	}
	w.Lean[0] = max(0, w.Lean[0]+z-0.5)
	w.Lean[1] = max(0, w.Lean[1]-z-0.5)
	shifted := max(w.Lean[0], w.Lean[1]) > alarm
	for i, ratio := range varianceRatios {
		run := &w.Scatter[i]
		run.add(z * noise)
		run.Score += z*z/2*(1-1/ratio) - halfLogRatios[i]
		if run.Score <= 0 {
			*run = Run{}
		}
		if run.Score <= alarm {
			continue
		}
		if run.Sum*run.Sum < 0.6*run.Count*run.Squares {
			*w = Watch{Noise: run.upper(), Correlation: run.Products / run.Squares}
			return Noisy
		}
		shifted = true
	}
	if shifted {
		*w = Watch{Noise: w.Noise}
		return Shifted
	}
	return Consistent
}
