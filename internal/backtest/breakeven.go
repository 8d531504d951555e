package backtest

import (
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

// breakEven is what operators run today: each site is on, under a fixed cap, while
// its power costs less than its work is worth. Deferrable work runs at an even pace.
type breakEven struct {
	scenario  *Scenario
	zones     []market.Zone
	price, mw []float64
}

func newBreakEven(s *Scenario) *breakEven {
	return &breakEven{scenario: s, zones: s.Config.Zones(), price: make([]float64, len(s.Config.Sites)), mw: s.Config.Baseline()}
}

// StaticCap returns the cap that break-even runs a site under.
func StaticCap(site *fleet.Site) float64 {
	if site.StaticCapMW != nil {
		return *site.StaticCapMW
	}
	return site.BaselineMW
}

func (p *breakEven) Decide(h market.Hour) (Choice, error) {
	cfg := p.scenario.fleetAt(h)
	priced := p.scenario.DayAhead.posted().Fill(p.price, h, p.zones)
	want := cfg.Baseline()
	for j := range want {
		if site := &cfg.Sites[j]; priced && !cfg.Defers(site.Name) {
			want[j] = min(cfg.Unconstrained(j, p.price[j]), StaticCap(site))
		}
	}
	meetDemands(want, cfg, h)
	for j := range want {
		site := &cfg.Sites[j]
		if site.RampMW != nil {
			want[j] = min(max(want[j], p.mw[j]-*site.RampMW), p.mw[j]+*site.RampMW)
		}
		p.mw[j] = site.StepBelow(want[j])
	}
	return Choice{MW: p.mw}, nil
}

func (*breakEven) Observe(engine.Observation) {}

// meetDemands brings each demand's sites to its even pace, or within its totals, in proportion to the room that they have.
func meetDemands(mw []float64, cfg *fleet.Config, h market.Hour) {
	for _, demand := range cfg.Demands() {
		members := cfg.Members(&demand)
		total := 0.0
		for _, j := range members {
			total += mw[j]
		}
		target := total
		if demand.DailyMWh > 0 {
			start, end := h.Day()
			target = demand.DailyMWh / float64(end-start)
		}
		if demand.MinTotalMW != nil {
			target = max(target, *demand.MinTotalMW)
		}
		if demand.MaxTotalMW != nil {
			target = min(target, *demand.MaxTotalMW)
		}
		if target < total {
			shift(mw, cfg, members, target-total, func(s *fleet.Site) float64 { return s.MinMW })
			continue
		}
		// The static caps are used up first, and then what the work needs beyond them.
		left := shift(mw, cfg, members, target-total, StaticCap)
		shift(mw, cfg, members, left, func(s *fleet.Site) float64 { return s.MaxMW })
	}
}

// shift moves some sites towards their edges by a total of change MW, and returns what they had no room for.
func shift(mw []float64, cfg *fleet.Config, members []int, change float64, edge func(*fleet.Site) float64) (left float64) {
	room := make([]float64, len(members))
	total := 0.0
	for k, j := range members {
		if distance := edge(&cfg.Sites[j]) - mw[j]; distance*change > 0 {
			room[k] = distance
			total += distance
		}
	}
	if total == 0 {
		return change
	}
	share := min(1, change/total)
	for k, j := range members {
		mw[j] += share * room[k]
	}
	return change - share*total
}
