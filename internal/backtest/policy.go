package backtest

import (
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Policy chooses each hour's allocation in turn.
type Policy interface {
	Decide(h market.Hour) Choice
	// Observe gives it every limit's reading for a past hour. The slice is reused.
	Observe(h market.Hour, readings []float64)
}

// Choice is a policy's answer, valid until its next one.
type Choice struct {
	MW     []float64
	Bounds []engine.Bound
	Alerts []wire.Alert
}

func newPolicy(name string, s *Scenario, seed uint64, opts Options) Policy {
	switch name {
	case Baseline:
		return fixed(s.Config.Baseline())
	case BestFixed:
		return bestFixed(s)
	case Clairvoyant:
		return newClairvoyant(s)
	case Naive:
		return newNaive(s)
	case fleet.SOPGD, fleet.SOPGDPlus:
		return newLive(name, s)
	}
	return opts.Extra[name](seed)
}

// horizon returns the end of the day-ahead prices that a policy deciding hour h may use, and has use for.
func horizon(cfg *fleet.Config, h market.Hour) market.Hour {
	if cfg.Demand.DailyMWh > 0 {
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

// live is the daemon's engine, driven by the calls that the daemon makes. It holds no plant.
type live struct {
	engine             engine.Engine
	dayAhead, realTime market.Series
	readings           []engine.Value
}

func newLive(name string, s *Scenario) *live {
	cfg := *s.Config
	cfg.Policy, cfg.Shadow = name, false
	if name == fleet.SOPGD {
		cfg.Demand = evenPace(cfg.Demand)
	}
	p := &live{dayAhead: s.DayAhead.posted(), realTime: s.RealTime.posted()}
	p.engine.Apply(engine.Event{Configure: &engine.Configure{Config: &cfg}})
	if s.History != nil {
		p.engine.Apply(engine.Event{Override: &engine.Override{Kind: engine.WarmStart, Now: s.Span.From, History: s.History}})
	}
	return p
}

func (p *live) Decide(h market.Hour) Choice {
	var alerts []wire.Alert
	if p.engine.NeedsReview() {
		// Readings come after their hour is over, so no allocation is standing to be revised.
		alerts = p.engine.Apply(engine.Event{Review: &engine.Review{Now: h}}).Alerts
	}
	out := p.engine.Apply(engine.Event{Decide: p.engine.Inputs(h, p.dayAhead, p.realTime, horizon(p.engine.Fleet(), h))})
	p.engine.Apply(engine.Event{Delivered: &engine.Delivered{Hour: h}})
	return Choice{MW: out.Decisions[0].MW, Bounds: out.Decisions[0].Bounds, Alerts: append(alerts, out.Alerts...)}
}

func (p *live) Observe(h market.Hour, readings []float64) {
	p.readings = p.readings[:0]
	for i, v := range readings {
		p.readings = append(p.readings, engine.Value{Index: i, Value: v})
	}
	p.engine.Observe(engine.Observation{Hour: h, Readings: p.readings})
}
