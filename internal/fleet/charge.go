package fleet

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"headroom/internal/fleet/yamlfile"
	"headroom/internal/market"
)

const (
	kWPerMW = 1000
	// maxCharges bounds one site's demand charges.
	maxCharges = 6
)

// DemandCharge is paid on a site's highest hour of each New York month, among the hours that it covers.
type DemandCharge struct {
	PerKWMonth float64 `json:"per_kw_month"`
	Hours      *Hours  `json:"hours,omitempty" jsonschema:"New York clock hours, like 07-22: from 07:00 until 22:00"`
	Weekdays   bool    `json:"weekdays,omitempty" jsonschema:"Monday to Friday only"`
	Months     []int   `json:"months,omitempty" jsonschema:"1 to 12; default all"`
	FloorMW    float64 `json:"floor_mw,omitempty" jsonschema:"billed even if the peak is lower"`
}

// PerMW returns the dollars for each MW of a month's peak.
func (c *DemandCharge) PerMW() float64 { return c.PerKWMonth * kWPerMW }

// Billed reports whether the charge is made in hour h's month.
func (c *DemandCharge) Billed(h market.Hour) bool {
	return len(c.Months) == 0 || slices.Contains(c.Months, int(h.Local().Month()))
}

// Covers reports whether hour h can set the peak.
func (c *DemandCharge) Covers(h market.Hour) bool {
	if c.Hours == nil && !c.Weekdays {
		return c.Billed(h)
	}
	local := h.Local()
	weekend := local.Weekday() == time.Saturday || local.Weekday() == time.Sunday
	if c.Weekdays && weekend {
		return false
	}
	return c.Billed(h) && (c.Hours == nil || c.Hours.has(local.Hour()))
}

// Window describes the hours that the charge covers within a month. Charges with one window have one peak.
func (c *DemandCharge) Window() string {
	window := "all hours"
	if c.Hours != nil {
		window = c.Hours.String()
	}
	if c.Weekdays {
		window += " on weekdays"
	}
	return window
}

// Hours is a stretch of the clock, from From until Until. It may pass midnight.
type Hours struct{ From, Until int }

func (h Hours) has(hour int) bool {
	if h.From < h.Until {
		return h.From <= hour && hour < h.Until
	}
	return hour >= h.From || hour < h.Until
}

func (h Hours) String() string { return fmt.Sprintf("%02d-%02d", h.From, h.Until) }

// MarshalText implements [encoding.TextMarshaler].
func (h Hours) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hours) UnmarshalText(text []byte) error {
	first, second, _ := strings.Cut(strings.ReplaceAll(string(text), "–", "-"), "-")
	from, fromOK := clockHour(first)
	until, untilOK := clockHour(second)
	if !fromOK || !untilOK || from == until || from == 24 {
		return fmt.Errorf("%q is not a stretch of whole hours like 07-22", text)
	}
	*h = Hours{From: from, Until: until}
	return nil
}

func clockHour(text string) (hour int, ok bool) {
	hour, err := strconv.Atoi(strings.TrimSuffix(strings.TrimSpace(text), ":00"))
	return hour, err == nil && hour >= 0 && hour <= 24
}

// Charge is a demand charge and the position of its site.
type Charge struct {
	Site int
	*DemandCharge
}

// Charges lists every site's demand charges, in order.
func (c *Config) Charges() (charges []Charge) {
	for j := range c.Sites {
		for k := range c.Sites[j].DemandCharges {
			charges = append(charges, Charge{Site: j, DemandCharge: &c.Sites[j].DemandCharges[k]})
		}
	}
	return charges
}

// PaysDemand reports whether any site has a demand charge.
func (c *Config) PaysDemand() bool {
	for j := range c.Sites {
		if len(c.Sites[j].DemandCharges) > 0 {
			return true
		}
	}
	return false
}

// CapacityPerMW returns the dollars for each MW that the site draws in the tag hour.
func (s *Site) CapacityPerMW() float64 { return s.CapacityPerKWYear * kWPerMW }

// PaysCapacity reports whether any site pays for its draw in the tag hour.
func (c *Config) PaysCapacity() bool {
	for j := range c.Sites {
		if c.Sites[j].CapacityPerKWYear > 0 {
			return true
		}
	}
	return false
}

func checkCharges(d *yamlfile.Doc, at string, s *Site) {
	d.Check(s.CapacityPerKWYear >= 0, at+".capacity_per_kw_year", "site %s: capacity_per_kw_year cannot be negative", s.Name)
	d.Check(len(s.DemandCharges) <= maxCharges, at+".demand_charges", "site %s has more than %d demand charges", s.Name, maxCharges)
	for k, charge := range s.DemandCharges {
		at := yamlfile.Path(at+".demand_charges", k)
		d.Check(charge.PerKWMonth >= 0, at+".per_kw_month", "site %s: per_kw_month cannot be negative", s.Name)
		d.Check(charge.FloorMW >= 0, at+".floor_mw", "site %s: floor_mw cannot be negative", s.Name)
		d.Check(len(charge.Months) > 0 || !d.Has(at+".months"), at+".months", "site %s: months is empty; leave it out to mean all", s.Name)
		for _, month := range charge.Months {
			d.Check(month >= 1 && month <= 12, at+".months", "site %s: a month is from 1 to 12, not %d", s.Name, month)
		}
	}
}
