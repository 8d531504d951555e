// Package wire holds the messages that Headroom exchanges over NATS, and their subjects.
package wire

import (
	"math"
	"strings"
	"time"
)

// Schema is the version of the messages that Headroom sends.
const Schema = 1

// Mode says how an allocation was chosen.
type Mode string

// The modes.
const (
	Explore  Mode = "explore"
	Optimize Mode = "optimize"
	Baseline Mode = "baseline"
	Hold     Mode = "hold"
)

// Modes lists them all.
var Modes = []Mode{Explore, Optimize, Baseline, Hold}

// Allocation tells the sites how much to draw in one hour.
type Allocation struct {
	Schema     int                `json:"schema"`
	Fleet      string             `json:"fleet"`
	Hour       time.Time          `json:"hour" jsonschema:"the UTC instant at which the hour begins"`
	Revision   int                `json:"revision" jsonschema:"a higher revision of an hour replaces a lower"`
	ValidUntil time.Time          `json:"valid_until" jsonschema:"a site that has heard nothing newer by then goes to fallback_mw"`
	Mode       Mode               `json:"mode" jsonschema:"explore, optimize, baseline or hold"`
	Reason     string             `json:"reason"`
	MW         map[string]float64 `json:"mw"`
	FallbackMW map[string]float64 `json:"fallback_mw"`
	Price      map[string]float64 `json:"price" jsonschema:"$/MWh before any adder; a forecast under real-time settlement; empty if there was none"`
	Limits     []Limit            `json:"limits"`
	Shadow     bool               `json:"shadow,omitempty" jsonschema:"true if the allocation is advice that no site should follow"`
}

// Limit is what is known of one limit at an allocation. The estimates are absent until it has a reading.
type Limit struct {
	Name     string   `json:"name"`
	Max      *float64 `json:"max,omitempty"`
	Min      *float64 `json:"min,omitempty"`
	Expected *float64 `json:"expected,omitempty"`
	Upper    *float64 `json:"upper,omitempty" jsonschema:"the certified upper bound on the true value"`
	Lower    *float64 `json:"lower,omitempty" jsonschema:"the certified lower bound on the true value"`
	Binding  bool     `json:"binding"`
}

// Room returns the distance from the certified bound to the nearer side of the limit.
func (l *Limit) Room() (room float64, known bool) {
	if l.Upper == nil || l.Lower == nil {
		return 0, false
	}
	room = math.Inf(1)
	if l.Max != nil {
		room = *l.Max - *l.Upper
	}
	if l.Min != nil {
		room = min(room, *l.Lower-*l.Min)
	}
	return room, true
}

// ForSite returns the allocation with one site's share only.
func (a Allocation) ForSite(site string) Allocation {
	only := func(all map[string]float64) map[string]float64 {
		if v, ok := all[site]; ok {
			return map[string]float64{site: v}
		}
		return map[string]float64{}
	}
	a.MW = only(a.MW)
	a.FallbackMW = only(a.FallbackMW)
	a.Price = only(a.Price)
	return a
}

// AlertKind names what went wrong.
type AlertKind string

// The kinds of alert. docs/runbook.md says what to do about each.
const (
	OverLimit         AlertKind = "over-limit"
	BaselineOverLimit AlertKind = "baseline-over-limit"
	PlantChanged      AlertKind = "plant-changed"
	NoiseTooLow       AlertKind = "noise-too-low"
	MeterStuck        AlertKind = "meter-stuck"
	MeterSilent       AlertKind = "meter-silent"
	MeterImplausible  AlertKind = "meter-implausible"
	NoPrice           AlertKind = "no-price"
	GaveUp            AlertKind = "constraint-given-up"
	ConfigChanged     AlertKind = "config-changed"
	HoursMissed       AlertKind = "hours-missed"
	SnapshotRebuilt   AlertKind = "snapshot-rebuilt"
	NotFollowing      AlertKind = "site-not-following"
	SignalDefault     AlertKind = "signal-default"
	TagLikely         AlertKind = "tag-likely"
	NoLoad            AlertKind = "no-load"
)

// AlertKinds lists them all.
var AlertKinds = []AlertKind{
	OverLimit, BaselineOverLimit, PlantChanged, NoiseTooLow, MeterStuck, MeterSilent, MeterImplausible,
	BackgroundFound, BudgetOverspent, BackgroundSignalMissing, MeterShowsMoreRoom, MeterSuspect,
	NoPrice, GaveUp, ConfigChanged, HoursMissed, SnapshotRebuilt,
	NotFollowing, SignalDefault, TagLikely, NoLoad, Guarded, HistoryLost,
}

// Alert tells the operator of something that needs a look.
type Alert struct {
	Schema  int       `json:"schema"`
	Fleet   string    `json:"fleet"`
	Hour    time.Time `json:"hour"`
	Kind    AlertKind `json:"kind"`
	Limit   string    `json:"limit" jsonschema:"empty if the alert is not about one limit"`
	Site    string    `json:"site,omitempty" jsonschema:"the site that the alert is about, if any"`
	Message string    `json:"message"`
}

// Subjects names one fleet's subjects. A Fleet of "*" gives the wildcards.
type Subjects struct {
	Fleet string
	// Shadow moves allocations and plans to where no site listens.
	Shadow bool
}

func (s Subjects) advice() string {
	if s.Shadow {
		return "headroom." + s.Fleet + ".shadow"
	}
	return "headroom." + s.Fleet
}

// Allocation is the subject of whole allocations.
func (s Subjects) Allocation() string { return s.advice() + ".allocation" }

// Site is the subject of one site's share.
func (s Subjects) Site(site string) string { return s.Allocation() + "." + site }

// Plan is the subject of plans.
func (s Subjects) Plan() string { return s.advice() + ".plan" }

// Telemetry is the subject of readings.
func (s Subjects) Telemetry() string { return "headroom." + s.Fleet + ".telemetry" }

// Alert is the subject of alerts.
func (s Subjects) Alert() string { return "headroom." + s.Fleet + ".alert" }

// FleetOf returns the fleet that a subject belongs to.
func FleetOf(subject string) string {
	fleet, _, _ := strings.Cut(strings.TrimPrefix(subject, "headroom."), ".")
	return fleet
}
