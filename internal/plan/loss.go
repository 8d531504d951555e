package plan

import "headroom/internal/cone"

// horizonLoss is the fleet's loss over consecutive slots, the sites of each side by side.
type horizonLoss struct {
	slots    []Slot
	previous []float64
}

func (l *horizonLoss) Band() int {
	cfg := l.slots[0].Fleet
	if cfg.Objective.MoveCost > 0 && len(l.slots) > 1 {
		return len(cfg.Sites)
	}
	return 0
}

func (l *horizonLoss) Value(x []float64) (loss float64) {
	previous := l.previous
	for t := range l.slots {
		slot := &l.slots[t]
		mw := x[t*len(slot.Lo):][:len(slot.Lo)]
		if slot.Price != nil {
			loss += slot.Fleet.Loss(mw, slot.Price, previous)
		}
		previous = mw
	}
	return loss
}

func (l *horizonLoss) Derive(x, grad []float64, hess *cone.Hessian) {
	clear(grad)
	for t := range l.slots {
		cfg := l.slots[t].Fleet
		n := len(cfg.Sites)
		move := 2 * cfg.Objective.MoveCost
		for j, price := range l.slots[t].Price {
			k := t*n + j
			slope, curve := cfg.Marginal(j, x[k], price)
			switch {
			case move == 0:
			case t > 0:
				pull := move * (x[k] - x[k-n])
				slope += pull
				curve += move
				grad[k-n] -= pull
				if hess != nil {
					hess.Add(k-n, k-n, move)
					hess.Add(k, k-n, -move)
				}
			case l.previous != nil:
				slope += move * (x[k] - l.previous[j])
				curve += move
			}
			grad[k] = slope
			if hess != nil {
				hess.Add(k, k, curve)
			}
		}
	}
}
