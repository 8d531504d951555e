package backtest

import (
	"fmt"
	"maps"
	"time"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/plant"
	"headroom/internal/tag"
)

// Prices is one market's history.
type Prices struct {
	// Final is what was paid.
	Final market.Series
	// Posted is what was known before any later correction. If it is nil, it is Final.
	Posted market.Series
}

func (p Prices) posted() market.Series {
	if p.Posted == nil {
		return p.Final
	}
	return p.Posted
}

// Scenario is a fleet, the truth behind it, and a stretch of history.
type Scenario struct {
	Config *fleet.Config
	// The truth is Plant or, if that is nil, an outside Program and its arguments, which has Patience for each answer.
	Plant    *plant.Plant
	Program  []string
	Patience time.Duration

	DayAhead, RealTime Prices
	Span               market.Span
	// Signals holds the values by hour. Each counts as known when its hour is decided.
	Signals map[market.Hour]fleet.Values
	// Load is the state's load, which sets the capacity tag.
	Load market.LoadSeries
	// Orders holds holds and caps. Each is given to a policy in its hour Now.
	Orders journal.Orders
	// History warm-starts the engine's policies.
	History []journal.PastHour

	// tags holds each summer's tag hour, and warnings what is wrong with them.
	tags     map[market.Hour]bool
	warnings []string
}

// prepared returns a copy with the plant on the calendar, the plant's own signals, and the tag hours.
func (s *Scenario) prepared() *Scenario {
	p := *s
	if s.Plant != nil {
		p.Plant = s.Plant.From(s.Span.From)
		p.addPlantSignals()
	}
	if s.Config.PaysCapacity() {
		p.findTags()
	}
	return &p
}

// addPlantSignals fills in the values that were not given.
func (s *Scenario) addPlantSignals() {
	if len(s.Plant.SignalNames()) == 0 {
		return
	}
	given := s.Signals
	s.Signals = map[market.Hour]fleet.Values{}
	maps.Copy(s.Signals, given)
	for h := s.Span.From; h < s.Span.To+plan.MaxHours; h++ {
		s.Signals[h] = s.Plant.Signals(int(h - s.Span.From))
		maps.Copy(s.Signals[h], given[h])
	}
}

func (s *Scenario) findTags() {
	s.tags = map[market.Hour]bool{}
	for year := s.Span.From.Local().Year(); year <= s.Span.To.Local().Year(); year++ {
		if season := tag.Season(year); season.To <= s.Span.From || season.From >= s.Span.To {
			continue
		}
		peak, found := tag.Find(s.Load, year)
		if !found {
			s.warnings = append(s.warnings, fmt.Sprintf("There is no statewide load for the summer of %d, so its capacity cost is left out; give --load.", year))
			continue
		}
		s.tags[peak.Hour] = true
		if !peak.Final {
			s.warnings = append(s.warnings, fmt.Sprintf("The load for the summer of %d has gaps; its highest known hour, %s, is taken for the tag.", year, peak.Hour))
		}
	}
}

// paid returns the prices that the fleet settles at.
func (s *Scenario) paid() market.Series {
	if s.Config.Settlement == fleet.RealTime {
		return s.RealTime.Final
	}
	return s.DayAhead.Final
}

// Covered returns the hours from the first to the last for which the scenario has prices.
func (s *Scenario) Covered() market.Span {
	ahead := s.DayAhead.Final.Span()
	paid := s.paid().Span()
	return market.Span{From: max(ahead.From, paid.From), To: min(ahead.To, paid.To)}
}

// Allows reports whether a policy can be run. Those that know the plant need a linear one of Headroom's own.
func (s *Scenario) Allows(policy string) bool {
	return policy != Clairvoyant && policy != BestFixed || s.Plant != nil && s.Plant.Linear()
}

// fleetAt returns the fleet as it stands in hour h.
func (s *Scenario) fleetAt(h market.Hour) *fleet.Config {
	if len(s.Config.Links) == 0 {
		return s.Config
	}
	start, _ := h.Day()
	return s.Config.At(engine.SignalsAt(s.Config, s.Signals, h, h), engine.SignalsAt(s.Config, s.Signals, start, start))
}

// slot returns hour h as one who knows everything sees it: with its signals, its
// orders, and a TagChance of 1 if it is the tag. A held hour has no price. It has no limits yet.
func (s *Scenario) slot(h market.Hour, price []float64) plan.Slot {
	slot := engine.SlotUnder(s.fleetAt(h), h, s.Orders.Caps(h))
	if s.Orders.Hold(h) == nil {
		slot.Price = price
	}
	if s.tags[h] {
		slot.TagChance = 1
	}
	return slot
}

// obey returns a yardstick's draw as the orders and signals of hour h allow it.
func (s *Scenario) obey(h market.Hour, mw []float64) []float64 {
	if len(s.Config.Links) == 0 && s.Orders.Caps(h) == nil && s.Orders.Hold(h) == nil {
		return mw
	}
	slot := s.slot(h, nil)
	if s.Orders.Hold(h) != nil {
		return slot.Fallback
	}
	return engine.Within(&slot, mw)
}
