package cone

// bound is the box of one free variable inside the interior-point method.
type bound struct {
	column       int
	lower, upper pair
}

// pair is the slack of a one-dimensional inequality and its multiplier. Both stay positive.
type pair struct {
	s, z    float64
	ds, dz  float64
	inverse float64 // 1/s
	push    float64 // what the corrector adds to dz
}

// predict sets the step that aims at s·z = 0, given the slack's change.
func (p *pair) predict(ds float64) shrink {
	share := ds * p.inverse
	p.ds = ds
	p.dz = -p.z * (1 + share)
	return shrink{-share, 1 + share}
}

// aim sets push for s·z = mu. A weight of 1 also undoes the predicted step's second-order term.
func (p *pair) aim(mu, weight float64) float64 {
	p.push = (mu - weight*p.ds*p.dz) * p.inverse
	return p.push
}

// correct sets the step that push aims at, given the slack's change.
func (p *pair) correct(ds float64) shrink {
	share := ds * p.inverse
	p.ds = ds
	p.dz = p.push - p.z*(1+share)
	return shrink{-share, -p.dz / p.z}
}

// advance moves along the step and returns the new s·z.
func (p *pair) advance(primal, dual float64) float64 {
	p.s += primal * p.ds
	p.z += dual * p.dz
	p.inverse = 1 / p.s
	return p.s * p.z
}

// shrink is the greatest share of any slack, and of any multiplier, that a whole step would take away.
type shrink struct{ primal, dual float64 }

func (s shrink) with(other shrink) shrink {
	if other.primal > s.primal {
		s.primal = other.primal
	}
	if other.dual > s.dual {
		s.dual = other.dual
	}
	return s
}

type bounds []bound

// assemble adds the bounds' weights to h.
func (bs bounds) assemble(h *Hessian) {
	for i := range bs {
		b := &bs[i]
		h.data[h.origin[b.column]+b.column] += b.lower.z*b.lower.inverse + b.upper.z*b.upper.inverse
	}
}

func (bs bounds) predict(dx []float64, most shrink) shrink {
	for i := range bs {
		b := &bs[i]
		most = most.with(b.lower.predict(dx[b.column]))
		most = most.with(b.upper.predict(-dx[b.column]))
	}
	return most
}

func (bs bounds) aim(rhs []float64, mu, weight float64) {
	for i := range bs {
		b := &bs[i]
		rhs[b.column] += b.lower.aim(mu, weight) - b.upper.aim(mu, weight)
	}
}

func (bs bounds) correct(dx []float64, most shrink) shrink {
	for i := range bs {
		b := &bs[i]
		most = most.with(b.lower.correct(dx[b.column]))
		most = most.with(b.upper.correct(-dx[b.column]))
	}
	return most
}

func (bs bounds) advance(primal, dual float64) (gap float64) {
	for i := range bs {
		gap += bs[i].lower.advance(primal, dual) + bs[i].upper.advance(primal, dual)
	}
	return gap
}
