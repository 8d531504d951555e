package market

import (
	"math/bits"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// maxPrice is far beyond any cap that NYISO has set; a larger figure is a misread column.
const maxPrice = 100_000

// layout says which column holds what; −1 is none. A long table has a zone
// column and a price column. A wide one has a price column for each zone.
type layout struct {
	Times
	zone, price int
	wide        map[int]Zone
	numeric     []int
	market      Market
	clash       string
}

func findLayout(header []string) (l layout, ok bool) {
	l = layout{zone: -1, price: -1, wide: map[int]Zone{}}
	l.Times, ok = FindTimes(header)
	ptid := -1
	for i, cell := range header {
		key := sheet.Key(cell)
		switch zone, err := ParseZone(cell); {
		case key == "name", key == "zonename", key == "zone":
			l.zone = i
		case key == "ptid", key == "zoneptid":
			ptid = i
		case strings.HasPrefix(key, "lbmp"), strings.HasSuffix(key, "zonallbmp"), key == "price":
			if l.price >= 0 {
				l.clash = "the price"
			}
			l.price, l.numeric = i, append(l.numeric, i)
			if strings.HasPrefix(key, "dam") {
				l.market = DayAhead
			} else if strings.HasPrefix(key, "rt") || strings.HasPrefix(key, "twi") {
				l.market = RealTime
			}
		case strings.Contains(key, "losses"), strings.Contains(key, "congestion"):
			l.numeric = append(l.numeric, i)
		case err == nil:
			if slices.ContainsFunc(l.numeric, func(c int) bool { z, ok := l.wide[c]; return ok && z == zone }) {
				l.clash = zone.String()
			}
			l.wide[i], l.numeric = zone, append(l.numeric, i)
		}
	}
	if l.zone < 0 {
		l.zone = ptid
	}
	return l, ok && (l.long() || len(l.wide) > 0)
}

func (l *layout) long() bool { return l.zone >= 0 && l.price >= 0 }

// split reads the table's prices into one list for each zone, in file order.
func (l *layout) split(t *sheet.Table, hint int64) (byZone [ZoneCount][]Dated, err error) {
	if l.clash != "" {
		return byZone, t.Errorf(t.HeaderLine, "two columns hold %s", l.clash)
	}
	stamps, err := l.Read(t, hint)
	if err != nil {
		return byZone, err
	}
	numbers := t.Numbers(l.numeric...)
	add := func(i int, zone Zone, column int) error {
		row := &t.Rows[i]
		price, err := numbers.Parse(row.Cells[column])
		if err != nil {
			return t.Errorf(row.Line, "the price for %s: %v", zone, err)
		}
		if price > maxPrice || price < -maxPrice {
			return t.Errorf(row.Line, "the price for %s, %g, is beyond ±%d $/MWh", zone, price, maxPrice)
		}
		byZone[zone] = append(byZone[zone], Dated{Row: row, Stamp: stamps[i], Value: price + 0})
		return nil
	}
	if !l.long() {
		for _, zone := range l.wide {
			byZone[zone] = make([]Dated, 0, len(t.Rows))
		}
		for i, row := range t.Rows {
			for _, column := range l.numeric {
				if zone, ok := l.wide[column]; ok && row.Cells[column] != "" && err == nil {
					err = add(i, zone, column)
				}
			}
		}
		return byZone, err
	}
	zones, err := l.zones(t)
	for i := 0; i < len(zones) && err == nil; i++ {
		err = add(i, zones[i], l.price)
	}
	if err == nil {
		err = checkLastStamp(t, stamps, zones)
	}
	return byZone, err
}

func (l *layout) zones(t *sheet.Table) ([]Zone, error) {
	zones, seen := make([]Zone, len(t.Rows)), map[string]Zone{}
	for i, row := range t.Rows {
		name := row.Cells[l.zone]
		zone, ok := seen[name]
		if !ok {
			var err error
			if zone, err = ParseZone(name); err != nil && i == 0 {
				return nil, t.Errorf(row.Line, "no zones here (is it a generator file?): %v", err)
			} else if err != nil {
				return nil, t.Errorf(row.Line, "%v", err)
			}
			seen[name] = zone
		}
		zones[i] = zone
	}
	return zones, nil
}

// checkLastStamp finds a file in time order that was cut between two lines:
// its last time has only the first few of the zones that every other time has.
func checkLastStamp(t *sheet.Table, stamps []sheet.Stamp, zones []Zone) error {
	var usual, group uint16
	later := false
	for i, z := range zones {
		if group>>z&1 == 1 || i > 0 && stamps[i] != stamps[i-1] {
			if usual != 0 && group != usual {
				return nil
			}
			usual, group, later = group, 0, stamps[i].Wall > stamps[i-1].Wall
		}
		group |= 1 << z
	}
	if have, want := bits.OnesCount16(group), bits.OnesCount16(usual); later && have < want {
		return t.Errorf(t.Rows[len(zones)-1].Line, "the file is cut off: its last time has %d of the %d zones", have, want)
	}
	return nil
}
