package cone

import (
	"math"
	"slices"

	"headroom/internal/dense"
)

const (
	// boldSteps is how many steps use Mehrotra's corrector. It can cycle on a
	// sharply curved loss, so later steps keep close to the central path.
	boldSteps        = 25
	maxInteriorSteps = 120
	// doubtSteps is how many steps pass before a proof is sought that there is no solution.
	doubtSteps = 12
	// nearMiss is how many times its tolerance an answer may be off, when rounding stops the last digits from arriving.
	nearMiss = 300
)

// outcome is how a run of the interior-point method ended.
type outcome int

const (
	solved outcome = iota
	infeasible
	stalled
)

// interiorPoint is a primal-dual method with Mehrotra's corrector. Inequalities
// go into a skyline matrix and equations into its Schur complement, so a plan
// over many periods costs time linear in their number.
type interiorPoint struct {
	// smooth takes each cone as a [row].
	smooth bool

	bounds    bounds
	pinned    []int
	links     links
	rows      rows
	cones     cones
	equations []equation
	// gap is the sum of every slack times its multiplier.
	gap float64

	hess, schur Hessian
	x, dx, best []float64
	grad, dual  []float64
	rhs, dy     []float64
	scratch     []float64
	floats      dense.Arena[float64]
	ints        dense.Arena[int]
}

type equation struct {
	*Constraint
	source    int       // its place in Problem.Constraints
	column    []float64 // L⁻¹ times its normal
	y, excess float64
}

// solve takes the cones as smooth rows first. That is quick, and is enough unless the answer lies near a tip.
func (ip *interiorPoint) solve(x, mult []float64, p *Problem) error {
	ip.smooth = true
	result := ip.run(x, mult, p)
	if result == stalled && p.hasCones() {
		ip.smooth = false
		result = ip.run(x, mult, p)
	}
	if result != solved {
		return ErrNoSolution
	}
	return nil
}

// run writes x only if it solves the problem.
func (ip *interiorPoint) run(x, mult []float64, p *Problem) outcome {
	if !ip.layOut(x, p) {
		return infeasible
	}
	ip.centre(p)
	steps := maxInteriorSteps
	accepted := float64(nearMiss)
	if ip.smooth && p.hasCones() {
		steps, accepted = boldSteps, 1
	}
	least := math.Inf(1)
	for step := range steps {
		clear(ip.hess.data)
		p.Loss.Derive(ip.x, ip.grad, &ip.hess)
		tolerance := optimalTol * ip.lossSize(p)
		ip.assemble()
		if math.IsNaN(ip.gap + tolerance) {
			break
		}
		if ip.gap <= accepted*tolerance {
			if off := ip.distance(p, tolerance); off < least {
				least = off
				copy(ip.best, ip.x)
				ip.multipliers(mult)
			}
		} else if step >= doubtSteps && ip.refuted(p) {
			return infeasible
		}
		if least <= 1 || !ip.step(p, step < boldSteps) {
			break
		}
	}
	if least > accepted {
		return stalled
	}
	copy(x, ip.best)
	dense.Clamp(x, p.Lo, p.Hi)
	return solved
}

// degree is the number of inequalities.
func (ip *interiorPoint) degree() float64 {
	return float64(max(1, 2*len(ip.bounds)+len(ip.links)+len(ip.rows)+len(ip.cones)))
}

func (ip *interiorPoint) multipliers(dst []float64) {
	clear(dst)
	for i := range ip.links {
		dst[ip.links[i].source] = ip.links[i].z
	}
	for i := range ip.rows {
		dst[ip.rows[i].source] = ip.rows[i].z
	}
	for i := range ip.cones {
		dst[ip.cones[i].source] = ip.cones[i].z[0]
	}
	for _, e := range ip.equations {
		dst[e.source] = e.y
	}
}

// lossSize is the size of the loss's first two orders. The Hessian must hold the loss's alone.
func (ip *interiorPoint) lossSize(p *Problem) float64 {
	size := 1e-3
	for j, v := range ip.x {
		scale := p.scale(j, v)
		size += (math.Abs(ip.grad[j]) + ip.hess.row(j)[j]*scale) * scale
	}
	return size
}

// assemble measures every constraint at x, and builds the Newton system of the predictor.
func (ip *interiorPoint) assemble() {
	for j, g := range ip.grad {
		ip.rhs[j] = -g
	}
	ip.bounds.assemble(&ip.hess)
	ip.links.assemble(&ip.hess, ip.rhs, ip.x)
	ip.rows.assemble(&ip.hess, ip.rhs, ip.x, ip.scratch)
	ip.cones.assemble(&ip.hess, ip.rhs, ip.x, ip.scratch)
	for i := range ip.equations {
		e := &ip.equations[i]
		e.excess = e.linear(ip.x) - e.B
		dense.Scatter(ip.rhs, e.Index, -e.y, e.A)
	}
}

// weighConstraints returns the sum of the constraints' excesses times their multipliers, and writes its gradient to ip.dual.
func (ip *interiorPoint) weighConstraints() (sum float64) {
	clear(ip.dual)
	for i := range ip.links {
		l := &ip.links[i]
		l.scatter(ip.dual, l.z)
		sum += l.z * l.excess
	}
	for i := range ip.rows {
		r := &ip.rows[i]
		r.scatter(ip.dual, r.z)
		sum += r.z * r.excess
	}
	for i := range ip.cones {
		c := &ip.cones[i]
		c.scatter(ip.dual, c.z, 1)
		sum += dense.Dot(c.z, c.resid) - dense.Dot(c.z, c.s)
	}
	for _, e := range ip.equations {
		dense.Scatter(ip.dual, e.Index, e.y, e.A)
		sum += e.y * e.excess
	}
	return sum
}

// refuted reports whether the multipliers prove that there is no solution:
// the weighed sum of the excesses, which is convex, is positive all over the box.
func (ip *interiorPoint) refuted(p *Problem) bool {
	least := ip.weighConstraints()
	size := 0.0
	for j, slope := range ip.dual {
		least += min(slope*(p.Lo[j]-ip.x[j]), slope*(p.Hi[j]-ip.x[j]))
		size += math.Abs(slope) * p.scale(j, ip.x[j])
	}
	return least > nearMiss*feasibleTol*size && least > ip.gap*1e-6
}

// distance returns the worst condition of optimality, as a multiple of its tolerance.
func (ip *interiorPoint) distance(p *Problem, tolerance float64) float64 {
	ip.weighConstraints()
	stationary := 0.0
	for i := range ip.bounds {
		b := &ip.bounds[i]
		slope := ip.grad[b.column] + ip.dual[b.column] + b.upper.z - b.lower.z
		stationary += math.Abs(slope) * p.scale(b.column, ip.x[b.column])
	}
	worst := 0.0
	missed := func(c *Constraint, by float64) {
		if by > 0 {
			worst = max(worst, by/(feasibleTol*p.size(c, ip.x)))
		}
	}
	for i := range ip.links {
		l := &ip.links[i]
		stationary += l.z * math.Abs(l.excess+l.s)
		missed(&p.Constraints[l.source], l.excess)
	}
	for i := range ip.rows {
		r := &ip.rows[i]
		stationary += r.z * math.Abs(r.excess+r.s)
		missed(r.constraint, r.excess)
	}
	for i := range ip.cones {
		missed(ip.cones[i].Constraint, dense.Norm(ip.cones[i].resid))
	}
	for _, e := range ip.equations {
		missed(e.Constraint, math.Abs(e.excess))
	}
	return max(worst, ip.gap/tolerance, stationary/10/tolerance)
}

// step takes one predictor-corrector step and reports whether it moved.
func (ip *interiorPoint) step(p *Problem, bold bool) bool {
	ip.factor()
	// These suit a timid step, which needs no predictor.
	centring := 0.4 // the share of the gap to keep
	weight := 0.0   // of the predictor's second-order term
	share := 0.7    // of the way to the boundary
	if bold {
		ip.direction()
		most := ip.bounds.predict(ip.dx, shrink{1, 1})
		most = ip.links.predict(ip.dx, most)
		most = ip.rows.predict(ip.dx, most)
		most = ip.cones.follow(ip.dx, most)
		left := 1 - 1/max(most.primal, most.dual)
		centring = max(left*left*left, 1e-4)
		weight = 1
		share = max(0.99, 1-max(left, 1e-3)/50)
	}
	mu := centring * ip.gap / ip.degree()
	ip.bounds.aim(ip.rhs, mu, weight)
	ip.links.aim(ip.rhs, mu, weight)
	ip.rows.aim(ip.rhs, mu, weight)
	ip.cones.aim(ip.rhs, mu, weight)
	ip.direction()
	most := ip.bounds.correct(ip.dx, shrink{share, share})
	most = ip.links.correct(ip.dx, most)
	most = ip.rows.correct(ip.dx, most)
	most = ip.cones.follow(ip.dx, most)

	// Only under a linear loss may the point and the multipliers take steps of different lengths.
	primal := share / most.primal
	dual := share / most.dual
	if _, linear := p.Loss.(*Linear); !linear {
		primal = ip.damp(min(primal, dual), p.Loss)
		dual = primal
	} else if len(ip.cones) > 0 {
		primal = min(primal, dual)
		dual = primal
	}
	dense.Axpy(ip.x, primal, ip.dx)
	ip.gap = ip.bounds.advance(primal, dual) + ip.links.advance(primal, dual)
	ip.gap += ip.rows.advance(primal, dual) + ip.cones.advance(primal, dual)
	for i := range ip.equations {
		ip.equations[i].y += dual * ip.dy[i]
	}
	return max(primal, dual) > 1e-7
}

// damp shortens a step along which the loss rises far above its quadratic model.
func (ip *interiorPoint) damp(length float64, loss Loss) float64 {
	value := loss.Value(ip.x)
	slope := dense.Dot(ip.grad, ip.dx)
	curve := math.Abs(dense.Dot(ip.rhs, ip.dx))
	trial := ip.scratch[:len(ip.x)]
	for range 20 {
		copy(trial, ip.x)
		dense.Axpy(trial, length, ip.dx)
		if loss.Value(trial)-value-length*slope <= length*length*curve+ip.gap/10+1e-12*math.Abs(value) {
			break
		}
		length /= 2
	}
	return length
}

// factor factors the Hessian as LLᵀ, and then the equations' Schur complement.
func (ip *interiorPoint) factor() {
	for _, j := range ip.pinned {
		ip.hess.pin(j)
	}
	ip.hess.factor()
	for i, e := range ip.equations {
		start := slices.Min(e.Index)
		clear(e.column)
		dense.Scatter(e.column, e.Index, 1, e.A)
		ip.hess.forwardFrom(e.column, start)
		for k, other := range ip.equations[:i+1] {
			ip.schur.row(i)[k] = dense.Dot(e.column[start:], other.column[start:])
		}
	}
	ip.schur.factor()
}

// direction solves the Newton system for dx and dy.
func (ip *interiorPoint) direction() {
	copy(ip.dx, ip.rhs)
	ip.hess.forward(ip.dx)
	for i, e := range ip.equations {
		ip.dy[i] = dense.Dot(e.column, ip.dx) + e.excess
	}
	ip.schur.forward(ip.dy)
	ip.schur.backward(ip.dy)
	for i, e := range ip.equations {
		dense.Axpy(ip.dx, -ip.dy[i], e.column)
	}
	ip.hess.backward(ip.dx)
}
