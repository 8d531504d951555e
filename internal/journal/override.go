package journal

import (
	"fmt"
	"slices"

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
	Cap       OverrideKind = "cap"
	Cancel    OverrideKind = "cancel"
	Peak      OverrideKind = "peak"
)

// Override is an operator's order.
type Override struct {
	// ID is the order's row in the database. A record of version 1 has none.
	ID   int64        `json:"id,omitempty"`
	Kind OverrideKind `json:"kind"`
	Who  string       `json:"who"`
	// Now is the fleet's hour when the order was taken in.
	Now    market.Hour `json:"now"`
	Reason string      `json:"reason,omitempty"`
	// A hold or a cap covers the hours from From up to Until. Either may be 0, for no bound.
	From    market.Hour `json:"from,omitempty"`
	Until   market.Hour `json:"until,omitempty"`
	Limit   string      `json:"limit,omitempty"`
	History []PastHour  `json:"history,omitempty"`
	// MW is a cap on Site or, without one, on the fleet's total. For a peak it is
	// what Site drew earlier in the month of From, in Window or, without one, in each of its windows.
	MW     *float64 `json:"mw,omitempty"`
	Site   string   `json:"site,omitempty"`
	Window string   `json:"window,omitempty"`
	// Cancels is the hold or cap that a cancel ends.
	Cancels *Override `json:"cancels,omitempty"`
}

// PastHour is one hour of load and meter history from before the fleet was run.
type PastHour struct {
	Hour     market.Hour        `json:"hour"`
	MW       map[string]float64 `json:"mw"`
	Readings map[string]float64 `json:"readings"`
	Signals  map[string]float64 `json:"signals,omitempty"`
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
	var whole bool
	switch o.Kind {
	case Hold, Resume, Relearn, WarmStart:
		whole = true
	case Cap:
		whole = o.MW != nil
	case Peak:
		whole = o.MW != nil && o.Site != ""
	case Cancel:
		whole = o.Cancels != nil
	default:
		return fmt.Errorf("unknown kind of order %q", o.Kind)
	}
	if !whole {
		return fmt.Errorf("an order of kind %s lacks its terms", o.Kind)
	}
	return nil
}

// Orders is the holds and caps that stand or are booked, oldest first.
type Orders []Override

// After returns the orders as an override leaves them. It may reuse their memory.
func (orders Orders) After(o *Override) Orders {
	switch o.Kind {
	case Hold, Cap:
		return append(orders, *o)
	case Resume:
		return slices.DeleteFunc(orders, func(standing Override) bool { return standing.Kind == Hold })
	case Cancel:
		if at := slices.IndexFunc(orders, o.Cancels.is); at >= 0 {
			return slices.Delete(orders, at, at+1)
		}
	}
	return orders
}

// is reports whether a standing order is o. One with no id goes by its terms alone.
func (o *Override) is(standing Override) bool {
	alike := o.Kind == standing.Kind && o.Who == standing.Who && o.Reason == standing.Reason && o.From == standing.From && o.Until == standing.Until
	return alike && (standing.ID == o.ID || standing.ID == 0)
}

// EndingAfter returns the orders that have not ended by hour h. It may reuse their memory.
func (orders Orders) EndingAfter(h market.Hour) Orders {
	return slices.DeleteFunc(orders, func(o Override) bool { return o.Until != 0 && o.Until <= h })
}

// Hold returns the latest hold that covers hour h, or nil.
func (orders Orders) Hold(h market.Hour) *Override {
	for k := len(orders) - 1; k >= 0; k-- {
		if o := &orders[k]; o.Kind == Hold && o.Covers(h) {
			return o
		}
	}
	return nil
}

// Caps returns the caps that cover hour h.
func (orders Orders) Caps(h market.Hour) (caps []Override) {
	for _, o := range orders {
		if o.Kind == Cap && o.Covers(h) {
			caps = append(caps, o)
		}
	}
	return caps
}
