package cone

import (
	"math"

	"headroom/internal/dense"
)

const (
	// boldSteps is how many steps use Mehrotra's corrector. It can cycle on a
	// sharply curved loss, so later steps keep close to the central path.
	boldSteps        = 25
	maxInteriorSteps = 120
)

var plusMinus = []float64{1, -1}

// interiorPoint is a primal-dual method with Nesterov–Todd scaling and
// Mehrotra's corrector. Inequalities go into a band matrix and equations into
// its Schur complement, so a plan over many periods costs time linear in their number.
type interiorPoint struct {
	hess      Hessian
	cones     []inequality
	equations []equation
	arena     []float64
	index     []int
	schur     Hessian
	columns   []float64 // per equation, K⁻¹ times its normal
	dy        []float64

	x, dx, grad, dual, rhs, tmp, best []float64
}

type equation struct {
	*Constraint
	source   int
	y, resid float64
}

func (ip *interiorPoint) solve(x, mult []float64, p *Problem) error {
	ip.start(x, p)
	band, bestError := p.band(), math.Inf(1)
	for step := range maxInteriorSteps {
		ip.hess.reset(len(x), band)
		p.Loss.Derive(ip.x, ip.grad, &ip.hess)
		gap, distance := ip.residuals(p)
		if math.IsNaN(distance) {
			break
		}
		if distance < bestError {
			bestError = distance
			copy(ip.best, ip.x)
			ip.multipliers(mult)
		}
		if distance <= 1 || !ip.step(gap, step < boldSteps, p) {
			break
		}
	}
	// Rounding can stop the last digits from arriving; a near miss is kept.
	if bestError > 300 {
		return ErrNoSolution
	}
	copy(x, ip.best)
	dense.Clamp(x, p.Lo, p.Hi)
	return nil
}

func (ip *interiorPoint) multipliers(dst []float64) {
	for i := range ip.cones {
		if c := &ip.cones[i]; c.source >= 0 {
			dst[c.source] = c.z[0]
		}
	}
	for _, e := range ip.equations {
		dst[e.source] = e.y
	}
}

// start lays the problem out as cones and picks a well-centred first point.
func (ip *interiorPoint) start(x []float64, p *Problem) {
	n := len(x)
	ip.x, ip.dx, ip.best = dense.Resize(ip.x, n), dense.Resize(ip.dx, n), dense.Resize(ip.best, n)
	ip.grad, ip.dual = dense.Resize(ip.grad, n), dense.Resize(ip.dual, n)
	ip.rhs, ip.tmp, ip.index = dense.Resize(ip.rhs, n), dense.Resize(ip.tmp, n), dense.Resize(ip.index, n)
	ip.cones, ip.equations = ip.cones[:0], ip.equations[:0]
	for j := range x {
		ip.index[j] = j
		margin := (p.Hi[j] - p.Lo[j]) / 20
		ip.x[j] = min(max(x[j], p.Lo[j]+margin), p.Hi[j]-margin)
		if margin > 0 {
			ip.cones = append(ip.cones,
				inequality{Constraint: Constraint{Index: ip.index[j : j+1], A: plusMinus[:1], B: p.Hi[j]}, source: -1},
				inequality{Constraint: Constraint{Index: ip.index[j : j+1], A: plusMinus[1:], B: -p.Lo[j]}, source: -1})
		}
	}
	for i := range p.Constraints {
		if c := &p.Constraints[i]; c.Equal {
			ip.equations = append(ip.equations, equation{Constraint: c, source: i})
		} else {
			ip.cones = append(ip.cones, inequality{Constraint: *c, source: i})
		}
	}
	ip.allocate()

	p.Loss.Derive(ip.x, ip.grad, nil)
	mu := 1e-6
	for j, g := range ip.grad {
		mu += math.Abs(g) * (p.Hi[j] - p.Lo[j]) / float64(4*n)
	}
	for i := range ip.cones {
		c := &ip.cones[i]
		c.image(c.s, ip.x, 1)
		if c.source >= 0 {
			tail, span := math.Sqrt(dense.Dot(c.s[1:], c.s[1:])), 1e-9*math.Abs(c.B)+1e-12
			for k, j := range c.Index {
				span += math.Abs(c.A[k]) * (p.Hi[j] - p.Lo[j]) / 20
			}
			c.s[0] = max(math.Abs(c.s[0]), 1.5*tail+span)
		}
		dense.Axpy(c.z, -mu/lorentz(c.s), c.s)
		c.z[0] = -c.z[0]
	}
}

func (ip *interiorPoint) allocate() {
	need := 0
	for i := range ip.cones {
		need += 8*(ip.cones[i].Order()+1) + len(ip.cones[i].F)
	}
	ip.arena = dense.Zeros(ip.arena, need)
	free := ip.arena
	take := func(n int) (s []float64) {
		s, free = free[:n:n], free[n:]
		return s
	}
	for i := range ip.cones {
		c := &ip.cones[i]
		d := c.Order() + 1
		c.s, c.z, c.ds, c.dz = take(d), take(d), take(d), take(d)
		c.resid, c.shift, c.w, c.lambda = take(d), take(d), take(d), take(d)
		c.gramF = take(len(c.F))
		c.gram(c.gramF)
	}
	ip.columns = dense.Resize(ip.columns, len(ip.equations)*len(ip.x))
	ip.dy = dense.Resize(ip.dy, len(ip.equations))
}

// residuals returns the complementarity gap, and the worst optimality
// condition as a multiple of its tolerance.
func (ip *interiorPoint) residuals(p *Problem) (gap, distance float64) {
	copy(ip.dual, ip.grad)
	infeasible := func(c *Constraint, resid float64) {
		size := math.Abs(c.B) + 1e-9
		for k, j := range c.Index {
			size += math.Abs(c.A[k]) * (math.Abs(ip.x[j]) + (p.Hi[j]-p.Lo[j])/100)
		}
		distance = max(distance, math.Abs(resid)/(feasibleTol*size))
	}
	for i := range ip.cones {
		c := &ip.cones[i]
		c.image(c.resid, ip.x, 1)
		for k, s := range c.s {
			c.resid[k] = s - c.resid[k]
		}
		c.scatter(ip.dual, c.z, 1)
		gap += dense.Dot(c.s, c.z)
		if c.source >= 0 {
			infeasible(&c.Constraint, math.Sqrt(dense.Dot(c.resid, c.resid)))
		}
	}
	for i := range ip.equations {
		e := &ip.equations[i]
		e.resid = e.linear(ip.x) - e.B
		infeasible(e.Constraint, e.resid)
		for k, j := range e.Index {
			ip.dual[j] += e.y * e.A[k]
		}
	}
	size, stationary := 1e-3, 0.0
	for j, v := range ip.x {
		reach := math.Abs(v) + (p.Hi[j]-p.Lo[j])/100
		size += math.Abs(ip.grad[j])*reach + ip.hess.row(j)[j]*reach*reach
		if p.Hi[j] > p.Lo[j] {
			stationary += math.Abs(ip.dual[j]) * reach
		}
	}
	return gap, max(distance, max(gap, stationary/10)/(optimalTol*size))
}

// step takes one predictor-corrector step and reports whether it moved.
func (ip *interiorPoint) step(gap float64, bold bool, p *Problem) bool {
	ip.factor(p)
	for i := range ip.cones {
		c := &ip.cones[i]
		for k, s := range c.s {
			c.shift[k] = -s
		}
	}
	rest := 1 - min(1, ip.direction())
	mu := max(rest*rest*rest, 1e-4) * gap / float64(len(ip.cones))
	share := 0.99
	if !bold {
		mu, share = 0.4*gap/float64(len(ip.cones)), 0.7
	}
	for i := range ip.cones {
		if !bold {
			clear(ip.cones[i].ds)
		}
		ip.cones[i].correct(mu)
	}
	alpha := ip.damp(min(1, share*ip.direction()), gap, p.Loss)
	dense.Axpy(ip.x, alpha, ip.dx)
	for i := range ip.cones {
		c := &ip.cones[i]
		dense.Axpy(c.s, alpha, c.ds)
		dense.Axpy(c.z, alpha, c.dz)
	}
	for i := range ip.equations {
		ip.equations[i].y += alpha * ip.dy[i]
	}
	return alpha > 1e-7
}

// damp shortens a step along which the loss rises far above its quadratic model.
func (ip *interiorPoint) damp(alpha, gap float64, loss Loss) float64 {
	value, slope, curve := loss.Value(ip.x), dense.Dot(ip.grad, ip.dx), math.Abs(dense.Dot(ip.rhs, ip.dx))
	for range 20 {
		copy(ip.tmp, ip.x)
		dense.Axpy(ip.tmp, alpha, ip.dx)
		if loss.Value(ip.tmp)-value-alpha*slope <= alpha*alpha*curve+gap/10+1e-12*math.Abs(value) {
			break
		}
		alpha /= 2
	}
	return alpha
}

func (ip *interiorPoint) factor(p *Problem) {
	for i := range ip.cones {
		ip.cones[i].rescale(&ip.hess, ip.tmp)
	}
	n := len(ip.x)
	for j := range n {
		if p.Hi[j] == p.Lo[j] {
			ip.hess.pin(j)
		}
	}
	ip.hess.factor()
	ip.schur.reset(len(ip.equations), max(0, len(ip.equations)-1))
	for i, e := range ip.equations {
		column := ip.columns[i*n : (i+1)*n]
		clear(column)
		for k, j := range e.Index {
			column[j] = e.A[k]
		}
		ip.hess.forward(column)
		ip.hess.backward(column)
		for r, other := range ip.equations[:i+1] {
			ip.schur.Add(i, r, other.linear(column))
		}
	}
	ip.schur.factor()
}

// direction solves the Newton system for the cones' shifts, and returns the
// longest step that stays in every cone.
func (ip *interiorPoint) direction() float64 {
	for j, r := range ip.dual {
		ip.rhs[j] = -r
	}
	for i := range ip.cones {
		c := &ip.cones[i]
		for k := range c.dz {
			c.dz[k] = c.resid[k] + c.shift[k]
		}
		c.weigh(c.dz)
		c.scatter(ip.rhs, c.dz, -1)
	}
	copy(ip.dx, ip.rhs)
	ip.hess.forward(ip.dx)
	ip.hess.backward(ip.dx)
	for i, e := range ip.equations {
		ip.dy[i] = e.linear(ip.dx) + e.resid
	}
	ip.schur.forward(ip.dy)
	ip.schur.backward(ip.dy)
	n := len(ip.x)
	for i, dy := range ip.dy {
		dense.Axpy(ip.dx, -dy, ip.columns[i*n:(i+1)*n])
	}
	limit := 2.0
	for i := range ip.cones {
		c := &ip.cones[i]
		c.image(c.ds, ip.dx, 0)
		for k := range c.ds {
			c.ds[k] -= c.resid[k]
			c.dz[k] = c.shift[k] - c.ds[k]
		}
		c.weigh(c.dz)
		limit = toBoundary(c.z, c.dz, toBoundary(c.s, c.ds, limit))
	}
	return limit
}
