package fleet

import "math"

// Loss returns the objective for one hour, in dollars: the cost of power, less
// the value of the work done, plus the cost of moving from previous, which may be nil.
func (c *Config) Loss(mw, price, previous []float64) float64 {
	loss := c.Objective.JobValue*c.Objective.JobsPerHour + c.EnergyCost(mw, price)
	for j := range c.Sites {
		s := &c.Sites[j]
		loss -= c.Objective.JobValue * s.Jobs(mw[j])
		if s.ValuePerMWh != nil {
			loss -= *s.ValuePerMWh * mw[j]
		}
		if previous != nil {
			loss += c.Objective.MoveCost * (mw[j] - previous[j]) * (mw[j] - previous[j])
		}
	}
	return loss
}

// EnergyCost returns what one hour's power costs, adders included.
func (c *Config) EnergyCost(mw, price []float64) (cost float64) {
	for j := range c.Sites {
		cost += (price[j] + c.Sites[j].AdderPerMWh) * mw[j]
	}
	return cost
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
		worth, rate := c.Objective.JobValue*t.Scale, t.Rate/(1+t.Rate*mw)
		slope, curve = slope-worth*rate, worth*rate*rate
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
