package site

import (
	"time"

	"headroom/internal/fleet"
	"headroom/internal/ledger"
	"headroom/internal/market"
)

// Score adds up what the simulated sites did.
type Score struct {
	Hours int `json:"hours"`
	// Violations counts the hours in which the true plant crossed a limit.
	Violations int `json:"violations"`
	// Loss and BaselineLoss are at the published prices, for each hour's first allocation.
	Loss         float64 `json:"loss"`
	BaselineLoss float64 `json:"baseline_loss"`

	money    ledger.Comparison
	violated time.Time
}

// Add counts one played allocation.
func (s *Score) Add(cfg *fleet.Config, p *Played) {
	if p.Excess > 0 && !p.Allocation.Hour.Equal(s.violated) {
		s.Violations++
		s.violated = p.Allocation.Hour
	}
	if p.Revised {
		return
	}
	s.Hours++
	entry := ledger.Entry{Hour: market.HourOf(p.Allocation.Hour), Fleet: cfg, MW: p.MW}
	if price, priced := cfg.InOrder(p.Allocation.Price); priced {
		entry.Price = price
	}
	s.money.Add(entry)
	s.Loss = s.money.Drawn.Total.Loss()
	s.BaselineLoss = s.money.Baseline.Total.Loss()
}
