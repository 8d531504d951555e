package backtest

import (
	"math"

	"headroom/internal/engine"
	"headroom/internal/market"
	"headroom/internal/plan"
)

// clairvoyant knows the plant, the price that each hour will settle at, and the hour of the tag.
// Under a demand charge it solves each month at once. Otherwise it plans over the same posted hours as the other policies.
type clairvoyant struct {
	truth
	account
	planner plan.Planner
	// ahead holds the planned draws from the next hour on. Nothing is learnt until planEnd moves, so they stand till then.
	ahead   [][]float64
	planEnd market.Hour
	// monthPeaks holds the month's best peaks on the sites' blocks, for a fleet that has blocks and so cannot follow one plan.
	monthPeaks []float64
	monthEnd   market.Hour
}

func newClairvoyant(s *Scenario) *clairvoyant {
	return &clairvoyant{truth: newTruth(s), account: account{previous: s.Config.Baseline()}}
}

func (*clairvoyant) Observe(engine.Observation) {}

func (c *clairvoyant) Decide(h market.Hour) (Choice, error) {
	slot := c.slot(h)
	cfg := slot.Fleet
	switch {
	case slot.Price == nil:
	case cfg.HasSteps():
		return c.draw(&slot, c.onBlocks(h)), nil
	case !cfg.Plans():
		c.ahead = safetyFirst(c.planner.Solve, c.horizon([]plan.Slot{slot})).MW
	case cfg.PaysDemand():
		if len(c.ahead) == 0 {
			c.ahead = c.month(h).MW
		}
	case len(c.ahead) == 0 || horizon(cfg, h) != c.planEnd:
		c.planEnd = horizon(cfg, h)
		c.ahead = safetyFirst(c.planner.Solve, c.posted(h)).MW
	}
	var mw []float64
	if len(c.ahead) > 0 {
		mw = c.ahead[0]
		c.ahead = c.ahead[1:]
	}
	return c.draw(&slot, mw), nil
}

func (c *clairvoyant) posted(h market.Hour) *plan.Horizon {
	return c.horizon(slotsOf(market.Span{From: h, To: horizon(c.scenario.Config, h)}, c.slot))
}

// month plans from hour h to the end of its month, or of the run.
func (c *clairvoyant) month(h market.Hour) plan.Plan {
	_, end := h.Month()
	last := c.scenario.Span.To
	if c.scenario.Config.Deferrable() {
		_, last = (last - 1).Day()
	}
	month := c.horizon(slotsOf(market.Span{From: h, To: min(end, last)}, c.slot))
	month.Final = true
	return safetyFirst(c.planner.Whole, month)
}

// onBlocks decides one hour of a fleet with blocks, under the month's best peaks.
func (c *clairvoyant) onBlocks(h market.Hour) []float64 {
	posted := c.posted(h)
	if c.scenario.Config.PaysDemand() {
		if h >= c.monthEnd {
			_, c.monthEnd = h.Month()
			c.monthPeaks = c.roundPeaks(c.month(h).PeakMW)
		}
		for k, peak := range c.monthPeaks {
			posted.PaidMW[k] = max(posted.PaidMW[k], peak)
		}
		for t := 0; t < len(posted.Slots) && posted.Slots[t].Hour < c.monthEnd && c.monthPeaks != nil; t++ {
			posted.KeepToPeaks(&posted.Slots[t], posted.Slots[t].Lo)
		}
	}
	best := safetyFirst(c.planner.Solve, posted)
	if best.MW == nil || best.Short {
		best = safetyFirst(c.planner.Solve, c.posted(h)) // the rounded peaks may be what is in the way
	}
	return best.First()
}

// roundPeaks moves each peak to the nearest block, or up for a site whose energy may depend on it.
func (c *clairvoyant) roundPeaks(peaks []float64) []float64 {
	cfg := c.scenario.Config
	for k, charge := range cfg.Charges()[:len(peaks)] {
		site := &cfg.Sites[charge.Site]
		below := site.StepBelow(peaks[k])
		above := site.StepAbove(peaks[k])
		if cfg.Defers(site.Name) || math.Abs(above-peaks[k]) < peaks[k]-below {
			peaks[k] = above
		} else {
			peaks[k] = below
		}
	}
	return peaks
}
