package hourly

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"headroom/internal/sheet"
)

// The quantities that can be converted.
const (
	watts     = "W"
	wattHours = "Wh"
)

// The powers of ten of k and M.
const (
	kilo = 3
	mega = 6
)

// measure is a unit as a file writes it. The zero value is no unit.
type measure struct {
	// base is W, Wh, VA, var, A or V, or else the unit's whole text.
	base string
	// exponent is the power of ten of a prefix.
	exponent int
}

var (
	bases     = map[string]string{"w": watts, "wh": wattHours, "va": "VA", "var": "var", "a": "A", "v": "V"}
	prefixes  = map[int]string{kilo: "k", mega: "M", 9: "G"}
	unitWords = strings.NewReplacer("kilo", "k", "mega", "m", "giga", "g", "watts", "w", "watt", "w", "hours", "h", "hour", "h", "hrs", "h", "hr", "h",
		"amperes", "a", "amps", "a", "amp", "a", "volts", "v", " ", "", "-", "", "·", "", "*", "", ".", "")
	// degrees keeps a Celsius column from meeting a Fahrenheit one unnoticed, however each is spelt.
	degrees = map[string]string{"c": "°C", "degc": "°C", "celsius": "°C", "f": "°F", "degf": "°F", "fahrenheit": "°F"}
	// bracketed is a remark after a name, as in "north (MW)".
	bracketed = regexp.MustCompile(`\s*[(\[{]([^()\[\]{}]*)[)\]}]`)
	word      = regexp.MustCompile(`[\pL°]+\d*`)
	camelUnit = regexp.MustCompile(`^(.*[a-z\d])([kKM]Wh?)$`)
)

// parseMeasure reads a unit. Any prefix m is mega: nobody meters a site in milliwatts.
func parseMeasure(text string) (m measure, known bool) {
	plain := unitWords.Replace(strings.ToLower(text))
	plain = strings.Replace(plain, "wh/h", "w", 1)
	if base, ok := bases[plain]; ok {
		return measure{base: base}, true
	}
	for exponent, prefix := range prefixes {
		rest, prefixed := strings.CutPrefix(plain, strings.ToLower(prefix))
		if base, ok := bases[rest]; ok && prefixed && text != "mA" && text != "mV" {
			return measure{base: base, exponent: exponent}, true
		}
	}
	if name, ok := degrees[sheet.Key(plain)]; ok {
		return measure{base: name}, true
	}
	return measure{base: text}, false
}

func (m measure) String() string { return prefixes[m.exponent] + m.base }

func (m measure) isPower() bool { return m.base == watts || m.base == wattHours }

// takesPrefix reports whether the unit is one that can be rescaled.
func (m measure) takesPrefix() bool { return bases[strings.ToLower(m.base)] != "" }

// shift multiplies by a power of ten. It divides by whole numbers, so that 12700 kW is exactly 12.7 MW.
func shift(v float64, exponent int) float64 {
	if exponent < 0 {
		return v / math.Pow10(-exponent)
	}
	return v * math.Pow10(exponent)
}

// splitUnit separates a header's name from its unit, as in "north (kW)", "north_kwh" or "kW north".
func splitUnit(header string) (name string, unit measure) {
	name = bracketed.ReplaceAllString(header, "")
	for _, remark := range bracketed.FindAllStringSubmatch(header, -1) {
		if m, known := parseMeasure(remark[1]); known {
			return name, m
		}
		if _, m := cutUnitWord(remark[1]); m.base != "" {
			return name, m
		}
	}
	if m := camelUnit.FindStringSubmatch(name); m != nil {
		if unit, known := parseMeasure(m[2]); known && !strings.HasSuffix(m[1], "k") {
			return m[1], unit
		}
	}
	return cutUnitWord(name)
}

// cutUnitWord finds an electrical unit among words. A lone A or V names a phase as often as a
// unit, and a lone W is watts only at the end. What follows a slash, as in $/MWh, is no unit of the column.
func cutUnitWord(text string) (rest string, unit measure) {
	for _, at := range word.FindAllStringIndex(text, -1) {
		m, known := parseMeasure(text[at[0]:at[1]])
		lone := at[1]-at[0] == 1 && (m.base != watts || at[1] < len(text))
		before := strings.ToLower(strings.TrimRight(text[:at[0]], " _-"))
		perUnit := strings.HasSuffix(before, "/") || strings.HasSuffix(before, "per") || strings.HasSuffix(before, "usd")
		if known && m.takesPrefix() && !lone && !perUnit {
			return strings.Trim(text[:at[0]]+text[at[1]:], " _-.,:"), m
		}
	}
	return text, measure{}
}

// Unit is a unit as an operator states it.
type Unit struct {
	measure measure
	// factor multiplies each cell; 0 stands for 1.
	factor float64
	// total and interval say how energy is counted, if that was stated.
	total, interval bool
	// asWritten turns every conversion off.
	asWritten bool
}

var statedUnit = regexp.MustCompile(`(?i)^([+-]?[\d.]*) ?\*?(.*?)(?:[- ](total|interval))?$`)

// ParseUnit reads a unit such as kW or MWh. A number before it multiplies each
// cell, as in -kW or 400kWh. After a unit of energy, -total means a running
// total and -interval the energy of each row. "none" takes cells as they are.
func ParseUnit(text string) (Unit, error) {
	refusal := fmt.Errorf("%s is not a unit like kW, MWh, kWh-total, kWh-interval, A, -MW or none", sheet.Quote(text))
	m := statedUnit.FindStringSubmatch(strings.TrimSpace(text))
	if m == nil || m[0] == "" {
		return Unit{}, refusal
	}
	u := Unit{total: strings.EqualFold(m[3], "total"), interval: strings.EqualFold(m[3], "interval")}
	if number := m[1]; number != "" {
		if !hasDigit(number) {
			number += "1"
		}
		factor, err := strconv.ParseFloat(number, 64)
		if err != nil || factor == 0 || math.Abs(factor) > 1e9 {
			return Unit{}, refusal
		}
		u.factor = factor
	}
	u.asWritten = m[2] == "" || strings.EqualFold(m[2], "none")
	if !u.asWritten {
		var known bool
		u.measure, known = parseMeasure(m[2])
		if !known {
			return Unit{}, refusal
		}
	}
	if m[3] != "" && u.measure.base != wattHours {
		return Unit{}, refusal
	}
	return u, nil
}

func (u Unit) stated() bool { return u != Unit{} }
