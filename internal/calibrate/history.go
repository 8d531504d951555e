// Package calibrate learns a fleet's limits from past load and meter history.
package calibrate

import (
	"cmp"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

// unitSuffix is a unit after a column's name, as in "north (MW)".
var unitSuffix = regexp.MustCompile(`(?i)(\s*[(\[][^()\[\]]*[)\]]|[ _][km]wh?)$`)

// ReadHistory reads a table with a time column, a column of MW for each site,
// and one for each limit that has a history. An empty cell is missing, not zero.
// Rows shorter than an hour are averaged into their hour.
func ReadHistory(path string, cfg *fleet.Config) ([]journal.PastHour, error) {
	data, err := sheet.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var times market.Times
	t, err := sheet.Parse(path, data, "hour, a column for each site and a column for each limit", func(header []string) (ok bool) {
		times, ok = market.FindTimes(header)
		return ok && len(header) > 2
	})
	if err != nil {
		return nil, err
	}
	columns, err := findColumns(t, cfg)
	if err != nil {
		return nil, err
	}
	stamps, err := times.Read(t, 0)
	if err != nil {
		return nil, err
	}
	values, err := readValues(t, cfg, columns)
	if err != nil {
		return nil, err
	}
	rows := make([]market.Dated, len(t.Rows))
	for i := range rows {
		// Rows with the same values get the same Value: the place of the first of them nearby.
		rows[i] = market.Dated{Row: &t.Rows[i], Stamp: stamps[i], Value: float64(i)}
		if i > 0 && slices.Equal(t.Rows[i].Cells, t.Rows[i-1].Cells) {
			rows[i].Value = rows[i-1].Value
		}
	}
	if err := market.Resolve(t, rows); err != nil {
		return nil, err
	}
	return byHour(t, cfg, rows, values)
}

// findColumns returns the column of each site and then each limit, or −1 for a limit with none.
func findColumns(t *sheet.Table, cfg *fleet.Config) ([]int, error) {
	names := append(cfg.SiteNames(), cfg.LimitNames()...)
	columns := make([]int, len(names))
	for k, name := range names {
		columns[k] = -1
		for _, matches := range []func(string) bool{
			func(cell string) bool { return cell == name },
			func(cell string) bool { return sheet.Key(cell) == sheet.Key(name) },
			func(cell string) bool { return sheet.Key(unitSuffix.ReplaceAllString(cell, "")) == sheet.Key(name) },
		} {
			if columns[k] = slices.IndexFunc(t.Header, matches); columns[k] < 0 {
				continue
			}
			if slices.ContainsFunc(t.Header[columns[k]+1:], matches) || slices.Contains(columns[:k], columns[k]) {
				return nil, t.Errorf(t.HeaderLine, "the column for %q is ambiguous", name)
			}
			break
		}
		if k >= len(cfg.Sites) {
			continue
		}
		if columns[k] < 0 {
			return nil, t.Errorf(t.HeaderLine, "there is no column for the site %q", name)
		}
		if unit := unitSuffix.FindString(t.Header[columns[k]]); strings.Contains(strings.ToLower(unit), "kw") && t.Header[columns[k]] != name {
			return nil, t.Errorf(t.HeaderLine, "%s is in kW; give the sites' draw in MW", sheet.Quote(t.Header[columns[k]]))
		}
	}
	if !slices.ContainsFunc(columns[len(cfg.Sites):], func(c int) bool { return c >= 0 }) {
		return nil, t.Errorf(t.HeaderLine, "there is no column for any limit: expected some of %v", cfg.LimitNames())
	}
	return columns, nil
}

// readValues returns each row's sites and limits, with NaN for what is missing.
func readValues(t *sheet.Table, cfg *fleet.Config, columns []int) ([][]float64, error) {
	numbers := t.Numbers(slices.DeleteFunc(slices.Clone(columns), func(c int) bool { return c < 0 })...)
	values := make([][]float64, len(t.Rows))
	for i, row := range t.Rows {
		values[i] = slices.Repeat([]float64{math.NaN()}, len(columns))
		for k, c := range columns {
			if c < 0 || row.Cells[c] == "" {
				continue
			}
			v, err := numbers.Parse(row.Cells[c])
			switch {
			case err != nil:
				return nil, t.Errorf(row.Line, "%s: %v; leave a missing value empty", t.Header[c], err)
			case k < len(cfg.Sites) && !cfg.Sites[k].CouldDraw(v):
				return nil, t.Errorf(row.Line, "%s drew %g MW, but its max_mw is %g; is the column in kW?", cfg.Sites[k].Name, v, cfg.Sites[k].MaxMW)
			case math.Abs(v) > 1e15:
				return nil, t.Errorf(row.Line, "%s: %g is too large", t.Header[c], v)
			}
			values[i][k] = v
		}
	}
	return values, nil
}

func byHour(t *sheet.Table, cfg *fleet.Config, rows []market.Dated, values [][]float64) ([]journal.PastHour, error) {
	grouped, seen := map[market.Hour][][]float64{}, map[int64]int{}
	for i, r := range rows {
		if first, again := seen[r.Unix]; again {
			if slices.CompareFunc(values[first], values[i], cmp.Compare) != 0 {
				return nil, t.Errorf(r.Row.Line, "this time is on line %d too, with other values", rows[first].Row.Line)
			}
			continue
		}
		h := market.Hour(r.Unix / 3600)
		seen[r.Unix], grouped[h] = i, append(grouped[h], values[i])
	}
	var history []journal.PastHour
	for _, h := range slices.Sorted(maps.Keys(grouped)) {
		past := journal.PastHour{Hour: h, MW: map[string]float64{}, Readings: map[string]float64{}}
		for k := range values[0] {
			sum, count := 0.0, 0.0
			for _, row := range grouped[h] {
				if !math.IsNaN(row[k]) {
					sum, count = sum+row[k], count+1
				}
			}
			if count > 0 && k < len(cfg.Sites) {
				past.MW[cfg.Sites[k].Name] = sum / count
			} else if count > 0 {
				past.Readings[cfg.Limits[k-len(cfg.Sites)].Name] = sum / count
			}
		}
		history = append(history, past)
	}
	return history, nil
}
