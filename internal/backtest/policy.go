package backtest

import (
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Policy chooses each hour's allocation in turn.
type Policy interface {
	Decide(h market.Hour) (Choice, error)
	// Observe gives it what the meters said of a past hour. The slices are reused.
	Observe(engine.Observation)
}

// Choice is a policy's answer, valid until its next one.
type Choice struct {
	MW []float64
	// Fallback and Bounds are nil for a policy that certifies nothing.
	Fallback []float64
	Bounds   []engine.Bound
	Alerts   []wire.Alert
}

func newPolicy(name string, s *Scenario, seed uint64, opts Options) (Policy, error) {
	switch name {
	case Baseline:
		return fixed(s.Config.Baseline()), nil
	case BreakEven:
		return newBreakEven(s), nil
	case BestFixed:
		return bestFixed(s), nil
	case Clairvoyant:
		return newClairvoyant(s), nil
	case Naive:
		return allOrNothing{newNaive(s), len(s.Config.Limits)}, nil
	case fleet.SOPGD, fleet.SOPGDPlus:
		return newLive(name, s)
	}
	return opts.Extra[name](seed), nil
}

// horizon returns the end of the day-ahead prices that a policy deciding hour h may use, and has use for.
func horizon(cfg *fleet.Config, h market.Hour) market.Hour {
	if cfg.Plans() {
		return market.DayAheadEnd(h)
	}
	return h + 1
}

// evenPace turns a day's energy into the same total every hour, for a policy that cannot plan.
func evenPace(d fleet.Demand) fleet.Demand {
	if d.DailyMWh == 0 {
		return d
	}
	pace := d.DailyMWh / 24
	return fleet.Demand{MinTotalMW: &pace, MaxTotalMW: &pace}
}

// allOrNothing serves a policy that needs every limit's reading at once.
type allOrNothing struct {
	Policy
	limits int
}

func (p allOrNothing) Observe(o engine.Observation) {
	if len(o.Readings) == p.limits {
		p.Policy.Observe(o)
	}
}
