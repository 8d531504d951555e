package hourly

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"headroom/internal/market"
	"headroom/internal/sheet"
)

// The values of [Options.Stamps] and [Options.Dates].
const (
	Start = "start"
	End   = "end"

	MonthFirst = "mdy"
	DayFirst   = "dmy"
)

// Options is what files do not say about themselves. The zero value leaves everything to them.
// Messages call each field by its flag.
type Options struct {
	// Columns gives the header of a wanted series, or its name in a long table (--column).
	Columns map[string]string
	// Units gives a wanted series' unit (--unit).
	Units map[string]Unit
	// TimeColumns is the header of the times, or those of the dates and the times of day (--time-column).
	TimeColumns []string
	// NameColumns and ValueColumn are the headers of a long table (--name-column, --value-column).
	NameColumns []string
	ValueColumn string
	// Zone is the clock of times that give no offset; New York's if nil (--time-zone).
	Zone *time.Location
	// Stamps says whether a row's time is the Start or the End of its interval (--stamps).
	Stamps string
	// Dates is MonthFirst or DayFirst (--dates).
	Dates string
	// Decimal is the decimal mark, '.' or ',' (--decimal).
	Decimal byte
	// Missing holds further cells that mean "no value" (--missing).
	Missing []string
	// Hold lets each row stand until the next, for at most this long (--hold).
	Hold time.Duration
	// Others asks for the columns that no [Want] names too.
	Others bool
}

// check refuses a mapping for a series that is not wanted, which is most likely misspelt.
func (o Options) check(wants []Want) error {
	var names []string
	for _, want := range wants {
		names = append(names, want.Name)
	}
	mapped := slices.Concat(slices.Sorted(maps.Keys(o.Columns)), slices.Sorted(maps.Keys(o.Units)))
	for _, name := range mapped {
		if !slices.Contains(names, name) {
			return fmt.Errorf("--column or --unit is given for %s, which is none of %s", sheet.Quote(name), list(names))
		}
	}
	return nil
}

// Only returns the options without the columns and units of other series than the named ones.
// It lets one set of flags serve two kinds of file.
func (o Options) Only(names []string) Options {
	o.Columns = maps.Clone(o.Columns)
	o.Units = maps.Clone(o.Units)
	maps.DeleteFunc(o.Columns, func(name, _ string) bool { return !slices.Contains(names, name) })
	maps.DeleteFunc(o.Units, func(name string, _ Unit) bool { return !slices.Contains(names, name) })
	return o
}

// ParseZone reads a time zone: a name such as America/Chicago, or a fixed offset such as UTC, EST or +08:00.
func ParseZone(name string) (*time.Location, error) {
	if offset, ok := sheet.ZoneOffset(name); ok && name != "CET" {
		return time.FixedZone(name, offset), nil
	}
	if name == market.NewYork.String() {
		return market.NewYork, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "" || name == "Local" {
		return nil, fmt.Errorf("%s is not a time zone like America/Chicago, UTC or +08:00", sheet.Quote(name))
	}
	return zone, nil
}
