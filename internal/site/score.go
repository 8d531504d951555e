package site

import (
	"time"

	"headroom/internal/fleet"
)

// Score adds up what the simulated sites did.
type Score struct {
	Hours int `json:"hours"`
	// Violations counts the hours in which the true plant crossed a limit.
	Violations int `json:"violations"`
	// Loss and BaselineLoss are at the published prices, for each hour's first allocation.
	Loss         float64 `json:"loss"`
	BaselineLoss float64 `json:"baseline_loss"`

	previous []float64
	violated time.Time
}

// Add counts one played allocation.
func (s *Score) Add(cfg *fleet.Config, p *Played) {
	if p.Excess > 0 && !p.Allocation.Hour.Equal(s.violated) {
		s.Violations, s.violated = s.Violations+1, p.Allocation.Hour
	}
	if !p.Revised {
		s.Hours++
		if price, priced := cfg.InOrder(p.Allocation.Price); priced {
			s.Loss += cfg.Loss(p.MW, price, s.previous)
			s.BaselineLoss += cfg.Loss(cfg.Baseline(), price, nil)
		}
	}
	s.previous = p.MW
}
