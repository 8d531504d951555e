package cone

import (
	"math"

	"headroom/internal/dense"
)

const (
	// startMargin is the share of its range by which a variable starts inside the box.
	startMargin = 0.2
	// startSlack is the least slack that an inequality starts with, as a share of its span over the box.
	startSlack = 0.1
	// startGap is the first product of a slack and its multiplier, as a share of what a variable can gain.
	startGap = 1.0 / 16
)

// layOut sorts the problem into bounds, links, rows, cones and equations. It reports
// false if a constraint on pinned variables alone is broken.
func (ip *interiorPoint) layOut(x []float64, p *Problem) bool {
	n := len(x)
	ip.floats.Reset()
	ip.ints.Reset()
	for _, v := range [...]*[]float64{&ip.x, &ip.dx, &ip.best, &ip.grad, &ip.dual, &ip.rhs} {
		*v = ip.floats.Take(n)
	}
	ip.scratch = ip.floats.Take(2 * n)
	ip.bounds = ip.bounds[:0]
	ip.pinned = ip.pinned[:0]
	for j := range x {
		margin := (p.Hi[j] - p.Lo[j]) * startMargin
		ip.x[j] = min(max(x[j], p.Lo[j]+margin), p.Hi[j]-margin)
		if p.Lo[j] < ip.x[j] && ip.x[j] < p.Hi[j] {
			ip.bounds = append(ip.bounds, bound{column: j})
		} else {
			ip.pinned = append(ip.pinned, j)
		}
	}

	ip.links = ip.links[:0]
	ip.rows = ip.rows[:0]
	ip.cones = ip.cones[:0]
	ip.equations = ip.equations[:0]
	ip.hess.outline(n, p.Loss.Band())
	for i := range p.Constraints {
		c := &p.Constraints[i]
		switch {
		case p.pins(c):
			if c.miss(ip.x) > nearMiss*feasibleTol*p.size(c, ip.x) {
				return false
			}
			continue
		case c.Equal:
			ip.equations = append(ip.equations, equation{Constraint: c, source: i, column: ip.floats.Take(n)})
			continue
		case c.Order() > 0 && !ip.smooth:
			ip.addCone(c, i)
		case c.Order() == 0 && len(c.Index) == 2:
			ip.links = append(ip.links, link{i: c.Index[0], j: c.Index[1], ai: c.A[0], aj: c.A[1], b: c.B, source: i})
		default:
			ip.addRow(c, i)
		}
		ip.hess.join(c.Index)
	}
	ip.hess.allocate()
	ip.schur.reset(len(ip.equations))
	ip.dy = ip.floats.Take(len(ip.equations))
	ip.findCells()
	return true
}

// findCells tells each link and row where its entries lie in the Hessian.
func (ip *interiorPoint) findCells() {
	for k := range ip.links {
		l := &ip.links[k]
		l.ii = ip.hess.cell(l.i, l.i)
		l.jj = ip.hess.cell(l.j, l.j)
		l.ij = ip.hess.cell(l.i, l.j)
	}
	for i := range ip.rows {
		r := &ip.rows[i]
		r.cells = ip.ints.Take(dense.Tri(len(r.index)))[:0]
		for k, j := range r.index {
			for _, other := range r.index[:k+1] {
				r.cells = append(r.cells, ip.hess.cell(j, other))
			}
		}
	}
}

func (ip *interiorPoint) addRow(c *Constraint, source int) {
	ip.rows = append(ip.rows, row{})
	r := &ip.rows[len(ip.rows)-1]
	r.constraint, r.source = c, source
	r.index, r.normal = c.Index, c.A
	if c.Order() > 0 {
		r.normal = ip.floats.Take(len(c.Index))
		r.gram = ip.floats.Take(dense.Tri(len(c.Index)))
		c.gram(r.gram)
	}
}

func (ip *interiorPoint) addCone(c *Constraint, source int) {
	ip.cones = append(ip.cones, secondOrder{Constraint: c, source: source})
	added := &ip.cones[len(ip.cones)-1]
	for _, v := range [...]*[]float64{&added.s, &added.z, &added.ds, &added.dz, &added.resid, &added.shift, &added.w, &added.lambda} {
		*v = ip.floats.Take(c.Order() + 1)
	}
	added.gramF = ip.floats.Take(len(c.F))
	c.gram(added.gramF)
}

// centre gives every slack and multiplier a first value with the same product.
func (ip *interiorPoint) centre(p *Problem) {
	p.Loss.Derive(ip.x, ip.grad, nil)
	mu := 1e-6
	for j, g := range ip.grad {
		mu += math.Abs(g) * (p.Hi[j] - p.Lo[j]) * startGap / float64(len(ip.x))
	}
	ip.gap = mu * ip.degree()
	centred := func(s float64) pair {
		inverse := 1 / s
		return pair{s: s, z: mu * inverse, inverse: inverse}
	}
	for i := range ip.bounds {
		b := &ip.bounds[i]
		b.lower = centred(ip.x[b.column] - p.Lo[b.column])
		b.upper = centred(p.Hi[b.column] - ip.x[b.column])
	}
	slack := func(source int) float64 {
		c := &p.Constraints[source]
		return max(math.Abs(c.Excess(ip.x)), p.leastSlack(c))
	}
	for i := range ip.links {
		ip.links[i].pair = centred(slack(ip.links[i].source))
	}
	for i := range ip.rows {
		ip.rows[i].pair = centred(slack(ip.rows[i].source))
	}
	for i := range ip.cones {
		c := &ip.cones[i]
		c.image(c.s, ip.x, 1)
		c.s[0] = max(math.Abs(c.s[0]), 1.5*dense.Norm(c.s[1:])+p.leastSlack(c.Constraint))
		dense.Axpy(c.z, -mu/lorentz(c.s), c.s)
		c.z[0] = -c.z[0]
	}
}

// leastSlack is the smallest slack that an inequality starts with.
func (p *Problem) leastSlack(c *Constraint) float64 {
	slack := 1e-9*math.Abs(c.B) + 1e-12
	for k, j := range c.Index {
		slack += math.Abs(c.A[k]) * (p.Hi[j] - p.Lo[j]) * startSlack
	}
	if c.Order() > 0 {
		slack += math.Abs(c.F[0]) * startSlack
	}
	return slack
}
