package backtest

import (
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// live is the daemon's engine, driven by the calls that the daemon makes. It holds no plant.
type live struct {
	*engine.Engine
	sources engine.Sources
}

func newLive(name string, s *Scenario) (*live, error) {
	cfg := *s.Config
	cfg.Policy = name
	cfg.Shadow = false
	if name == fleet.SOPGD {
		cfg.Demand = evenPace(cfg.Demand)
	}
	e, err := engine.New(&cfg)
	if err == nil && s.History != nil {
		_, err = e.Step(journal.Event{Override: &journal.Override{Kind: journal.WarmStart, Now: s.Span.From, History: s.History}})
	}
	return &live{Engine: e, sources: engine.Sources{DayAhead: s.DayAhead.posted(), RealTime: s.RealTime.posted()}}, err
}

func (p *live) Decide(h market.Hour) (Choice, error) {
	var alerts []wire.Alert
	if p.NeedsReview() {
		// Readings come after their hour is over, so no allocation is standing to be revised.
		out, err := p.Step(journal.Event{Review: &journal.Review{Now: h}})
		if err != nil {
			return Choice{}, err
		}
		alerts = out.Alerts
	}
	p.sources.End = horizon(p.Fleet(), h)
	out, err := p.Step(p.Inputs(h, p.sources))
	if err != nil {
		return Choice{}, err
	}
	d := out.Decisions[0]
	_, err = p.Step(journal.Event{Delivered: &journal.Delivered{Hour: h}})
	return Choice{MW: d.MW, Fallback: d.Fallback, Bounds: d.Bounds, Alerts: append(alerts, out.Alerts...)}, err
}
