package wire

import "time"

// Plan is the coming hours as they look now. It is advice: only an [Allocation] may be acted on.
type Plan struct {
	Schema   int           `json:"schema"`
	Fleet    string        `json:"fleet"`
	Hour     time.Time     `json:"hour" jsonschema:"the first hour of the plan"`
	DailyMWh float64       `json:"daily_mwh,omitempty"`
	DrawnMWh float64       `json:"drawn_mwh,omitempty" jsonschema:"drawn in this New York day before the plan's first hour"`
	Hours    []PlannedHour `json:"hours"`
	Energy   []DayEnergy   `json:"energy,omitempty" jsonschema:"today's energy, for the fleet and each group that has a daily_mwh"`
	Peaks    []Peak        `json:"peaks,omitempty" jsonschema:"this month's peaks, one for each demand charge"`
	Tags     []LikelyTag   `json:"likely_tags,omitempty" jsonschema:"the coming hours that may be the capacity tag, priced or not"`
}

// PlannedHour is one hour of a [Plan].
type PlannedHour struct {
	Hour      time.Time          `json:"hour"`
	Mode      Mode               `json:"mode"`
	MW        map[string]float64 `json:"mw"`
	Price     map[string]float64 `json:"price"`
	Caps      []Cap              `json:"caps,omitempty"`
	TagChance float64            `json:"tag_chance,omitempty"`
}

// Cap is an operator's bound on one site or on the fleet's total.
type Cap struct {
	ID     int64   `json:"id"`
	Site   string  `json:"site,omitempty" jsonschema:"absent for the fleet's total"`
	MW     float64 `json:"mw"`
	Who    string  `json:"who"`
	Reason string  `json:"reason"`
}

// DayEnergy is how one daily_mwh stands.
type DayEnergy struct {
	Group    string  `json:"group,omitempty" jsonschema:"absent for the fleet's own"`
	DailyMWh float64 `json:"daily_mwh"`
	DrawnMWh float64 `json:"drawn_mwh" jsonschema:"drawn before the plan's first hour"`
	// PlannedMWh is absent if the plan does not reach midnight.
	PlannedMWh *float64 `json:"planned_mwh,omitempty" jsonschema:"what the whole day comes to"`
	Met        bool     `json:"met"`
}

// Peak is how one demand charge stands.
type Peak struct {
	Site       string  `json:"site"`
	Window     string  `json:"window"`
	PerKWMonth float64 `json:"per_kw_month"`
	PaidMW     float64 `json:"paid_mw" jsonschema:"already billed this month, and so free to use"`
	PlannedMW  float64 `json:"planned_mw" jsonschema:"the peak after the planned hours"`
}

// LikelyTag is an hour that may be the capacity tag.
type LikelyTag struct {
	Hour   time.Time `json:"hour"`
	Chance float64   `json:"chance"`
}
