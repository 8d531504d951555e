package backtest

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

var (
	orderColumns = []string{"from", "until", "mw", "site", "reason", "given"}
	timeColumns  = []string{"from", "until", "given"}
)

// orderTable is a file of orders, being read.
type orderTable struct {
	*sheet.Table
	cfg     *fleet.Config
	numbers sheet.Numbers
	// stamps holds what the text of each cell with a time means.
	stamps map[string]sheet.Stamp
}

// ReadOrders reads a table of orders. Its columns are from, until and mw, and
// optionally site, reason and given. A row whose mw is "hold" is a hold. An empty
// from or until is no bound, and a time without an offset is New York's.
func ReadOrders(path string, cfg *fleet.Config) (journal.Orders, error) {
	data, err := sheet.ReadFile(path)
	if err != nil {
		return nil, err
	}
	parsed, err := sheet.Parse(path, data, "a header with from, until and mw", func(header []string) bool {
		return column(header, "from") >= 0 && column(header, "until") >= 0 && column(header, "mw") >= 0
	})
	if err != nil {
		return nil, err
	}
	table := orderTable{Table: parsed, cfg: cfg, numbers: parsed.Numbers(column(parsed.Header, "mw"))}
	if err := table.checkHeader(); err != nil {
		return nil, err
	}
	if table.stamps, err = table.readStamps(); err != nil {
		return nil, err
	}
	orders := make(journal.Orders, len(table.Rows))
	for k, row := range table.Rows {
		if orders[k], err = table.order(row); err != nil {
			return nil, err
		}
		orders[k].ID = int64(k + 1)
	}
	return orders, nil
}

func column(header []string, name string) int {
	return slices.IndexFunc(header, func(cell string) bool { return sheet.Key(cell) == name })
}

// checkHeader lets unknown columns pass only beside site. Otherwise one may be
// that column misspelt, and a site's cap would become the fleet's.
func (t *orderTable) checkHeader() error {
	for at, name := range t.Header {
		key := sheet.Key(name)
		known := slices.Contains(orderColumns, key)
		switch {
		case !known && key != "" && column(t.Header, "site") < 0:
			return t.Errorf(t.HeaderLine, "unknown column %s; the columns are %s, and others are passed over only if site is there",
				sheet.Quote(name), strings.Join(orderColumns, ", "))
		case known && column(t.Header, key) != at:
			return t.Errorf(t.HeaderLine, "there are two columns named %s", key)
		}
	}
	return nil
}

func (t *orderTable) cell(row sheet.Row, name string) string {
	if at := column(t.Header, name); at >= 0 {
		return row.Cells[at]
	}
	return ""
}

// readStamps reads all the times together, so that one order of day and month holds for the file.
func (t *orderTable) readStamps() (map[string]sheet.Stamp, error) {
	times := *t.Table
	times.Rows = nil
	for _, row := range t.Rows {
		for _, name := range timeColumns {
			if text := t.cell(row, name); text != "" {
				times.Rows = append(times.Rows, sheet.Row{Line: row.Line, Cells: []string{text}})
			}
		}
	}
	stamps, err := sparseStamps(&times)
	if err != nil {
		return nil, err
	}
	byText := map[string]sheet.Stamp{}
	for k, row := range times.Rows {
		byText[row.Cells[0]] = stamps[k]
	}
	return byText, nil
}

// sparseStamps reads a table whose one column is times. Unlike [sheet.Table.Stamps], it does not
// settle 03/04 by which reading puts the days closer together: orders can be months apart.
func sparseStamps(times *sheet.Table) ([]sheet.Stamp, error) {
	text := func(row sheet.Row) string { return row.Cells[0] }
	monthFirst, notMonthFirst := times.OrderedStamps(text, false)
	dayFirst, notDayFirst := times.OrderedStamps(text, true)
	if notMonthFirst != nil || notDayFirst != nil {
		return times.Stamps(text, 0)
	}
	for k, row := range times.Rows {
		date, _, _ := strings.Cut(text(row), " ")
		switch {
		case monthFirst[k] == dayFirst[k]:
		case strings.Contains(date, "."):
			return dayFirst, nil
		case strings.Contains(date, "/") && times.Delimiter == ',':
			return monthFirst, nil
		default:
			return nil, times.Errorf(row.Line, "%s could be day/month or month/day; write dates like 2024-07-16", sheet.Quote(text(row)))
		}
	}
	return monthFirst, nil
}

// hour returns the hour in a cell, or 0 if it is empty.
func (t *orderTable) hour(row sheet.Row, name string) (market.Hour, error) {
	stamp, given := t.stamps[t.cell(row, name)]
	if !given {
		return 0, nil
	}
	wall := time.Unix(stamp.Wall, 0).UTC()
	plain := wall.Format(time.DateTime)
	if stamp.Zoned {
		plain = time.Unix(stamp.Wall-int64(stamp.Offset), 0).UTC().Format(time.RFC3339)
	}
	h, err := market.ParseHour(plain)
	if err != nil {
		return 0, t.Errorf(row.Line, "%s: %v", name, err)
	}
	return h, nil
}

func (t *orderTable) order(row sheet.Row) (o journal.Override, err error) {
	o = journal.Override{Who: "the file of orders", Reason: t.cell(row, "reason")}
	if err := t.readTimes(&o, row); err != nil {
		return o, err
	}
	if o.Site, err = t.site(row); err != nil {
		return o, err
	}
	size := t.cell(row, "mw")
	if sheet.Key(size) == "hold" {
		if o.Site != "" {
			return o, t.Errorf(row.Line, "a hold is for the whole fleet; leave its site empty, or give %s a cap in MW", o.Site)
		}
		o.Kind = journal.Hold
		return o, nil
	}
	mw, err := t.numbers.Parse(size)
	if err != nil {
		return o, t.Errorf(row.Line, "mw must be a number, or hold: %v", err)
	}
	if mw < 0 {
		return o, t.Errorf(row.Line, "mw cannot be negative, as %s is", sheet.Quote(size))
	}
	o.Kind = journal.Cap
	o.MW = &mw
	return o, nil
}

func (t *orderTable) readTimes(o *journal.Override, row sheet.Row) (err error) {
	if o.From, err = t.hour(row, "from"); err != nil {
		return err
	}
	if o.Until, err = t.hour(row, "until"); err != nil {
		return err
	}
	if o.Now, err = t.hour(row, "given"); err != nil {
		return err
	}
	// As for `scheduler cap`, an order with no from begins when it is given.
	o.From = cmp.Or(o.From, o.Now)
	o.Now = cmp.Or(o.Now, o.From)
	switch {
	case o.Until != 0 && o.Until <= o.From:
		return t.Errorf(row.Line, "until must be after from")
	case o.Now > o.From:
		return t.Errorf(row.Line, "an order cannot be given after its first hour")
	}
	return nil
}

// site returns the name of a row's site as the config spells it, or none for the whole fleet.
func (t *orderTable) site(row sheet.Row) (string, error) {
	written := t.cell(row, "site")
	if written == "" || t.cfg.SiteIndex(written) >= 0 {
		return written, nil
	}
	alike := slices.DeleteFunc(t.cfg.SiteNames(), func(name string) bool { return sheet.Key(name) != sheet.Key(written) })
	if len(alike) != 1 {
		return "", t.Errorf(row.Line, "there is no site %s; the sites are %s", sheet.Quote(written), strings.Join(t.cfg.SiteNames(), ", "))
	}
	return alike[0], nil
}
