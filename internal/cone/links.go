package cone

// link is a linear inequality on two variables inside the interior-point method. Ramps
// and peaks make these the most common rows of a plan, so they have loops of their own.
type link struct {
	pair
	i, j       int
	ai, aj, b  float64
	ii, jj, ij int     // where its entries lie in the Hessian
	excess     float64 // the left side minus the right
	source     int     // its place in Problem.Constraints
}

type links []link

// assemble measures each link at x, and adds its terms to h and to the predictor's right side.
func (ls links) assemble(h *Hessian, rhs, x []float64) {
	data := h.data
	for k := range ls {
		l := &ls[k]
		l.excess = l.along(x) - l.b
		weight := l.z * l.inverse
		l.scatter(rhs, -weight*(l.excess+l.s))
		data[l.ii] += weight * l.ai * l.ai
		data[l.jj] += weight * l.aj * l.aj
		data[l.ij] += weight * l.ai * l.aj
	}
}

func (l *link) along(v []float64) float64 { return l.ai*v[l.i] + l.aj*v[l.j] }

func (l *link) scatter(dst []float64, weight float64) {
	dst[l.i] += weight * l.ai
	dst[l.j] += weight * l.aj
}

func (ls links) predict(dx []float64, most shrink) shrink {
	for k := range ls {
		l := &ls[k]
		most = most.with(l.predict(-l.excess - l.s - l.along(dx)))
	}
	return most
}

func (ls links) aim(rhs []float64, mu, weight float64) {
	for k := range ls {
		l := &ls[k]
		l.scatter(rhs, -l.aim(mu, weight))
	}
}

func (ls links) correct(dx []float64, most shrink) shrink {
	for k := range ls {
		l := &ls[k]
		most = most.with(l.correct(-l.excess - l.s - l.along(dx)))
	}
	return most
}

func (ls links) advance(primal, dual float64) (gap float64) {
	for k := range ls {
		gap += ls[k].advance(primal, dual)
	}
	return gap
}
