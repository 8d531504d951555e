// Package plan finds a fleet's best draw over a [Horizon] of hourly slots, under
// the terms that tie them together: ramps, each day's energy and each month's peaks.
// One hour is a horizon of one.
//
// It takes the limits as constraints, whoever wrote them: certified ones come
// from a policy, true ones from a backtest's yardsticks. It does no I/O and reads no clock.
package plan

import (
	"headroom/internal/cone"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

const (
	// MaxHours is the most hours that a policy's horizon covers: two long days.
	MaxHours = 50
	// Tolerance is the MW by which a known constraint may be missed through rounding.
	Tolerance = 1e-6
)

// Slot is one hour of a [Horizon]. Its slices have one entry for each site.
type Slot struct {
	Hour market.Hour
	// Fleet is the config as it stands in this hour: the value of work and the demand.
	Fleet *fleet.Config
	// Signals holds the values that are known for the hour.
	Signals fleet.Values
	// Lo and Hi are the range that each site may draw in. Orders narrow it, and Lo = Hi pins a site.
	Lo, Hi []float64
	// Fallback is where the sites go if they hear nothing.
	Fallback []float64
	// CapMW, if set, is an order's bound on the fleet's total. It outranks every demand.
	CapMW *float64
	// Price is nil in an hour that is held or has no price. The sites are then at their fallback.
	Price []float64
	// TagChance is the chance that this is the hour of the capacity tag.
	TagChance float64
	// Limits binds the hour. Each Index holds positions of sites.
	Limits []cone.Constraint
	// Reserve, if set, is a stricter form of Limits. It binds instead, unless the day's energy needs the room.
	Reserve []cone.Constraint
}

// Horizon is consecutive hours, and what was drawn before them.
type Horizon struct {
	Slots []Slot
	// AnySite makes every limit hold with any one site at its fallback, too.
	AnySite bool
	// Previous is last hour's draw. If it is nil, ramps and the cost of moving do not apply to the first slot.
	Previous []float64
	// DrawnMWh is, for each of [fleet.Config.Demands], the energy drawn in this New York day before the first slot.
	DrawnMWh []float64
	// PaidMW is, for each of [fleet.Config.Charges], the peak that is already paid for in the first slot's month.
	PaidMW []float64
	// Recent holds the sites' prices in the hours just before the first slot, oldest
	// first, with nil for a gap. They stand for the rest of the month.
	Recent [][]float64
	// Final says that all is known: nothing is billed after the last slot, and no slot will be planned again.
	Final bool
}

// Plan is a horizon's answer. It shares no memory with the planner.
type Plan struct {
	// MW holds each planned slot's draw, from the first on. It is nil if nothing satisfies the limits and the ramps.
	MW [][]float64
	// Worth holds, for each of the first slot's Limits, the dollars that one more unit of it would save.
	Worth []float64
	// Binding splits Worth among the points at which the limits bind.
	Binding []Binding
	// Premium holds, for each site, what a MWh in the first slot costs beyond its price: less
	// than 0 if it saves drawing that energy later in the day. It is nil unless a daily energy is met.
	Premium []float64
	// PeakMW holds the planned peak of each of [fleet.Config.Charges], month after month, if peaks were planned.
	PeakMW []float64
	// Short is set if some demand could not be met, and MW comes as close as it can.
	Short bool
	// Cause, if Short is set, is the place among the first slot's Limits of the one that is most in the way, or −1.
	Cause int
}

// Binding is one of the first slot's Limits, at the planned draw or with one site at its fallback.
type Binding struct {
	// Limit is its place among the Limits, and Dropped is the site, or −1.
	Limit, Dropped int
	Worth          float64
}

// First returns the first slot's draw, or nil.
func (p *Plan) First() []float64 {
	if p.MW == nil {
		return nil
	}
	return p.MW[0]
}

// NewSlot returns an hour that no order touches.
func NewSlot(cfg *fleet.Config, h market.Hour, price []float64) Slot {
	lo, hi := cfg.Box()
	return Slot{Hour: h, Fleet: cfg, Lo: lo, Hi: hi, Fallback: cfg.Baseline(), Price: price}
}
