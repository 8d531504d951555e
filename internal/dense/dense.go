// Package dense holds the vector kernels of the solver and the estimators. They
// work on caller-owned slices: at five dimensions a call into a general matrix
// library costs more than the arithmetic. Their callers' tests compare them with gonum.
package dense

import "math"

// Dot returns a·b.
func Dot(a, b []float64) float64 {
	b = b[:len(a)]
	s := 0.0
	for i, v := range a {
		s += v * b[i]
	}
	return s
}

// Axpy adds alpha·x to y.
func Axpy(y []float64, alpha float64, x []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += alpha * v
	}
}

// Scatter adds alpha·x[k] to y[index[k]], for each k.
func Scatter(y []float64, index []int, alpha float64, x []float64) {
	x = x[:len(index)]
	for k, j := range index {
		y[j] += alpha * x[k]
	}
}

// Rotate turns the pair of rows a and b so that b's last entry becomes 0. Each a[k]² + b[k]² is kept.
func Rotate(a, b []float64) {
	last := len(a) - 1
	length := math.Sqrt(a[last]*a[last] + b[last]*b[last])
	if length == 0 {
		return
	}
	cos, sin := a[last]/length, b[last]/length
	for k := range a {
		a[k], b[k] = cos*a[k]+sin*b[k], cos*b[k]-sin*a[k]
	}
}

// Norm returns ‖a‖.
func Norm(a []float64) float64 { return math.Sqrt(Dot(a, a)) }

// Distance returns ‖a − b‖.
func Distance(a, b []float64) float64 {
	s := 0.0
	for i, v := range a {
		s += (v - b[i]) * (v - b[i])
	}
	return math.Sqrt(s)
}

// Resize returns s with length n, reusing its memory. The contents are undefined.
func Resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}

// Zeros returns n zeros, in the memory of s.
func Zeros(s []float64, n int) []float64 {
	s = Resize(s, n)
	clear(s)
	return s
}

// Tri is the offset of row i in a lower-triangular matrix packed by rows, and
// so also the size of one with i rows.
func Tri(i int) int { return i * (i + 1) / 2 }

// Forward replaces v by L⁻¹v, for a packed lower-triangular L.
func Forward(l, v []float64) {
	for i := range v {
		at := Tri(i)
		v[i] = (v[i] - Dot(l[at:at+i], v)) / l[at+i]
	}
}

// Backward replaces v by L⁻ᵀv.
func Backward(l, v []float64) {
	for i := len(v) - 1; i >= 0; i-- {
		at := Tri(i)
		v[i] /= l[at+i]
		Axpy(v, -v[i], l[at:at+i])
	}
}

// Clamp moves x into the box [lo, hi], in place.
func Clamp(x, lo, hi []float64) {
	for j, v := range x {
		if v < lo[j] {
			x[j] = lo[j]
		} else if v > hi[j] {
			x[j] = hi[j]
		}
	}
}

// Blend writes from + t·(to − from) to dst, which may be either of them.
func Blend(dst, from, to []float64, t float64) {
	for j := range dst {
		dst[j] = min(max(from[j]+t*(to[j]-from[j]), min(from[j], to[j])), max(from[j], to[j]))
	}
}

// Sum adds the values up.
func Sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}
