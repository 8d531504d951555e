package safeoco

import (
	"math"

	"headroom/internal/dense"
)

// Ridge is least squares with a ridge: V = weight·I + Σφφᵀ and θ̂ = V⁻¹·Σφ·y.
// It holds square roots only, so badly scaled data lose half as many digits.
// The exported fields are its whole state.
type Ridge struct {
	// Factor is the lower-triangular L with V = LLᵀ, packed by rows.
	Factor []float64 `json:"factor"`
	// Rotated is L⁻¹·Σφ·y.
	Rotated []float64 `json:"rotated"`
	// LogDet is ln det(V/weight).
	LogDet float64 `json:"log_det"`
}

// NewRidge returns a fit to no data.
func NewRidge(dim int, weight float64) Ridge {
	r := Ridge{Factor: make([]float64, dense.Tri(dim)), Rotated: make([]float64, dim)}
	for i := range dim {
		r.Factor[dense.Tri(i)+i] = math.Sqrt(weight)
	}
	return r
}

// CopyFrom makes r an independent copy of src.
func (r *Ridge) CopyFrom(src *Ridge) {
	r.Factor = append(r.Factor[:0], src.Factor...)
	r.Rotated = append(r.Rotated[:0], src.Rotated...)
	r.LogDet = src.LogDet
}

// Add takes one observation in O(d²), by Givens rotations. It overwrites phi.
func (r *Ridge) Add(phi []float64, y float64) {
	growth := 1.0
	factor := r.Factor
	for j := range r.Rotated {
		at := dense.Tri(j) + j
		old := factor[at]
		pivot := math.Sqrt(old*old + phi[j]*phi[j])
		inv := 1 / pivot
		cos, sin := old*inv, phi[j]*inv
		factor[at] = pivot
		for i := j + 1; i < len(phi); i++ {
			at += i
			entry, feature := factor[at], phi[i]
			factor[at] = cos*entry + sin*feature
			phi[i] = cos*feature - sin*entry
		}
		r.Rotated[j], y = cos*r.Rotated[j]+sin*y, cos*y-sin*r.Rotated[j]
		growth *= cos
	}
	r.LogDet -= 2 * math.Log(growth)
}

// Predict returns θ̂·φ and ‖φ‖ in the norm of V⁻¹. It overwrites phi.
func (r *Ridge) Predict(phi []float64) (mean, spread float64) {
	dense.Forward(r.Factor, phi)
	return dense.Dot(phi, r.Rotated), math.Sqrt(dense.Dot(phi, phi))
}

// Coefficients writes θ̂ to dst.
func (r *Ridge) Coefficients(dst []float64) {
	copy(dst, r.Rotated)
	dense.Backward(r.Factor, dst)
}

// whitener writes the packed L⁻¹, for which ‖L⁻¹φ‖ is φ's norm in V⁻¹.
func (r *Ridge) whitener(dst []float64) {
	clear(dst)
	for i := range r.Rotated {
		row := r.Factor[dense.Tri(i):dense.Tri(i+1)]
		out := dst[dense.Tri(i):dense.Tri(i+1)]
		inv := 1 / row[i]
		for k, at := 0, 0; k < i; k, at = k+1, at+k+1 {
			dense.Axpy(out, -row[k]*inv, dst[at:at+k+1])
		}
		out[i] = inv
	}
}
