package cone

import (
	"math"

	"headroom/internal/dense"
)

// row is an inequality with one slack inside the interior-point method. It is
// linear, or it is a cone taken as a smooth function and linearised at each step.
type row struct {
	pair
	index  []int
	normal []float64 // the gradient of the left side
	cells  []int     // where the lower triangle of index × index lies in the Hessian
	excess float64   // the left side minus the right

	constraint *Constraint
	source     int       // its place in Problem.Constraints
	gram       []float64 // F₁ᵀF₁, or nil if it is linear
}

type rows []row

// tiny keeps the tip of a cone from dividing by zero.
const tiny = 1e-100

// assemble measures each row at x, and adds its terms to h and to the predictor's right side.
func (rs rows) assemble(h *Hessian, rhs, x, scratch []float64) {
	data := h.data
	for i := range rs {
		r := &rs[i]
		switch {
		case r.gram == nil:
			r.assembleLinear(data, rhs, x)
		case len(r.index) == 2:
			r.assembleCurvedPair(data, rhs, x)
		default:
			r.assembleCurved(data, rhs, x, scratch)
		}
	}
}

func (r *row) assembleLinear(data, rhs, x []float64) {
	normal := r.normal[:len(r.index)]
	cells := r.cells
	r.excess = r.along(x) - r.constraint.B
	weight := r.z * r.inverse
	pull := weight * (r.excess + r.s)
	at := 0
	for k, j := range r.index {
		rhs[j] -= pull * normal[k]
		scaled := weight * normal[k]
		for _, a := range normal[:k+1] {
			data[cells[at]] += scaled * a
			at++
		}
	}
}

func (r *row) assembleCurved(data, rhs, x, scratch []float64) {
	c, index := r.constraint, r.index
	n := len(index)
	u, lean := scratch[:n], scratch[n:][:n] // lean becomes the norm's gradient
	linear, normal, cells, gram := c.A[:n], r.normal[:n], r.cells, r.gram[:len(r.cells)]

	value, square := -c.B, c.F[0]*c.F[0]
	rest := c.F[1:]
	for k, j := range index {
		u[k] = x[j]
		lean[k] = 0
		value += linear[k] * u[k]
		v, line := rest[0], rest[1:k+2]
		for q, f := range line {
			v += f * u[q]
		}
		for q, f := range line {
			lean[q] += f * v
		}
		square += v * v
		rest = rest[k+2:]
	}
	norm := math.Sqrt(square)
	inverse := 1 / (norm + tiny)
	r.excess = value + norm

	weight, bend := r.z*r.inverse, r.z*inverse
	pull := weight * (r.excess + r.s)
	at := 0
	for k, j := range index {
		lean[k] *= inverse
		normal[k] = linear[k] + lean[k]
		rhs[j] -= pull * normal[k]
		scaled, leaning := weight*normal[k], lean[k]
		for q := range k + 1 {
			data[cells[at]] += scaled*normal[q] + bend*(gram[at]-leaning*lean[q])
			at++
		}
	}
}

// assembleCurvedPair is assembleCurved with its loops unrolled for two variables.
func (r *row) assembleCurvedPair(data, rhs, x []float64) {
	c := r.constraint
	f := c.F[:6]
	gram := r.gram[:3]
	cells := r.cells[:3]
	i, j := r.index[0], r.index[1]
	v1 := f[1] + f[2]*x[i]
	v2 := f[3] + f[4]*x[i] + f[5]*x[j]
	norm := math.Sqrt(f[0]*f[0] + v1*v1 + v2*v2)
	inverse := 1 / (norm + tiny)
	r.excess = c.A[0]*x[i] + c.A[1]*x[j] + norm - c.B

	leanI := (f[2]*v1 + f[4]*v2) * inverse
	leanJ := f[5] * v2 * inverse
	normalI, normalJ := c.A[0]+leanI, c.A[1]+leanJ
	r.normal[0], r.normal[1] = normalI, normalJ
	weight, bend := r.z*r.inverse, r.z*inverse
	pull := weight * (r.excess + r.s)
	rhs[i] -= pull * normalI
	rhs[j] -= pull * normalJ
	data[cells[0]] += weight*normalI*normalI + bend*(gram[0]-leanI*leanI)
	data[cells[1]] += weight*normalJ*normalI + bend*(gram[1]-leanJ*leanI)
	data[cells[2]] += weight*normalJ*normalJ + bend*(gram[2]-leanJ*leanJ)
}

// along returns normal·v.
func (r *row) along(v []float64) (sum float64) {
	normal := r.normal[:len(r.index)]
	for k, j := range r.index {
		sum += normal[k] * v[j]
	}
	return sum
}

// scatter adds weight·normal to dst.
func (r *row) scatter(dst []float64, weight float64) {
	dense.Scatter(dst, r.index, weight, r.normal)
}

func (rs rows) predict(dx []float64, most shrink) shrink {
	for i := range rs {
		r := &rs[i]
		most = most.with(r.predict(-r.excess - r.s - r.along(dx)))
	}
	return most
}

func (rs rows) aim(rhs []float64, mu, weight float64) {
	for i := range rs {
		r := &rs[i]
		r.scatter(rhs, -r.aim(mu, weight))
	}
}

func (rs rows) correct(dx []float64, most shrink) shrink {
	for i := range rs {
		r := &rs[i]
		most = most.with(r.correct(-r.excess - r.s - r.along(dx)))
	}
	return most
}

func (rs rows) advance(primal, dual float64) (gap float64) {
	for i := range rs {
		gap += rs[i].advance(primal, dual)
	}
	return gap
}
