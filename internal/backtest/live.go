package backtest

import (
	"slices"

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
	// waiting holds the orders that have not been given yet.
	waiting journal.Orders
}

func newLive(name string, s *Scenario) (*live, error) {
	cfg := *s.Config
	cfg.Policy = name
	cfg.Shadow = false
	if name == fleet.SOPGD {
		withoutPlanning(&cfg)
	}
	e, err := engine.New(&cfg)
	if err == nil && s.History != nil {
		_, err = e.Step(journal.Event{Override: &journal.Override{Kind: journal.WarmStart, Now: s.Span.From, History: s.History}})
	}
	sources := engine.Sources{DayAhead: s.DayAhead.posted(), RealTime: s.RealTime.posted(), Signals: s.Signals, Load: s.Load}
	return &live{Engine: e, sources: sources, waiting: slices.Clone(s.Orders)}, err
}

// withoutPlanning gives a copy of a config an even pace for each daily energy, and no demand charge.
func withoutPlanning(cfg *fleet.Config) {
	cfg.Demand = evenPace(cfg.Demand)
	cfg.Links = slices.DeleteFunc(slices.Clone(cfg.Links), fleet.Link.Daily)
	cfg.Groups = slices.Clone(cfg.Groups)
	for k := range cfg.Groups {
		if g := &cfg.Groups[k]; g.DailyMWh > 0 {
			pace := g.DailyMWh / 24
			*g = fleet.Group{Name: g.Name, Sites: g.Sites, MinTotalMW: &pace, MaxTotalMW: &pace}
		}
	}
	cfg.Sites = slices.Clone(cfg.Sites)
	for j := range cfg.Sites {
		cfg.Sites[j].DemandCharges = nil
	}
}

// giveOrders hands over the orders that are known by hour h.
func (p *live) giveOrders(h market.Hour) (err error) {
	p.waiting = slices.DeleteFunc(p.waiting, func(o journal.Override) bool {
		if o.Now <= h && err == nil {
			_, err = p.Step(journal.Event{Override: &o})
		}
		return o.Now <= h
	})
	return err
}

func (p *live) Decide(h market.Hour) (Choice, error) {
	if err := p.giveOrders(h); err != nil {
		return Choice{}, err
	}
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
