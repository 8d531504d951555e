package background

import (
	"math"
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
)

// Forecast bounds a limit's true value in one hour, for any draw. It never changes.
type Forecast struct {
	// from is the last hour's draw. At from + d the expected value is level + slope·d + curve·(Σd)².
	from, slope  []float64
	level, curve float64
	// edges are the upper bound, and the negative of the lower one: each its constraint's Excess.
	edges  [len(signs)]cone.Constraint
	lo, hi []float64
	rises  bool
}

// edge returns the bound on sign times the value: the tangent, plus the root of
// the squares of the reserve and the doubt, plus bend·(Σd)². The last is folded
// into the root, by a term that covers it over the sites' range, so that the bound is one cone.
func (f *Forecast) edge(sign float64, gram []float64, reserve, bend float64) cone.Constraint {
	n := len(f.from)
	c := cone.Constraint{Index: cone.Indices(n), A: make([]float64, n), F: make([]float64, len(gram))}
	dense.Axpy(c.F, doubtScore*doubtScore, gram)
	c.F[0] += reserve * reserve

	total := dense.Sum(f.from)
	farthest := max(dense.Sum(f.hi)-total, total-dense.Sum(f.lo))
	folded := bend * (bend*farthest*farthest + 2*math.Sqrt(c.F[0]))
	for i := 1; i <= n; i++ {
		for k := 1; k <= i; k++ {
			c.F[dense.Tri(i)+k] += folded
		}
	}
	factor(c.F, n+1)
	for i := 1; i <= n; i++ {
		row := c.F[dense.Tri(i):dense.Tri(i+1)]
		row[0] -= dense.Dot(row[1:], f.from)
	}
	dense.Axpy(c.A, sign, f.slope)
	c.B = dense.Dot(c.A, f.from) - sign*f.level
	return c
}

// factor replaces a packed symmetric matrix G by the lower-triangular F with FᵀF = G.
// A pivot that rounding has eaten is raised, which only widens a bound.
func factor(g []float64, order int) {
	least := make([]float64, order)
	for i := range least {
		least[i] = 1e-12*g[dense.Tri(i)+i] + 1e-200
	}
	for i := order - 1; i >= 0; i-- {
		row := g[dense.Tri(i):dense.Tri(i+1)]
		row[i] = math.Sqrt(max(row[i], least[i]))
		for k := range i {
			row[k] /= row[i]
		}
		for k := range i {
			dense.Axpy(g[dense.Tri(k):], -row[k], row[:k+1])
		}
	}
}

// Interval returns the expected value at a draw, and the bounds that the true
// value is to cross no more often than the budget allows.
func (f *Forecast) Interval(mw []float64) (lower, expected, upper float64) {
	expected = f.level
	moved := 0.0
	for j, v := range mw {
		expected += f.slope[j] * (v - f.from[j])
		moved += v - f.from[j]
	}
	expected += f.curve * moved * moved
	upper = f.least(up, mw)
	lower = min(-f.least(down, mw), upper)
	return lower, min(max(expected, lower), upper), upper
}

// least returns a side's edge at mw. If the limit rises with load, an upper
// bound at any higher draw holds at mw too, and a lower bound at any lower one,
// so it searches those: the doubt in a long move down must not make that move look unsafe.
func (f *Forecast) least(side int, mw []float64) float64 {
	edge := &f.edges[side]
	best := edge.Excess(mw)
	if !f.rises {
		return best
	}
	at := slices.Clone(mw)
	for range searchRounds {
		for j, v := range mw {
			lo, hi := v, max(v, f.hi[j])
			if side == down {
				lo, hi = min(v, f.lo[j]), v
			}
			at[j] = min(max(lowestAlong(edge, at, j), lo), hi)
		}
		found := edge.Excess(at)
		if !(found < best) {
			break
		}
		best = found
	}
	return best
}

// searchRounds bounds that search. Wherever it stops, the bound holds.
const searchRounds = 20

// lowestAlong returns the x[j], perhaps infinite, at which an edge is least while the other entries stand.
func lowestAlong(edge *cone.Constraint, x []float64, j int) float64 {
	// Along x[j] + t the edge is a·t + √(pp + 2·pq·t + qq·t²), plus a constant.
	var pp, pq, qq float64
	for i := range edge.Order() {
		row := edge.F[dense.Tri(i):dense.Tri(i+1)]
		p := row[0] + dense.Dot(row[1:], x)
		pp += p * p
		if i > j {
			pq += p * row[j+1]
			qq += row[j+1] * row[j+1]
		}
	}
	a := edge.A[j]
	if a*a >= qq {
		return math.Inf(-int(math.Copysign(1, a)))
	}
	return x[j] - pq/qq - a*math.Sqrt(max(0, pp-pq*pq/qq)/(qq*(qq-a*a)))
}

// Constrain sets dst, all but its Index, to a cone inside which the interval
// respects a bound: a ceiling if sign is 1 and a floor if it is −1. The reserve
// is multiplied by caution; 0 gives the tangent of the expected value. The bound
// is tightened by more than the solver's tolerance.
func (f *Forecast) Constrain(dst *cone.Constraint, sign, bound, caution float64) {
	edge := &f.edges[up]
	if sign < 0 {
		edge = &f.edges[down]
	}
	size := math.Abs(bound) + math.Abs(edge.B) + math.Abs(f.level) + 100*edge.F[0]
	dst.A = append(dst.A[:0], edge.A...)
	dst.B = edge.B + sign*bound - 1e-8*size
	dst.F = dst.F[:0]
	if caution != 0 {
		dst.F = dense.Zeros(dst.F, len(edge.F))
		dense.Axpy(dst.F, caution, edge.F)
	}
}
