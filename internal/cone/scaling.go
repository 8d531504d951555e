package cone

import (
	"math"

	"headroom/internal/dense"
)

// inequality is one inequality inside the interior-point method: the slack
// s = (B − A·u, F·(1, u)) and its multiplier z both lie in a second-order
// cone. A linear inequality is the case of one dimension.
type inequality struct {
	Constraint
	source int // its place in Problem.Constraints, or −1 for a bound

	s, z, ds, dz []float64
	resid        []float64 // s minus its definition
	shift        []float64 // the right side of the linearised complementarity
	w, lambda    []float64 // the Nesterov–Todd scaling point, and W·z
	eta          float64
	gramF        []float64
}

// lorentz returns v₀² − ‖v₁‖².
func lorentz(v []float64) float64 {
	tail := math.Sqrt(dense.Dot(v[1:], v[1:]))
	return (v[0] - tail) * (v[0] + tail)
}

// image writes the slack's definition at x if one is 1, or its change along x if one is 0.
func (c *inequality) image(dst, x []float64, one float64) {
	dst[0] = one*c.B - c.linear(x)
	for i := range len(dst) - 1 {
		dst[i+1] = c.rowAt(i, x) + (one-1)*c.F[dense.Tri(i)]
	}
}

// scatter adds sign·Gᵀv to dst, where G is minus the slack's Jacobian.
func (c *inequality) scatter(dst, v []float64, sign float64) {
	for k, j := range c.Index {
		dst[j] += sign * v[0] * c.A[k]
	}
	for i := 1; i < len(v)-1; i++ {
		row, weight := c.F[dense.Tri(i)+1:], sign*v[i+1]
		for k, j := range c.Index[:i] {
			dst[j] -= weight * row[k]
		}
	}
}

// rescale finds the scaling W with W·z = W⁻¹·s, and adds GᵀW⁻²G to h.
func (c *inequality) rescale(h *Hessian, v []float64) {
	if len(c.s) == 1 {
		weight := c.z[0] / c.s[0]
		for k, j := range c.Index {
			for r, a := range c.A[:k+1] {
				h.Add(j, c.Index[r], weight*c.A[k]*a)
			}
		}
		return
	}
	ns, nz := math.Sqrt(lorentz(c.s)), math.Sqrt(lorentz(c.z))
	gamma2 := 2 * math.Sqrt((1+dense.Dot(c.s, c.z)/(ns*nz))/2)
	for i := range c.w {
		c.w[i] = (c.s[i]/ns - c.z[i]/nz) / gamma2
	}
	c.w[0] = (c.s[0]/ns + c.z[0]/nz) / gamma2
	c.eta = math.Sqrt(ns / nz)
	copy(c.lambda, c.z)
	c.scale(c.lambda, 1)

	v = v[:len(c.Index)]
	clear(v)
	dense.Axpy(v, c.w[0], c.A)
	for i := 1; i < c.Order(); i++ {
		dense.Axpy(v, c.w[i+1], c.F[dense.Tri(i)+1:dense.Tri(i+1)])
	}
	for k, j := range c.Index {
		for r, g := range c.gramF[dense.Tri(k):dense.Tri(k+1)] {
			h.Add(j, c.Index[r], nz/ns*(2*v[k]*v[r]-c.A[k]*c.A[r]+g))
		}
	}
}

// scale replaces v by W·v if sign is 1, or by W⁻¹·v if it is −1.
func (c *inequality) scale(v []float64, sign float64) {
	eta := c.eta
	if sign < 0 {
		eta = 1 / eta
	}
	tail := dense.Dot(c.w[1:], v[1:])
	along := sign*v[0] + tail/(1+c.w[0])
	v[0] = eta * (c.w[0]*v[0] + sign*tail)
	for i := 1; i < len(v); i++ {
		v[i] = eta * (v[i] + along*c.w[i])
	}
}

// weigh replaces v by W⁻²·v.
func (c *inequality) weigh(v []float64) {
	if len(v) == 1 {
		v[0] *= c.z[0] / c.s[0]
		return
	}
	c.scale(v, -1)
	c.scale(v, -1)
}

// correct sets shift to Mehrotra's corrector for the affine step in ds and dz,
// which it overwrites, aiming at complementarity mu.
func (c *inequality) correct(mu float64) {
	if len(c.s) == 1 {
		c.shift[0] = (mu-c.ds[0]*c.dz[0])/c.z[0] - c.s[0]
		return
	}
	c.scale(c.ds, -1)
	c.scale(c.dz, 1)
	u, l := c.shift, c.lambda
	u[0] = mu - dense.Dot(c.ds, c.dz)
	for i := 1; i < len(u); i++ {
		u[i] = -c.ds[0]*c.dz[i] - c.dz[0]*c.ds[i]
	}
	// Divide by λ in the cone's Jordan algebra.
	u[0] = (l[0]*u[0] - dense.Dot(l[1:], u[1:])) / lorentz(l)
	for i := 1; i < len(u); i++ {
		u[i] = (u[i] - u[0]*l[i]) / l[0]
	}
	c.scale(u, 1)
	dense.Axpy(u, -1, c.s)
}

// toBoundary returns the least of limit and the step at which v + step·d leaves the cone.
func toBoundary(v, d []float64, limit float64) float64 {
	if v[0] < -d[0]*limit {
		limit = v[0] / -d[0]
	}
	if len(v) == 1 {
		return limit
	}
	a, b, k := lorentz(d), v[0]*d[0]-dense.Dot(v[1:], d[1:]), lorentz(v)
	if disc := b*b - a*k; disc >= 0 {
		if den := math.Sqrt(disc) - b; den > 0 {
			return min(limit, k/den)
		}
	}
	return limit
}
