package safeoco

import (
	"math"
	"math/rand/v2"
)

// Explore writes baseline + radius·ζ to dst, clamped into the box, where ζ is a
// random unit vector in the variables that are not pinned. If the baseline is
// in the box, clamping cannot lengthen the step.
//
// The paper's point (1−γ)·baseline + γ·ζ is not used: it also pulls towards 0,
// which crosses a floor.
func Explore(dst, baseline, lo, hi []float64, radius float64, rng *rand.Rand) {
	for j := range dst {
		if dst[j] = rng.NormFloat64(); lo[j] == hi[j] {
			dst[j] = 0
		}
	}
	scale := radius / max(math.Sqrt(dot(dst, dst)), 1e-300)
	for j := range dst {
		dst[j] = baseline[j] + scale*dst[j]
	}
	Clamp(dst, lo, hi)
}

// Sample sets dst to c without its margin, and with its coefficients moved by
// share times a normal draw from their own uncertainty. The result is no
// certificate: it points to where a reading would teach something.
func Sample(dst, c *Constraint, share float64, rng *rand.Rand) {
	dst.Index, dst.A, dst.B, dst.Equal = c.Index, append(dst.A[:0], c.A...), c.B, c.Equal
	for i := range c.order() {
		row, z := c.F[tri(i):tri(i+1)], share*rng.NormFloat64()
		dst.B -= z * row[0]
		axpy(dst.A, z, row[1:])
	}
	dst.F = dst.F[:0]
}

// Blend writes from + t·(to − from) to dst, which may be either of them.
func Blend(dst, from, to []float64, t float64) {
	for j := range dst {
		dst[j] = min(max(from[j]+t*(to[j]-from[j]), min(from[j], to[j])), max(from[j], to[j]))
	}
}

// ExplorationRounds is the paper's T₀ = T^(2/3).
func ExplorationRounds(horizon int) int {
	return int(math.Ceil(math.Pow(float64(horizon), 2.0/3) - 1e-6))
}
