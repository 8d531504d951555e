package fleet

import "math"

// Loss returns one hour's objective, in dollars: the cost of power, less the value
// of the work done, plus the cost of moving from previous, which may be nil.
// It is what a planner minimises; what is paid is counted by the ledger.
func (c *Config) Loss(mw, price, previous []float64) float64 {
	loss := c.Objective.JobValue * c.Objective.JobsPerHour
	for j := range c.Sites {
		loss += c.Sites[j].EnergyCost(mw[j], price[j]) - c.WorkValue(j, mw[j])
		if previous != nil {
			loss += c.MoveCost(previous[j], mw[j])
		}
	}
	return loss
}

// EnergyCost returns what an hour's power costs at the site, its adder included.
func (s *Site) EnergyCost(mw, price float64) float64 { return (price + s.AdderPerMWh) * mw }

// WorkValue returns what site j's work in an hour is worth.
func (c *Config) WorkValue(j int, mw float64) float64 {
	s := &c.Sites[j]
	if s.ValuePerMWh != nil {
		return *s.ValuePerMWh * mw
	}
	return c.Objective.JobValue * s.Jobs(mw)
}

// MoveCost returns the cost of a site's change of draw between two hours.
func (c *Config) MoveCost(from, to float64) float64 {
	return c.Objective.MoveCost * (to - from) * (to - from)
}

// Jobs returns the jobs that a site serves in an hour. A site with a flat value counts none.
func (s *Site) Jobs(mw float64) float64 {
	if s.Throughput == nil {
		return 0
	}
	return s.Throughput.Scale * math.Log(1+s.Throughput.Rate*mw)
}

// Marginal returns the first and second derivatives of the loss in site j's draw, moves apart.
func (c *Config) Marginal(j int, mw, price float64) (slope, curve float64) {
	s := &c.Sites[j]
	slope = price + s.AdderPerMWh
	if s.ValuePerMWh != nil {
		slope -= *s.ValuePerMWh
	}
	if t := s.Throughput; t != nil {
		worth := c.Objective.JobValue * t.Scale
		rate := t.Rate / (1 + t.Rate*mw)
		slope -= worth * rate
		curve = worth * rate * rate
	}
	return slope, curve
}

// Unconstrained returns the draw that site j would choose at a price, if no limit bound it.
func (c *Config) Unconstrained(j int, price float64) float64 {
	s := &c.Sites[j]
	if slope, _ := c.Marginal(j, s.MaxMW, price); slope < 0 {
		return s.MaxMW
	}
	if slope, _ := c.Marginal(j, s.MinMW, price); slope >= 0 {
		return s.MinMW
	}
	return c.Objective.JobValue*s.Throughput.Scale/(price+s.AdderPerMWh) - 1/s.Throughput.Rate
}
