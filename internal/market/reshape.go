package market

import (
	"regexp"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// indexName matches the [sheet.Key] of what pandas writes over a first column of times that has no name of its own.
var indexName = regexp.MustCompile(`^(|unnamed0|index|name|zone|location)$`)

// reshape brings a table to one row for each time, under one header that names its times.
func reshape(t *sheet.Table) error {
	joinHeaderRows(t)
	if len(timeColumns(t.Header)) == 0 {
		nameIndex(t)
	}
	if hours := hourColumns(t.Header); hours != nil {
		unpivot(t, hours)
	}
	if len(t.Rows) == 0 {
		return t.Errorf(t.HeaderLine, "there are no figures under the header")
	}
	return nil
}

// hasTimes reports whether a header could be that of a table with times.
func hasTimes(header []string) bool {
	if len(timeColumns(header)) > 0 {
		return true
	}
	return indexName.MatchString(sheet.Key(header[0])) && slices.ContainsFunc(header[1:], func(cell string) bool {
		_, err := ParseZone(cell)
		return err == nil || isZoneColumn(cell)
	})
}

// joinHeaderRows takes into the header a row above it that says what each zone's
// column measures, as NYISOToolkit writes. A merged cell covers the blanks after it.
func joinHeaderRows(t *sheet.Table) {
	if len(t.Title) == 0 {
		return
	}
	above := t.Title[len(t.Title)-1]
	if above[0] != "" {
		return
	}
	joined := slices.Clone(t.Header)
	measure := ""
	for i, cell := range t.Header {
		if i < len(above) && above[i] != "" {
			measure = above[i]
		}
		if _, err := ParseZone(cell); err == nil {
			joined[i] = measure + " " + cell
		}
	}
	if slices.ContainsFunc(priceColumns(joined), func(c priceColumn) bool { return c.saysPrice }) || slices.ContainsFunc(above, isComponent) {
		t.Header = joined
	}
}

// nameIndex names the first column, from the row under the header if pandas put the name there.
func nameIndex(t *sheet.Table) {
	t.Header[0] = "time"
	first := t.Rows[0].Cells
	if len(timeColumns(first[:1])) > 0 && strings.Join(first[1:], "") == "" {
		t.Header[0] = first[0]
		t.Rows = t.Rows[1:]
	}
}

// hourColumns returns the columns of a table that has one for each hour of the day, or nil.
func hourColumns(header []string) (columns []int) {
	for i, cell := range header {
		if numberedHour.MatchString(wholeHour(cell)) {
			columns = append(columns, i)
		}
	}
	const shortestDay, longestDay = 23, 25
	if len(columns) < shortestDay || len(columns) > longestDay+1 {
		return nil
	}
	return columns
}

// wholeHour shortens a workbook's 18:00:00 to 18:00.
func wholeHour(cell string) string {
	if strings.HasSuffix(cell, ":00:00") {
		return strings.TrimSuffix(cell, ":00")
	}
	return cell
}

// unpivot turns each row, a day, into a row for each hour that has a figure. Totals and averages beside them go.
func unpivot(t *sheet.Table, hours []int) {
	var kept []int
	for i, cell := range t.Header {
		isDate := len(timeColumns([]string{cell})) > 0
		if !slices.Contains(hours, i) && (isDate || isZoneColumn(cell) || isMarketColumn(cell)) {
			kept = append(kept, i)
		}
	}
	pick := func(cells []string, hour, value string) []string {
		picked := make([]string, 0, len(kept)+2)
		for _, i := range kept {
			picked = append(picked, cells[i])
		}
		return append(picked, hour, value)
	}
	var rows []sheet.Row
	for _, day := range t.Rows {
		for _, i := range hours {
			if !saysMissing.MatchString(day.Cells[i]) {
				rows = append(rows, sheet.Row{Line: day.Line, Cells: pick(day.Cells, wholeHour(t.Header[i]), day.Cells[i])})
			}
		}
	}
	t.Header = pick(t.Header, "hour", "value")
	t.Rows = rows
}
