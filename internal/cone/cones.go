package cone

import (
	"math"

	"headroom/internal/dense"
)

// secondOrder is a cone inside the interior-point method: the slack
// s = (B − A·u, F·(1, u)) and its multiplier z both lie in a second-order cone.
// It costs several times as much as a [row], but is not troubled by a sharp tip.
type secondOrder struct {
	*Constraint
	source int // its place in Problem.Constraints

	s, z, ds, dz []float64
	resid        []float64 // s minus its definition
	shift        []float64 // the right side of the linearised complementarity
	w, lambda    []float64 // the Nesterov–Todd scaling point, and W·z
	eta          float64
	gramF        []float64
}

type cones []secondOrder

// assemble measures each cone at x, and adds its terms to h and to the predictor's right side.
func (cs cones) assemble(h *Hessian, rhs, x, scratch []float64) {
	for i := range cs {
		c := &cs[i]
		c.image(c.resid, x, 1)
		for k, s := range c.s {
			c.resid[k] = s - c.resid[k]
			c.shift[k] = -s
		}
		c.rescale(h, scratch)
		copy(c.dz, c.resid)
		c.weigh(c.dz)
		c.scatter(rhs, c.dz, -1)
	}
}

// follow sets the steps that go with dx and the shifts.
func (cs cones) follow(dx []float64, most shrink) shrink {
	for i := range cs {
		c := &cs[i]
		c.image(c.ds, dx, 0)
		for k := range c.ds {
			c.ds[k] -= c.resid[k]
			c.dz[k] = c.shift[k] - c.ds[k]
		}
		c.weigh(c.dz)
		most = most.with(shrink{1 / toBoundary(c.s, c.ds), 1 / toBoundary(c.z, c.dz)})
	}
	return most
}

// aim sets the shifts for a complementarity of mu, and adds their terms to rhs.
func (cs cones) aim(rhs []float64, mu, weight float64) {
	for i := range cs {
		c := &cs[i]
		c.centre(mu, weight)
		copy(c.dz, c.shift)
		c.weigh(c.dz)
		c.scatter(rhs, c.dz, -1)
		dense.Axpy(c.shift, -1, c.s)
	}
}

func (cs cones) advance(primal, dual float64) (gap float64) {
	for i := range cs {
		c := &cs[i]
		dense.Axpy(c.s, primal, c.ds)
		dense.Axpy(c.z, dual, c.dz)
		gap += dense.Dot(c.s, c.z)
	}
	return gap
}

// lorentz returns v₀² − ‖v₁‖².
func lorentz(v []float64) float64 {
	tail := dense.Norm(v[1:])
	return (v[0] - tail) * (v[0] + tail)
}

// image writes the slack's definition at x if one is 1, or its change along x if one is 0.
func (c *secondOrder) image(dst, x []float64, one float64) {
	dst[0] = one*c.B - c.linear(x)
	for i := range len(dst) - 1 {
		dst[i+1] = c.rowAt(i, x) + (one-1)*c.F[dense.Tri(i)]
	}
}

// scatter adds sign·Gᵀv to dst, where G is minus the slack's Jacobian.
func (c *secondOrder) scatter(dst, v []float64, sign float64) {
	dense.Scatter(dst, c.Index, sign*v[0], c.A)
	for i := 1; i < len(v)-1; i++ {
		dense.Scatter(dst, c.Index[:i], -sign*v[i+1], c.F[dense.Tri(i)+1:])
	}
}

// rescale finds the scaling W with W·z = W⁻¹·s, and adds GᵀW⁻²G to h.
func (c *secondOrder) rescale(h *Hessian, scratch []float64) {
	normS := math.Sqrt(lorentz(c.s))
	normZ := math.Sqrt(lorentz(c.z))
	length := 2 * math.Sqrt((1+dense.Dot(c.s, c.z)/(normS*normZ))/2)
	for i := range c.w {
		c.w[i] = (c.s[i]/normS - c.z[i]/normZ) / length
	}
	c.w[0] = (c.s[0]/normS + c.z[0]/normZ) / length
	c.eta = math.Sqrt(normS / normZ)
	copy(c.lambda, c.z)
	c.scale(c.lambda, 1)

	v := dense.Zeros(scratch, len(c.Index))
	dense.Axpy(v, c.w[0], c.A)
	for i := 1; i < c.Order(); i++ {
		dense.Axpy(v, c.w[i+1], c.F[dense.Tri(i)+1:dense.Tri(i+1)])
	}
	for k, j := range c.Index {
		for r, g := range c.gramF[dense.Tri(k):dense.Tri(k+1)] {
			h.Add(j, c.Index[r], normZ/normS*(2*v[k]*v[r]-c.A[k]*c.A[r]+g))
		}
	}
}

// scale replaces v by W·v if sign is 1, or by W⁻¹·v if it is −1.
func (c *secondOrder) scale(v []float64, sign float64) {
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
func (c *secondOrder) weigh(v []float64) {
	c.scale(v, -1)
	c.scale(v, -1)
}

// centre sets shift to Mehrotra's corrector for the predicted step in ds and dz, which it overwrites.
func (c *secondOrder) centre(mu, weight float64) {
	c.scale(c.ds, -1)
	c.scale(c.dz, 1)
	u, lambda := c.shift, c.lambda
	u[0] = mu - weight*dense.Dot(c.ds, c.dz)
	for i := 1; i < len(u); i++ {
		u[i] = -weight * (c.ds[0]*c.dz[i] + c.dz[0]*c.ds[i])
	}
	// Divide by λ in the cone's Jordan algebra.
	u[0] = (lambda[0]*u[0] - dense.Dot(lambda[1:], u[1:])) / lorentz(lambda)
	for i := 1; i < len(u); i++ {
		u[i] = (u[i] - u[0]*lambda[i]) / lambda[0]
	}
	c.scale(u, 1)
}

// toBoundary returns the step at which v + step·d leaves the cone, or +Inf.
func toBoundary(v, d []float64) float64 {
	step := math.Inf(1)
	if d[0] < 0 {
		step = v[0] / -d[0]
	}
	a := lorentz(d)
	b := v[0]*d[0] - dense.Dot(v[1:], d[1:])
	k := lorentz(v)
	discriminant := b*b - a*k
	if discriminant >= 0 && math.Sqrt(discriminant) > b {
		return min(step, k/(math.Sqrt(discriminant)-b))
	}
	return step
}
