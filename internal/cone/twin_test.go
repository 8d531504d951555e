package cone

import (
	"math"
	"slices"

	"headroom/internal/dense"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// barrierOptimum is the solvers' naive twin: a textbook log-barrier Newton
// method on gonum's dense matrices, from a strictly feasible point. It shares
// no code with them.
func barrierOptimum(p *Problem, start []float64) float64 {
	n, x := len(start), slices.Clone(start)
	for weight := 1e-3; weight < 1e7; weight *= 5 {
		for range 200 {
			value, grad, kkt := barrier(p, x, weight)
			var step mat.VecDense
			_ = step.SolveVec(kkt, grad) // a warning of poor conditioning still leaves a usable step
			d := step.RawVector().Data[:n]
			decrement := floats.Dot(d, grad.RawVector().Data[:n])
			if !(decrement > 1e-4) {
				break
			}
			for t := 1.0; t > 1e-9; t /= 2 {
				y := floats.AddScaledTo(make([]float64, n), x, -t, d)
				if v, _, _ := barrier(p, y, weight); v <= value-t*decrement/10 {
					x = y
					break
				}
			}
		}
	}
	return p.Loss.Value(x)
}

// barrier returns the barrier's value, its gradient, and its Hessian bordered by the one equation.
func barrier(p *Problem, x []float64, weight float64) (float64, *mat.VecDense, *mat.Dense) {
	n := len(x)
	grad := make([]float64, n+1)
	kkt := mat.NewDense(n+1, n+1, nil)
	add := func(i, j int, v float64) { kkt.Set(i, j, kkt.At(i, j)+v) }
	var h Hessian
	h.reset(n)
	p.Loss.Derive(x, grad[:n], &h)
	floats.Scale(weight, grad)
	value := weight * p.Loss.Value(x)
	for i := range n {
		for j := range n {
			add(i, j, weight*h.row(max(i, j))[min(i, j)])
		}
		if up, down := p.Hi[i]-x[i], x[i]-p.Lo[i]; p.Hi[i] > p.Lo[i] {
			value -= math.Log(up) + math.Log(down)
			grad[i] += 1/up - 1/down
			add(i, i, 1/(up*up)+1/(down*down))
		}
	}
	kkt.Set(n, n, 1)
	for _, c := range p.Constraints {
		if c.Equal {
			kkt.SetRow(n, append(slices.Clone(c.A), 0))
			kkt.SetCol(n, append(slices.Clone(c.A), 0))
			continue
		}
		f := mat.NewDense(n+1, n+1, nil)
		for i := range c.Order() {
			copy(f.RawRowView(i), c.F[dense.Tri(i):dense.Tri(i+1)])
		}
		var v, pull mat.VecDense
		var gram mat.Dense
		v.MulVec(f, mat.NewVecDense(n+1, append([]float64{1}, x...)))
		norm := v.Norm(2) + 1e-300
		pull.MulVec(f.T(), &v)
		pull.ScaleVec(1/norm, &pull)
		gram.Mul(f.T(), f)
		slack := c.B - floats.Dot(c.A, x) - norm
		value -= math.Log(slack)
		for i := range n {
			gi := c.A[i] + pull.AtVec(i+1)
			grad[i] += gi / slack
			for j := range n {
				curve := (gram.At(i+1, j+1) - pull.AtVec(i+1)*pull.AtVec(j+1)) / norm
				add(i, j, gi*(c.A[j]+pull.AtVec(j+1))/(slack*slack)+curve/slack)
			}
		}
	}
	free := 0
	for j := range n {
		free++
		if p.Lo[j] == p.Hi[j] {
			kkt.SetRow(j, make([]float64, n+1))
			kkt.SetCol(j, make([]float64, n+1))
			kkt.Set(j, j, 1)
			grad[j] = 0
			free--
		}
	}
	if free == 0 {
		kkt.Set(n, n, 1)
	}
	return value, mat.NewVecDense(n+1, grad), kkt
}
