package hourly

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"headroom/internal/market"
	"headroom/internal/sheet"
)

var (
	utcOffset = regexp.MustCompile(`(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?`)
	zoneName  = regexp.MustCompile(`\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc)/[A-Za-z_/]+`)
)

// readZone settles the clock of the stamps that give no offset: by a column of
// zones, the flag, the header or the title. Otherwise it is New York's.
func (t *table) readZone(opts Options) error {
	t.zone = cmp.Or(opts.Zone, market.NewYork)
	t.zoneKnown = opts.Zone != nil
	said := t.Header[t.times.stamp] + " " + t.fromTitle(titleZone)
	if t.times.clock >= 0 {
		said += " " + t.Header[t.times.clock]
	}
	unzoned := false
	for i, row := range t.Rows {
		s := &t.stamps[i]
		if t.times.zone >= 0 && !s.Zoned && row.Cells[t.times.zone] != "" {
			cell := row.Cells[t.times.zone]
			s.Offset, s.Zoned = sheet.ZoneOffset(cell)
			oneNamedZone := cell == t.Rows[0].Cells[t.times.zone] && !s.Zoned && zoneName.MatchString(cell)
			if !s.Zoned && !t.zoneKnown && !oneNamedZone {
				return t.Errorf(row.Line, "%s is not a time zone like EDT or -04:00; give the zone with --time-zone", sheet.Quote(cell))
			}
			if !s.Zoned && !unzoned {
				said += " " + cell
			}
		}
		unzoned = unzoned || !s.Zoned
	}
	if t.zoneKnown || !unzoned {
		return nil
	}
	return t.zoneFrom(said)
}

// zoneFrom takes the zone that some text names. An abbreviation does not say whether the clocks change, so it is asked about.
func (t *table) zoneFrom(said string) error {
	name := cmp.Or(zoneName.FindString(said), utcOffset.FindString(said))
	words := word.FindAllString(strings.ToLower(said), -1)
	if name == "" && slices.ContainsFunc(words, func(w string) bool { return w == "gmt" || strings.HasSuffix(w, "utc") || strings.HasPrefix(w, "utc") }) {
		name = "UTC"
	}
	if zone, err := ParseZone(name); err == nil {
		t.zone = zone
		t.zoneKnown = true
		return nil
	}
	for _, w := range words {
		if oneOf(w, "ct cst cdt cpt mt mst mdt pt pst pdt cet cest bst ist jst central mountain pacific") {
			return t.Errorf(t.HeaderLine, "the times are marked %s; give their zone with --time-zone, like America/Chicago or -06:00", strings.ToUpper(w))
		}
	}
	return nil
}
