package cone

import (
	"math"

	"headroom/internal/dense"
)

const maxNewtonSteps = 20

// activeSet is sequential quadratic programming: each step minimises the
// Lagrangian's quadratic model under the linearised constraints.
type activeSet struct {
	hess    Hessian
	qp      dualQP
	x, grad []float64
	resid   []float64
	norm    []float64 // per constraint, ‖F·(1, u)‖
	size    []float64 // per constraint, the size of its terms
	u       []float64
	pull    []float64
	bends   []bend
}

// bend is what a cone needs, once it binds, to add its curvature.
//
// Newton's method on a norm ‖v‖ overshoots wherever v changes direction fast.
// So, after Chan, Golub and Mulet (1999), the unit vector w = v/‖v‖ is made a
// variable of its own, which lags while the steps are long and catches up as they shrink.
type bend struct {
	gram       []float64 // F₁ᵀF₁
	v, last, w []float64
}

// follow takes the Newton step of ‖v‖·w = v from last to v, within the unit ball.
func (b *bend) follow() {
	norm := dense.Norm(b.last)
	if len(b.w) == 0 {
		b.w = dense.Zeros(b.w, len(b.v))
		dense.Axpy(b.w, 1/norm, b.last)
	}
	along := dense.Dot(b.last, b.v)/norm - norm
	for r, v := range b.v {
		b.w[r] = (v - b.w[r]*along) / norm
	}
	if sq := dense.Dot(b.w, b.w); sq > 1 {
		shrink := 1 / math.Sqrt(sq)
		for r := range b.w {
			b.w[r] *= shrink
		}
	}
}

// solve reports whether it proved a point optimal, and only then writes x.
func (a *activeSet) solve(x, mult []float64, p *Problem) bool {
	n, m := len(x), len(p.Constraints)
	a.x = append(a.x[:0], x...)
	a.grad = dense.Resize(a.grad, n)
	a.resid = dense.Resize(a.resid, n)
	a.u = dense.Resize(a.u, n+1)
	a.pull = dense.Resize(a.pull, n+1)
	a.norm = dense.Resize(a.norm, m)
	a.size = dense.Resize(a.size, m)
	if len(a.bends) < m {
		a.bends = append(a.bends, make([]bend, m-len(a.bends))...)
	}
	for i := range m {
		b := &a.bends[i]
		order := p.Constraints[i].Order()
		b.gram = b.gram[:0]
		b.v = dense.Resize(b.v, order)
		b.last = dense.Resize(b.last, order)
		b.w = dense.Resize(b.w, order)[:0]
	}
	a.qp.reset(n, m)
	a.hess.reset(n)
	for range maxNewtonSteps {
		clear(a.hess.data)
		p.Loss.Derive(a.x, a.grad, &a.hess)
		for i := range p.Constraints {
			a.linearise(i, &p.Constraints[i])
		}
		if a.optimal(mult, p) {
			copy(x, a.x)
			return true
		}
		a.curve(mult, p)
		if !a.qp.solve(&a.hess, a.grad, a.x, a.size, p) {
			return false
		}
		a.qp.advance(a.x, mult, p)
	}
	return false
}

// linearise writes constraint i's gradient and slack at a.x into the QP.
func (a *activeSet) linearise(i int, c *Constraint) {
	k := len(c.Index)
	u, pull := a.u[:k+1], a.pull[:k+1]
	u[0] = 1
	value, size := 0.0, math.Abs(c.B)
	for q, j := range c.Index {
		u[q+1] = a.x[j]
		term := c.A[q] * a.x[j]
		value += term
		size += math.Abs(term)
	}
	clear(pull)
	b := &a.bends[i]
	b.v, b.last = b.last, b.v
	sq := 0.0
	for r := range c.Order() {
		row := c.F[dense.Tri(r):][:r+1]
		v := dense.Dot(row, u)
		b.v[r] = v
		sq += v * v
		dense.Axpy(pull, v, row)
	}
	norm := math.Sqrt(sq)
	inv := 0.0
	if norm > 0 {
		inv = 1 / norm
	}
	normal := a.qp.normal(i)
	for q, j := range c.Index {
		normal[j] = c.A[q] + inv*pull[q+1]
	}
	a.norm[i] = norm
	a.size[i] = size + norm
	a.qp.slack[i] = c.B - value - norm
}

// optimal bounds the duality gap: by convexity no feasible point is better than
// a.x by more than the Lagrangian's gradient can gain across the box.
func (a *activeSet) optimal(mult []float64, p *Problem) bool {
	copy(a.resid, a.grad)
	gap := 0.0
	for i, l := range mult {
		slack := a.qp.slack[i]
		if p.Constraints[i].Equal {
			slack = -math.Abs(slack)
		}
		if !(slack >= -feasibleTol*a.size[i]) {
			return false
		}
		if l != 0 {
			gap += math.Abs(l * slack)
			dense.Axpy(a.resid, l, a.qp.normal(i))
		}
	}
	size := 1e-6
	for j, r := range a.resid {
		if r > 0 {
			gap += r * (a.x[j] - p.Lo[j])
		} else {
			gap += r * (a.x[j] - p.Hi[j])
		}
		size += math.Abs(a.grad[j]*a.x[j]) + a.hess.row(j)[j]*a.x[j]*a.x[j]
	}
	return gap <= 10*optimalTol*size
}

// curve adds the binding cones' curvature to the Hessian and factors it.
func (a *activeSet) curve(mult []float64, p *Problem) {
	for i, l := range mult {
		c, b := &p.Constraints[i], &a.bends[i]
		if l == 0 || a.norm[i] == 0 {
			b.w = b.w[:0]
			continue
		}
		if len(b.gram) == 0 {
			b.gram = dense.Resize(b.gram, dense.Tri(len(c.Index)))
			c.gram(b.gram)
		}
		b.follow()
		lag := a.u[:len(c.Index)] // F₁ᵀw
		clear(lag)
		for r := 1; r < len(b.w); r++ {
			dense.Axpy(lag, b.w[r], c.F[dense.Tri(r)+1:dense.Tri(r+1)])
		}
		normal := a.qp.normal(i)
		weight := l / a.norm[i]
		for q, j := range c.Index {
			a.pull[q] = (normal[j] - c.A[q]) / 2
			for r, g := range b.gram[dense.Tri(q):dense.Tri(q+1)] {
				a.hess.Add(j, c.Index[r], weight*(g-a.pull[q]*lag[r]-a.pull[r]*lag[q]))
			}
		}
	}
	// A little extra curvature gives a linear loss a finite step. It changes
	// the path and not the point at which the steps end.
	steepest := 1e-9
	for _, g := range a.grad {
		steepest = max(steepest, math.Abs(g))
	}
	for j := range a.x {
		if width := p.Hi[j] - p.Lo[j]; width > 0 {
			a.hess.row(j)[j] += max(0, 1e-4*steepest/width-1e-2*a.hess.row(j)[j])
		} else {
			a.hess.pin(j)
		}
	}
	a.hess.factor()
}
