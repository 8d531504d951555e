package backtest

import (
	"slices"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plan"
)

// bestFixed is the one allocation, safe in every hour, with the least loss in hindsight.
// The loss is linear in each price and rate, so that is the best allocation for the mean hour.
func bestFixed(s *Scenario) fixed {
	truth := newTruth(s)
	mean := newMeanHour(s)
	for h := s.Span.From; h < s.Span.To; h++ {
		slot := truth.slot(h)
		mean.add(&slot)
	}
	if best := new(plan.Planner).Whole(mean.horizon()); best.MW != nil {
		return best.First()
	}
	return s.Config.Baseline()
}

// meanHour sums the costs of a run's hours, and keeps the tightest of their constraints.
type meanHour struct {
	plan.Slot
	priced float64
	// months counts, for each demand charge, the months that it is billed in; billedTo is the end of the last.
	months   []float64
	billedTo []market.Hour
	// floors and ceilings bound each demand's total.
	floors, ceilings []*float64
	daily            []float64
	hours            float64
}

func newMeanHour(s *Scenario) *meanHour {
	charges := len(s.Config.Charges())
	demands := len(s.Config.Demands())
	return &meanHour{
		Slot:   plan.NewSlot(s.Config, s.Span.From, make([]float64, len(s.Config.Sites))),
		months: make([]float64, charges), billedTo: make([]market.Hour, charges),
		floors: make([]*float64, demands), ceilings: make([]*float64, demands), daily: make([]float64, demands),
	}
}

func (m *meanHour) add(slot *plan.Slot) {
	cfg := slot.Fleet
	m.hours++
	for j := range cfg.Sites {
		m.Lo[j] = max(m.Lo[j], cfg.Sites[j].MinMW)
		m.Hi[j] = min(m.Hi[j], cfg.Sites[j].MaxMW)
	}
	for k, demand := range cfg.Demands() {
		m.daily[k] += demand.DailyMWh
		if floor := demand.MinTotalMW; floor != nil && (m.floors[k] == nil || *floor > *m.floors[k]) {
			m.floors[k] = floor
		}
		if ceiling := demand.MaxTotalMW; ceiling != nil && (m.ceilings[k] == nil || *ceiling < *m.ceilings[k]) {
			m.ceilings[k] = ceiling
		}
	}
	for k, charge := range cfg.Charges() {
		if slot.Hour >= m.billedTo[k] && charge.Covers(slot.Hour) {
			m.months[k]++
			_, m.billedTo[k] = slot.Hour.Month()
		}
	}
	m.tighten(slot.Limits)
	if slot.Price == nil {
		return
	}
	m.priced++
	for j := range cfg.Sites {
		m.Price[j] += slot.Cost(j)
		if value := cfg.Sites[j].ValuePerMWh; value != nil {
			// The mean hour has the config's own value of work, so a signal's difference goes into the price.
			m.Price[j] -= *value - *m.Fleet.Sites[j].ValuePerMWh
		}
	}
}

// tighten keeps the tighter of each limit and its last form. Those of two hours differ only by a scale and an offset.
func (m *meanHour) tighten(limits []cone.Constraint) {
	if m.Limits == nil {
		m.Limits = slices.Clone(limits)
	}
	for k, c := range limits {
		if kept := &m.Limits[k]; c.B*dense.Norm(kept.A) < kept.B*dense.Norm(c.A) {
			*kept = c
		}
	}
}

// horizon returns the mean hour, with each demand charge spread over the hours and each day's energy as an even total.
func (m *meanHour) horizon() *plan.Horizon {
	cfg := *m.Fleet
	cfg.Sites = slices.Clone(cfg.Sites)
	slot := m.Slot
	slot.Fleet = &cfg
	for j := range cfg.Sites {
		cfg.Sites[j].DemandCharges = nil
		slot.Price[j] /= max(1, m.priced)
		slot.Lo[j] = min(slot.Lo[j], slot.Hi[j])
	}
	for k, charge := range m.Fleet.Charges() {
		spread := fleet.DemandCharge{PerKWMonth: charge.PerKWMonth * m.months[k] / max(1, m.priced), FloorMW: charge.FloorMW}
		site := &cfg.Sites[charge.Site]
		site.DemandCharges = append(site.DemandCharges, spread)
	}
	demands := cfg.Demands()
	for k := range demands {
		d := evenPace(fleet.Demand{MinTotalMW: m.floors[k], MaxTotalMW: m.ceilings[k], DailyMWh: m.daily[k] / m.hours})
		demands[k].MinTotalMW, demands[k].MaxTotalMW = d.MinTotalMW, d.MaxTotalMW
		demands[k].DailyMWh = 0
	}
	cfg.Demand = fleet.Demand{MinTotalMW: demands[0].MinTotalMW, MaxTotalMW: demands[0].MaxTotalMW}
	cfg.Groups = demands[1:]
	return &plan.Horizon{Slots: []plan.Slot{slot}, Final: true}
}
