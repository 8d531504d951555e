package journal

import (
	"fmt"

	"headroom/internal/market"
)

// OverrideKind is what an operator asked for.
type OverrideKind string

// The kinds of override.
const (
	Hold      OverrideKind = "hold"
	Resume    OverrideKind = "resume"
	Relearn   OverrideKind = "relearn"
	WarmStart OverrideKind = "warm-start"
)

// Override is an operator's order.
type Override struct {
	Kind OverrideKind `json:"kind"`
	Who  string       `json:"who"`
	// Now is the fleet's hour when the order was taken in.
	Now    market.Hour `json:"now"`
	Reason string      `json:"reason,omitempty"`
	// A hold covers the hours from From up to Until. Either may be 0, for no bound.
	From    market.Hour `json:"from,omitempty"`
	Until   market.Hour `json:"until,omitempty"`
	Limit   string      `json:"limit,omitempty"`
	History []PastHour  `json:"history,omitempty"`
}

// PastHour is one hour of load and meter history from before the fleet was run.
type PastHour struct {
	Hour     market.Hour        `json:"hour"`
	MW       map[string]float64 `json:"mw"`
	Readings map[string]float64 `json:"readings"`
}

// Covers reports whether the order applies to hour h.
func (o *Override) Covers(h market.Hour) bool { return o.From <= h && (o.Until == 0 || h < o.Until) }

// DecodeOverride reads an order as the commands store it.
func DecodeOverride(stored []byte) (o Override, err error) {
	if err := Unmarshal(stored, &o); err != nil {
		return o, fmt.Errorf("read an order: %w", err)
	}
	return o, o.check()
}

func (o *Override) check() error {
	switch o.Kind {
	case Hold, Resume, Relearn, WarmStart:
		return nil
	}
	return fmt.Errorf("unknown kind of order %q", o.Kind)
}
