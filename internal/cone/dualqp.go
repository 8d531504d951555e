package cone

import (
	"math"
	"slices"

	"headroom/internal/dense"
)

// dualQP minimises ½dᵀHd + g·d under normal[i]·d ≤ slack[i] and the box, by a
// dual active-set method. With H = LLᵀ it works on the rows L⁻¹normal, where the
// problem is one of least distance. The working set carries over from one
// Newton step to the next.
type dualQP struct {
	n, m    int
	normals []float64
	slack   []float64
	set     []member
	rows    []float64 // per member, its signed normal times L⁻¹
	chol    []float64 // packed factor of the rows' Gram matrix
	v, step []float64
	target  []float64
	held    []bool // by member id
}

// member is a constraint (id < m) or the bound of variable id−m, held as an
// equation. The sign is −1 for a lower bound or the lower side of an equation.
type member struct {
	id              int
	sign, mult, rhs float64
}

func (q *dualQP) reset(n, m int) {
	q.n, q.m = n, m
	q.normals = dense.Zeros(q.normals, n*m)
	q.slack = dense.Resize(q.slack, m)
	q.rows = dense.Resize(q.rows, (n+1)*n)
	q.chol = dense.Resize(q.chol, dense.Tri(n+1))
	q.v = dense.Resize(q.v, n)
	q.step = dense.Resize(q.step, n)
	q.target = dense.Resize(q.target, n+1)
	q.set = dense.Resize(q.set, n+1)[:0]
	q.held = dense.Resize(q.held, n+m)
	clear(q.held)
}

func (q *dualQP) normal(i int) []float64 { return q.normals[i*q.n : (i+1)*q.n] }
func (q *dualQP) row(k int) []float64    { return q.rows[k*q.n : (k+1)*q.n] }

// solve leaves the answer in q.step. It fails if the rows clash or it cycles.
func (q *dualQP) solve(h *Hessian, grad, x, size []float64, p *Problem) bool {
	copy(q.v, grad)
	h.forward(q.v)
	for k := range q.set {
		q.load(k, h, x, p)
	}
	rank := q.factorFrom(0)
	for range 10 + 4*(q.n+q.m) {
		if rank < len(q.set) {
			drop := q.exchange(rank)
			if drop < 0 {
				return false
			}
			rank = q.remove(drop)
			continue
		}
		if drop := q.approach(); drop >= 0 {
			rank = q.remove(drop)
			continue
		}
		for j, v := range q.v {
			q.step[j] = -v
		}
		for k, mem := range q.set {
			dense.Axpy(q.step, -mem.mult, q.row(k))
		}
		h.backward(q.step)
		worst, found := q.worst(x, size, p)
		if !found {
			return true
		}
		if len(q.set) > q.n {
			return false
		}
		q.set = append(q.set, worst)
		q.held[worst.id] = true
		q.load(rank, h, x, p)
		rank = q.factorFrom(rank)
	}
	return false
}

func (q *dualQP) load(k int, h *Hessian, x []float64, p *Problem) {
	mem, row := &q.set[k], q.row(k)
	clear(row)
	var slack float64
	switch j := mem.id - q.m; {
	case j < 0:
		dense.Axpy(row, mem.sign, q.normal(mem.id))
		slack = mem.sign * q.slack[mem.id]
	case mem.sign > 0:
		row[j] = 1
		slack = p.Hi[j] - x[j]
	default:
		row[j] = -1
		slack = x[j] - p.Lo[j]
	}
	h.forward(row)
	mem.rhs = -slack - dense.Dot(row, q.v)
}

// factorFrom extends the Gram factor from member k on. It returns the first
// member that depends on those before it, or the number of members.
func (q *dualQP) factorFrom(k int) int {
	for ; k < len(q.set); k++ {
		out := q.chol[dense.Tri(k):dense.Tri(k+1)]
		row := q.row(k)
		for j := range k {
			out[j] = dense.Dot(row, q.row(j))
		}
		dense.Forward(q.chol, out[:k])
		whole := dense.Dot(row, row)
		pivot := whole - dense.Dot(out[:k], out[:k])
		if !(pivot > 1e-12*whole) {
			return k
		}
		out[k] = math.Sqrt(pivot)
	}
	return k
}

// approach moves the multipliers towards those that hold every member exactly.
// It returns the member whose multiplier reached zero first, or −1.
func (q *dualQP) approach() int {
	dir := q.target[:len(q.set)]
	for k, mem := range q.set {
		dir[k] = mem.rhs
	}
	dense.Forward(q.chol, dir)
	dense.Backward(q.chol, dir)
	for k, mem := range q.set {
		dir[k] -= mem.mult
	}
	return q.move(dir, 1)
}

// exchange shifts weight between dependent member k and those that span it,
// until one of them has none left.
func (q *dualQP) exchange(k int) int {
	dir := q.target[:k+1]
	copy(dir, q.chol[dense.Tri(k):dense.Tri(k)+k])
	dense.Backward(q.chol, dir[:k])
	dir[k] = -1
	gain := 0.0
	for j, d := range dir {
		gain += d * q.set[j].rhs
	}
	if gain < 0 {
		for j := range dir {
			dir[j] = -dir[j]
		}
	}
	return q.move(dir, math.Inf(1))
}

func (q *dualQP) move(dir []float64, t float64) int {
	drop := -1
	for k, d := range dir {
		if d < 0 && q.set[k].mult < -d*t {
			t, drop = q.set[k].mult/-d, k
		}
	}
	if !math.IsInf(t, 1) {
		for k, d := range dir {
			q.set[k].mult = max(0, q.set[k].mult+t*d)
		}
	}
	return drop
}

func (q *dualQP) remove(k int) (rank int) {
	copy(q.rows[k*q.n:], q.rows[(k+1)*q.n:len(q.set)*q.n])
	q.held[q.set[k].id] = false
	q.set = slices.Delete(q.set, k, k+1)
	return q.factorFrom(k)
}

// worst finds the constraint or bound that q.step breaks by the greatest distance.
func (q *dualQP) worst(x, size []float64, p *Problem) (worst member, found bool) {
	most := 0.0
	for j, d := range q.step {
		if q.held[q.m+j] {
			continue
		}
		if over := x[j] + d - p.Hi[j]; over > most {
			most = over
			worst = member{id: q.m + j, sign: 1}
		} else if under := p.Lo[j] - x[j] - d; under > most {
			most = under
			worst = member{id: q.m + j, sign: -1}
		}
	}
	for i := range q.m {
		if q.held[i] {
			continue
		}
		normal := q.normal(i)
		sign := 1.0
		over := dense.Dot(normal, q.step) - q.slack[i]
		if over < 0 && p.Constraints[i].Equal {
			over, sign = -over, -1
		}
		if over > feasibleTol/2*size[i] {
			if distance := over / dense.Norm(normal); distance > most {
				most = distance
				worst = member{id: i, sign: sign}
			}
		}
	}
	return worst, most > 0
}

// advance takes the step and reports the constraints' multipliers.
func (q *dualQP) advance(x, mult []float64, p *Problem) {
	dense.Axpy(x, 1, q.step)
	clear(mult)
	for _, mem := range q.set {
		switch j := mem.id - q.m; {
		case j < 0:
			mult[mem.id] = mem.sign * mem.mult
		case mem.sign > 0:
			x[j] = p.Hi[j]
		default:
			x[j] = p.Lo[j]
		}
	}
	dense.Clamp(x, p.Lo, p.Hi)
}
