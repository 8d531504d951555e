package wire

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// Guarded is the kind of alert that a guard raises.
const Guarded AlertKind = "guard"

// Guard bounds the sites' draw, whatever their allocations say, because a reading was well beyond a limit.
// It only ever tightens: a subscriber merges every guard that it hears.
type Guard struct {
	Schema int           `json:"schema"`
	Fleet  string        `json:"fleet"`
	Hours  []GuardedHour `json:"hours" jsonschema:"the present hour, and the next if it was decided before the reading"`
	Shadow bool          `json:"shadow,omitempty" jsonschema:"true if the guard is advice that no site should follow"`
}

// GuardedHour is a guard's bounds for one hour.
type GuardedHour struct {
	Hour       time.Time          `json:"hour"`
	ValidUntil time.Time          `json:"valid_until"`
	MaxMW      map[string]float64 `json:"max_mw,omitempty" jsonschema:"by site: draw no more than this; it outranks min_mw"`
	MinMW      map[string]float64 `json:"min_mw,omitempty" jsonschema:"by site: draw at least this, but only while following revision"`
	Revision   int                `json:"revision,omitempty" jsonschema:"the revision of the hour's allocation for which min_mw is safe"`
	Trips      []Trip             `json:"trips"`
}

// Trip is one side of one limit, found well beyond its bound.
type Trip struct {
	Limit       string    `json:"limit"`
	Floor       bool      `json:"floor,omitempty" jsonschema:"true if bound is the limit's min"`
	Bound       float64   `json:"bound"`
	Reading     float64   `json:"reading" jsonschema:"the worst that the guard acted on"`
	Implausible bool      `json:"implausible,omitempty" jsonschema:"true if the reading looks like one in another unit"`
	Hour        time.Time `json:"hour" jsonschema:"the hour of the first such reading"`
	At          time.Time `json:"at" jsonschema:"when that was heard, on the fleet's clock"`
	Step        int       `json:"step" jsonschema:"how often the sites were taken further down because readings stayed over"`
	SteppedAt   time.Time `json:"stepped_at" jsonschema:"when the present step began"`
}

// Guard is the subject of guards.
func (s Subjects) Guard() string { return s.advice() + ".guard" }

// Present is the subject of a list of the present hour's allocation and the next. Once the next is out,
// the last message on a site's own subject can give only one of them.
func (s Subjects) Present() string { return s.advice() + ".present" }

// At returns the bounds that hold at a time on the fleet's clock, or nil.
func (g Guard) At(now time.Time) *GuardedHour {
	for i := range g.Hours {
		if h := &g.Hours[i]; !now.Before(h.Hour) && now.Before(h.ValidUntil) {
			return h
		}
	}
	return nil
}

// From returns the guard without the hours that are over.
func (g Guard) From(now time.Time) Guard {
	g.Hours = slices.DeleteFunc(slices.Clone(g.Hours), func(h GuardedHour) bool { return !now.Before(h.ValidUntil) })
	return g
}

// With returns the guard with more hours merged in. Neither order nor repeats change the result.
func (g Guard) With(hours ...GuardedHour) Guard {
	g.Hours = slices.Clone(g.Hours)
	for _, h := range hours {
		i, found := slices.BinarySearchFunc(g.Hours, h.Hour, func(have GuardedHour, t time.Time) int { return have.Hour.Compare(t) })
		if found {
			g.Hours[i] = g.Hours[i].Merge(h)
		} else {
			g.Hours = slices.Insert(g.Hours, i, h)
		}
	}
	return g
}

// Bound returns what a site should draw in place of mw, which it has from a revision of the hour's
// allocation; a site at its fallback gives revision 0. A nil GuardedHour bounds nothing.
func (h *GuardedHour) Bound(site string, mw float64, revision int) float64 {
	if h == nil {
		return mw
	}
	if least, raised := h.MinMW[site]; raised && revision == h.Revision {
		mw = max(mw, least)
	}
	if most, lowered := h.MaxMW[site]; lowered {
		mw = min(mw, most)
	}
	return mw
}

// Merge returns the tighter of two accounts of one hour, and changes neither.
func (h GuardedHour) Merge(other GuardedHour) GuardedHour {
	merged := h
	if len(other.MaxMW) > 0 {
		merged.MaxMW = maps.Clone(other.MaxMW)
		for site, most := range h.MaxMW {
			if theirs, both := other.MaxMW[site]; !both || most < theirs {
				merged.MaxMW[site] = most
			}
		}
	}
	// Each raise was checked against the ceilings as a whole, so two are never mixed.
	if cmp.Or(cmp.Compare(other.Revision, h.Revision), compareRaises(other.MinMW, h.MinMW)) > 0 {
		merged.MinMW = other.MinMW
		merged.Revision = other.Revision
	}
	merged.Trips = slices.Clone(h.Trips)
	for _, trip := range other.Trips {
		if i := slices.IndexFunc(merged.Trips, trip.SameSide); i >= 0 {
			merged.Trips[i] = merged.Trips[i].merge(trip)
		} else {
			merged.Trips = append(merged.Trips, trip)
		}
	}
	slices.SortFunc(merged.Trips, func(a, b Trip) int { return strings.Compare(a.Side(), b.Side()) })
	return merged
}

// compareRaises prefers the raise of more sites, and then the higher one, site by site.
func compareRaises(a, b map[string]float64) int {
	sites := slices.Sorted(maps.Keys(a))
	order := cmp.Or(cmp.Compare(len(a), len(b)), slices.Compare(sites, slices.Sorted(maps.Keys(b))))
	for _, site := range sites {
		order = cmp.Or(order, cmp.Compare(a[site], b[site]))
	}
	return order
}

// Reason says in a line why the hour is guarded.
func (h *GuardedHour) Reason() string {
	reasons := make([]string, len(h.Trips))
	for i, trip := range h.Trips {
		reasons[i] = trip.String()
	}
	return strings.Join(reasons, "; ")
}

// Side names the limit and its side, as in feeder/max.
func (t Trip) Side() string {
	if t.Floor {
		return t.Limit + "/min"
	}
	return t.Limit + "/max"
}

// SameSide reports whether two trips are of one side of one limit.
func (t Trip) SameSide(other Trip) bool { return t.Limit == other.Limit && t.Floor == other.Floor }

// Excess returns how far the reading is beyond the bound.
func (t Trip) Excess() float64 { return math.Abs(t.Reading - t.Bound) }

func (t Trip) String() string {
	side := "over its max"
	if t.Floor {
		side = "under its min"
	}
	text := fmt.Sprintf("%s read %.6g, %s of %g", t.Limit, t.Reading, side, t.Bound)
	if t.Implausible {
		text += " (check the meter's unit)"
	}
	return text
}

func (t Trip) merge(other Trip) Trip {
	if cmp.Or(cmp.Compare(other.Excess(), t.Excess()), cmp.Compare(other.Bound, t.Bound)) > 0 {
		t.Reading = other.Reading
		t.Bound = other.Bound
		t.Implausible = other.Implausible
	}
	if cmp.Or(other.Hour.Compare(t.Hour), other.At.Compare(t.At)) < 0 {
		t.Hour = other.Hour
		t.At = other.At
	}
	if cmp.Or(cmp.Compare(other.Step, t.Step), t.SteppedAt.Compare(other.SteppedAt)) > 0 {
		t.Step = other.Step
		t.SteppedAt = other.SteppedAt
	}
	return t
}

// ParseReadings is [ParseTelemetry] for the guard, which must see a good reading even beside a bad id or hour.
// An hour that cannot be read is zero.
func ParseReadings(data []byte) (hour time.Time, readings map[string]float64) {
	if len(data) > MaxTelemetryBytes {
		return hour, nil
	}
	var raw struct {
		Hour     json.RawMessage `json:"hour"`
		Readings json.RawMessage `json:"readings"`
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if json.Unmarshal(data, &raw) != nil && json.Unmarshal(quoteNotFinite(data), &raw) != nil {
		return hour, nil
	}
	if json.Unmarshal(raw.Hour, &hour) != nil {
		hour = time.Time{}
	}
	readings, _ = numbers("readings", raw.Readings) // the intake counts the bad ones
	return hour, readings
}
