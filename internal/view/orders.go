package view

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
)

// OrderState says whether an order applies now.
type OrderState string

// The states.
const (
	InForce OrderState = "in force"
	Booked  OrderState = "booked"
	Ended   OrderState = "ended"
)

// Order is a hold or a cap.
type Order struct {
	ID    int64                `json:"id"`
	Kind  journal.OverrideKind `json:"kind"`
	State OrderState           `json:"state"`
	// MW is a cap's bound on Site or, without one, on the fleet's total.
	MW   *float64 `json:"mw,omitempty"`
	Site string   `json:"site,omitempty"`
	// From and Until are null for no bound.
	From   *time.Time `json:"from"`
	Until  *time.Time `json:"until"`
	Who    string     `json:"who"`
	Reason string     `json:"reason"`
	At     time.Time  `json:"at"`
	// Taken is false until a leader has acted on it.
	Taken bool `json:"taken"`

	// Terms is the order as it is stored.
	Terms journal.Override `json:"-"`
	// endedAt is when a later order ended it, if one did.
	endedAt time.Time
}

// ReadOrders returns every hold and cap that a fleet was given, oldest first, as they stand in hour now.
func ReadOrders(ctx context.Context, db *store.Store, fleet string, now market.Hour) ([]Order, error) {
	notes, err := db.OrderLog(ctx, fleet)
	if err != nil {
		return nil, err
	}
	var orders []Order
	var standing journal.Orders
	for _, note := range notes {
		o, err := journal.DecodeOverride(note.Body)
		if err != nil {
			return nil, fmt.Errorf("order %d: %w", note.ID, err)
		}
		if o.ID == 0 {
			o.ID = note.ID
		}
		standing = standing.After(&o)
		if o.Kind == journal.Hold || o.Kind == journal.Cap {
			orders = append(orders, newOrder(o, note, now))
		} else {
			endOthers(orders, standing, note.At)
		}
	}
	return orders, nil
}

// endOthers ends the orders that no longer stand.
func endOthers(orders []Order, standing journal.Orders, at time.Time) {
	for i := range orders {
		o := &orders[i]
		if o.endedAt.IsZero() && !slices.ContainsFunc(standing, func(s journal.Override) bool { return s.ID == o.ID }) {
			o.State = Ended
			o.endedAt = at
		}
	}
}

func newOrder(o journal.Override, note store.Note, now market.Hour) Order {
	order := Order{ID: o.ID, Kind: o.Kind, State: Ended, MW: o.MW, Site: o.Site, Who: o.Who, Reason: o.Reason, At: note.At.UTC(), Taken: note.Done, Terms: o}
	if o.From != 0 {
		order.From = new(o.From.Time())
	}
	if o.Until != 0 {
		order.Until = new(o.Until.Time())
	}
	switch {
	case o.Covers(now):
		order.State = InForce
	case o.From > now:
		order.State = Booked
	}
	return order
}

// Standing returns the orders that are in force or booked. It is never nil.
func Standing(orders []Order) []Order {
	return slices.DeleteFunc(append([]Order{}, orders...), func(o Order) bool { return o.State == Ended })
}

// Orders returns the holds and caps that stand or are booked, oldest first.
func (f *Fleet) Orders(ctx context.Context) ([]Order, error) {
	orders, err := ReadOrders(ctx, f.db, f.Config.Fleet, market.HourOf(f.Now))
	return Standing(orders), err
}

// What says what the order asks for.
func (o *Order) What() string {
	switch {
	case o.Kind == journal.Hold:
		return "hold"
	case o.Site == "":
		return fmt.Sprintf("cap of %g MW on the fleet", *o.MW)
	}
	return fmt.Sprintf("cap of %g MW on %s", *o.MW, o.Site)
}

// Describe puts the whole order in a line.
func (o *Order) Describe() string {
	text := fmt.Sprintf("order %d, a %s by %s", o.ID, o.What(), o.Who)
	if o.From != nil {
		text += " from " + When(*o.From)
	}
	if o.Until != nil {
		text += " until " + When(*o.Until)
	}
	return text + ": " + o.Reason
}

// OrdersTable lists orders.
func OrdersTable(orders []Order) *report.Table {
	table := report.NewTable("id", "state", "order", "from", "until", "who", "reason")
	for _, o := range orders {
		state := string(o.State)
		from := "at once"
		until := "cancelled"
		if !o.Taken {
			state += " (waiting for a leader)"
		}
		if o.From != nil {
			from = When(*o.From)
		}
		if o.Until != nil {
			until = When(*o.Until)
		}
		table.Add(strconv.FormatInt(o.ID, 10), state, o.What(), from, until, o.Who, o.Reason)
	}
	return table
}
