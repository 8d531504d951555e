package market

import (
	"strings"

	"headroom/internal/sheet"
)

// Times says where a table keeps its times.
type Times struct {
	stamp, clock, offset int
	utc                  bool
}

// FindTimes finds the time columns in a header: a time stamp, or a date and a
// time of day, and perhaps a time zone.
func FindTimes(header []string) (times Times, ok bool) {
	times = Times{stamp: -1, clock: -1, offset: -1}
	for i, cell := range header {
		key, utc := strings.CutSuffix(sheet.Key(cell), "utc")
		switch key {
		case "timestamp", "easterndatehour", "datetime", "datehour", "hourbeginning", "intervalstart", "rtdendtimestamp":
			times.stamp, times.clock, times.utc = i, -1, utc
		case "date", "hour", "time":
			switch {
			case times.stamp < 0:
				times.stamp, times.utc = i, utc
			case key == "date" && len(sheet.Key(header[times.stamp])) == len("hour"):
				times.stamp, times.clock = i, times.stamp
			case sheet.Key(header[times.stamp]) == "date":
				times.clock, times.utc = i, utc
			}
		case "timezone", "easterndatehourtimezone", "tz":
			times.offset = i
		}
	}
	return times, times.stamp >= 0
}

// Read returns every row's stamp. hint is as for [sheet.Table.Stamps].
func (c Times) Read(t *sheet.Table, hint int64) ([]sheet.Stamp, error) {
	stamps, err := t.Stamps(func(r sheet.Row) string {
		if c.clock >= 0 {
			return r.Cells[c.stamp] + " " + r.Cells[c.clock]
		}
		return r.Cells[c.stamp]
	}, hint)
	for i := range stamps {
		s, row := &stamps[i], t.Rows[i]
		s.Zoned = s.Zoned || c.utc
		if !s.Zoned && c.offset >= 0 && row.Cells[c.offset] != "" {
			if s.Offset, s.Zoned = sheet.ZoneOffset(row.Cells[c.offset]); !s.Zoned {
				return nil, t.Errorf(row.Line, "%s is not a time zone; use EDT or EST", sheet.Quote(row.Cells[c.offset]))
			}
		}
	}
	return stamps, err
}
