package market

import (
	"slices"

	"headroom/internal/sheet"
)

// marketPart is the rows and columns of a table that belong to one market.
type marketPart struct {
	table   *sheet.Table
	columns []priceColumn
	// market is empty if no column names it.
	market     Market
	basis      string
	fiveMinute bool
}

func errAdvisory(t *sheet.Table) error {
	return t.Errorf(t.HeaderLine, "these are advisory (RTC) prices, which nobody pays; export the day-ahead or the five-minute real-time ones")
}

// splitByMarket parts a table by its market column or, failing that, by the
// names of its price columns. It counts the advisory rows that it leaves out.
func splitByMarket(t *sheet.Table, columns []priceColumn) (parts []marketPart, advisory int, err error) {
	column := marketColumn(t)
	if column < 0 || slices.ContainsFunc(columns, func(c priceColumn) bool { return c.market != columns[0].market }) {
		return splitColumns(t, columns), 0, nil
	}
	const leftOut = -1
	partOf := map[string]int{}
	for _, row := range t.Rows {
		name := row.Cells[column]
		at, seen := partOf[name]
		switch {
		case seen:
		case saysAdvisory.MatchString(name):
			at = leftOut
		case marketIn(name) == "":
			return nil, 0, t.Errorf(row.Line, "%s is neither the day-ahead nor the real-time market", sheet.Quote(name))
		default:
			m := marketIn(name)
			fiveMinute := saysFiveMinute.MatchString(name)
			at = slices.IndexFunc(parts, func(p marketPart) bool { return p.market == m && p.fiveMinute == fiveMinute })
			if at < 0 {
				at = len(parts)
				rows := *t
				rows.Rows = nil
				parts = append(parts, marketPart{table: &rows, columns: columns, market: m, fiveMinute: fiveMinute, basis: saidBy(t, column)})
			}
		}
		partOf[name] = at
		if at == leftOut {
			advisory++
			continue
		}
		parts[at].table.Rows = append(parts[at].table.Rows, row)
	}
	if len(parts) == 0 {
		return nil, 0, errAdvisory(t)
	}
	return parts, advisory, nil
}

func splitColumns(t *sheet.Table, columns []priceColumn) (parts []marketPart) {
	for _, c := range columns {
		at := slices.IndexFunc(parts, func(p marketPart) bool { return p.market == c.market })
		if at < 0 {
			at = len(parts)
			parts = append(parts, marketPart{table: t, market: c.market, basis: saidBy(t, c.index)})
		}
		parts[at].columns = append(parts[at].columns, c)
	}
	return parts
}

func saidBy(t *sheet.Table, column int) string {
	return "as the column " + sheet.Quote(t.Header[column]) + " says"
}
