package cone

var BarrierOptimum = barrierOptimum

func (s *Solver) SolveInterior(x, mult []float64, p *Problem) error {
	return s.interior.solve(x, mult, p)
}

func (s *Solver) SolveActiveSet(x, mult []float64, p *Problem) bool {
	return s.active.solve(x, mult, p)
}
