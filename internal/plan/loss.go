package plan

import (
	"headroom/internal/cone"
	"headroom/internal/fleet"
)

// objective is a problem's loss, less a constant: a cost for each variable, and the terms that are not linear.
type objective struct {
	cone.Linear
	jobs    []jobsTerm
	squares []square
	band    int
}

// jobsTerm is the value of the jobs that one site serves, for so many hours.
type jobsTerm struct {
	cfg          *fleet.Config
	site, column int
	hours        float64
}

// square is weight·(x[column] − from)², where from is x[before] or, if before is −1, a number.
type square struct {
	column, before int
	from, weight   float64
}

func (s *square) offset(x []float64) float64 {
	if s.before < 0 {
		return x[s.column] - s.from
	}
	return x[s.column] - x[s.before]
}

func (o *objective) reset() {
	*o = objective{Linear: cone.Linear{Cost: o.Cost[:0]}, jobs: o.jobs[:0], squares: o.squares[:0]}
}

// addHours adds the loss of a slot whose first variable is at, counted so many times.
func (o *objective) addHours(slot *Slot, at int, hours float64) {
	cfg := slot.Fleet
	for j := range cfg.Sites {
		site := &cfg.Sites[j]
		cost := slot.Cost(j) + site.AdderPerMWh
		if site.ValuePerMWh != nil {
			cost -= *site.ValuePerMWh
		}
		o.Cost[at+j] = hours * cost
		if site.Throughput != nil {
			o.jobs = append(o.jobs, jobsTerm{cfg: cfg, site: j, column: at + j, hours: hours})
		}
	}
}

// addDistance adds weight·‖x − from‖² over the variables that begin at at.
func (o *objective) addDistance(at int, from []float64, weight float64) {
	for j, v := range from {
		o.squares = append(o.squares, square{column: at + j, before: -1, from: v, weight: weight})
	}
}

// addMove adds weight·‖x − x′‖² between two runs of variables.
func (o *objective) addMove(at, before, sites int, weight float64) {
	o.band = max(o.band, at-before)
	for j := range sites {
		o.squares = append(o.squares, square{column: at + j, before: before + j, weight: weight})
	}
}

// loss returns the objective as the solver takes it fastest.
func (o *objective) loss() cone.Loss {
	if len(o.jobs) == 0 && len(o.squares) == 0 {
		return &o.Linear
	}
	return o
}

func (o *objective) Band() int { return o.band }

func (o *objective) Value(x []float64) float64 {
	loss := o.Linear.Value(x)
	for _, t := range o.jobs {
		loss -= t.hours * t.cfg.Objective.JobValue * t.cfg.Sites[t.site].Jobs(x[t.column])
	}
	for i := range o.squares {
		offset := o.squares[i].offset(x)
		loss += o.squares[i].weight * offset * offset
	}
	return loss
}

func (o *objective) Derive(x, grad []float64, hess *cone.Hessian) {
	copy(grad, o.Cost)
	for _, t := range o.jobs {
		// At a price that cancels the adder, the jobs alone are left.
		slope, curve := t.cfg.Marginal(t.site, x[t.column], -t.cfg.Sites[t.site].AdderPerMWh)
		grad[t.column] += t.hours * slope
		if hess != nil {
			hess.Add(t.column, t.column, t.hours*curve)
		}
	}
	for i := range o.squares {
		s := &o.squares[i]
		curve := 2 * s.weight
		grad[s.column] += curve * s.offset(x)
		if s.before >= 0 {
			grad[s.before] -= curve * s.offset(x)
		}
		if hess == nil {
			continue
		}
		hess.Add(s.column, s.column, curve)
		if s.before >= 0 {
			hess.Add(s.before, s.before, curve)
			hess.Add(s.column, s.before, -curve)
		}
	}
}
