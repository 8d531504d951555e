// Package market holds NYISO's zones, hours, prices and load, and the one reader of their files.
package market

import (
	"fmt"
	"strings"

	"headroom/internal/sheet"
)

// Zone is a NYISO price zone. The values are positions in stored price arrays and must not change.
type Zone int

// ZoneCount is the number of zones: those in New York, and then four external ones.
const (
	ZoneCount  = 15
	stateZones = 11
)

// zoneNames lists NYISO's name for each zone, then its other spellings.
var zoneNames = [ZoneCount][]string{
	{"WEST", "A", "61752"},
	{"GENESE", "B", "61753", "Genesee", "Genessee"},
	{"CENTRL", "C", "61754", "Central"},
	{"NORTH", "D", "61755"},
	{"MHK VL", "E", "61756", "Mohawk Valley", "Mohawk"},
	{"CAPITL", "F", "61757", "Capital"},
	{"HUD VL", "G", "61758", "Hudson Valley"},
	{"MILLWD", "H", "61759", "Millwood"},
	{"DUNWOD", "I", "61760", "Dunwoodie"},
	{"N.Y.C.", "J", "61761", "New York City"},
	{"LONGIL", "K", "61762", "Long Island"},
	{"H Q", "61844", "Hydro Quebec"},
	{"NPX", "61845", "New England"},
	{"O H", "61846", "Ontario"},
	{"PJM", "61847"},
}

var zoneByKey = func() map[string]Zone {
	byKey := map[string]Zone{}
	for z, names := range zoneNames {
		for _, name := range names {
			key := sheet.Key(name)
			byKey[key] = Zone(z)
			if letter := sheet.Key(names[1]); len(letter) == 1 && key != letter {
				byKey[letter+key] = Zone(z) // "A - West"
				byKey[key+letter] = Zone(z) // "West (A)"
			}
		}
	}
	return byKey
}()

// String returns NYISO's name for the zone.
func (z Zone) String() string { return zoneNames[z][0] }

// AllZones returns every zone, A to K and then the external ones.
func AllZones() []Zone {
	zones := make([]Zone, ZoneCount)
	for i := range zones {
		zones[i] = Zone(i)
	}
	return zones
}

// ParseZone accepts NYISO's name, the letter, the full name or the PTID, in any case.
func ParseZone(name string) (Zone, error) {
	if z, ok := zoneByKey[strings.TrimPrefix(sheet.Key(name), "zone")]; ok {
		return z, nil
	}
	return 0, fmt.Errorf("%s is not a NYISO zone; the zones are %v", sheet.Quote(name), AllZones())
}

// Market is a series of prices.
type Market string

// The markets. Synthetic prices, and those that a demo brings to a database
// not its own, are kept apart so that no real fleet can be run on them.
const (
	DayAhead  Market = "dam"
	RealTime  Market = "rt"
	Synthetic Market = "synthetic"
	Demo      Market = "demo"
)

// StateLoad is no market, but is fetched and kept as one is. Its figures are a [LoadSeries], never a [Series].
const StateLoad Market = "load"

// ParseMarket reads a --market flag.
func ParseMarket(name string) (Market, error) {
	switch sheet.Key(name) {
	case "dam", "dayahead":
		return DayAhead, nil
	case "rt", "realtime":
		return RealTime, nil
	case "load":
		return StateLoad, nil
	}
	return "", fmt.Errorf("unknown market %q: use dam, rt or load", name)
}

// Noun returns what the market's figures are.
func (m Market) Noun() string {
	if m == StateLoad {
		return "load figures"
	}
	return "prices"
}

// Name returns the market's name in a sentence.
func (m Market) Name() string {
	switch m {
	case DayAhead:
		return "day-ahead"
	case RealTime:
		return "real-time"
	default:
		return string(m)
	}
}
