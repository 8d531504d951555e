package safeoco

import (
	"math"
	"math/rand/v2"

	"headroom/internal/cone"
	"headroom/internal/dense"
)

// Explore writes baseline + radius·ζ to dst, clamped into the box, where ζ is a
// random unit vector in the variables that are not pinned. If the baseline is
// in the box, clamping cannot lengthen the step.
//
// The paper's point (1−γ)·baseline + γ·ζ is not used: it also pulls towards 0,
// which crosses a floor.
func Explore(dst, baseline, lo, hi []float64, radius float64, rng *rand.Rand) {
	for j := range dst {
		dst[j] = rng.NormFloat64()
		if lo[j] == hi[j] {
			dst[j] = 0
		}
	}
	scale := radius / max(math.Sqrt(dense.Dot(dst, dst)), 1e-300)
	for j := range dst {
		dst[j] = baseline[j] + scale*dst[j]
	}
	dense.Clamp(dst, lo, hi)
}

// Sample sets dst to c without its margin, and with its coefficients moved by
// share times a normal draw from their own uncertainty. The result is no
// certificate: it points to where a reading would teach something.
func Sample(dst, c *cone.Constraint, share float64, rng *rand.Rand) {
	dst.Index = c.Index
	dst.A = append(dst.A[:0], c.A...)
	dst.B = c.B
	dst.Equal = c.Equal
	for i := range c.Order() {
		row := c.F[dense.Tri(i):dense.Tri(i+1)]
		z := share * rng.NormFloat64()
		dst.B -= z * row[0]
		dense.Axpy(dst.A, z, row[1:])
	}
	dst.F = dst.F[:0]
}
