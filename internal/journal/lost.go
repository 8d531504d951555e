package journal

import "headroom/internal/market"

// LostHour is what NATS still showed of an hour that the database had lost.
type LostHour struct {
	Hour market.Hour `json:"hour"`
	// Revision is the highest that NATS held, or 0 if it held none.
	Revision int    `json:"revision,omitempty"`
	Mode     string `json:"mode,omitempty"`
	// Delivered is set if NATS took any revision in time.
	Delivered bool `json:"delivered,omitempty"`
	// MW, Fallback and Price are in the order of the config's sites, or nil if the allocation lacked one.
	MW       []float64 `json:"mw,omitempty"`
	Fallback []float64 `json:"fallback,omitempty"`
	Price    []float64 `json:"price,omitempty"`
	// Signals holds the hour's values as they were known afterwards.
	Signals map[string]float64 `json:"signals,omitempty"`
}
