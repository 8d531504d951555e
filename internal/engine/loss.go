package engine

import (
	"headroom/internal/cone"
	"headroom/internal/fleet"
)

// periodLoss is the fleet's loss over consecutive hours, the sites of each hour side by side.
type periodLoss struct {
	cfg      *fleet.Config
	prices   [][]float64
	previous []float64
}

func (l *periodLoss) Band() int {
	if l.cfg.Objective.MoveCost > 0 && len(l.prices) > 1 {
		return len(l.cfg.Sites)
	}
	return 0
}

func (l *periodLoss) Value(x []float64) (loss float64) {
	n, previous := len(l.cfg.Sites), l.previous
	for t, price := range l.prices {
		if price != nil {
			loss += l.cfg.Loss(x[t*n:(t+1)*n], price, previous)
		}
		previous = x[t*n : (t+1)*n]
	}
	return loss
}

func (l *periodLoss) Derive(x, grad []float64, hess *cone.Hessian) {
	n, move := len(l.cfg.Sites), 2*l.cfg.Objective.MoveCost
	clear(grad)
	for t, prices := range l.prices {
		for j, price := range prices {
			k := t*n + j
			slope, curve := l.cfg.Marginal(j, x[k], price)
			switch {
			case move == 0:
			case t > 0:
				pull := move * (x[k] - x[k-n])
				slope, curve, grad[k-n] = slope+pull, curve+move, grad[k-n]-pull
				if hess != nil {
					hess.Add(k-n, k-n, move)
					hess.Add(k, k-n, -move)
				}
			case l.previous != nil:
				slope, curve = slope+move*(x[k]-l.previous[j]), curve+move
			}
			if grad[k] = slope; hess != nil {
				hess.Add(k, k, curve)
			}
		}
	}
}
