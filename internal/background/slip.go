package background

const (
	// firstSlip counts as slipWeight large moves, and leastSlip is kept however well moves have gone.
	firstSlip, leastSlip = 0.05, 0.015
	slipWeight           = 3
	// slipMemory is in large moves.
	slipMemory = 100
)

// slip learns by what share of its expected effect a move in the draw misses,
// beyond what the background explains: the plant is not quite the model.
type slip struct {
	Sum    float64 `json:"sum"`
	Weight float64 `json:"weight"`
}

func (s *slip) squared() float64 {
	return max((s.Sum+slipWeight*firstSlip*firstSlip)/(s.Weight+slipWeight), leastSlip*leastSlip)
}

// learn takes a move's expected effect, its miss, and the variance that the miss has for other reasons.
func (s *slip) learn(move, miss, variance float64) {
	owed := s.squared() * move * move
	if owed < variance/100 {
		return
	}
	share := owed / (owed + variance)
	weight := share * share
	kept := 1 - weight/slipMemory
	s.Sum = kept*s.Sum + weight*(miss*miss-variance)/(move*move)
	s.Weight = kept*s.Weight + weight
}
