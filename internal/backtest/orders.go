package backtest

import (
	"cmp"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

// ReadOrders reads a table of orders. Its columns are from, until and mw, and
// optionally site, reason and given. A row whose mw is "hold" is a hold.
func ReadOrders(path string, cfg *fleet.Config) (journal.Orders, error) {
	data, err := sheet.ReadFile(path)
	if err != nil {
		return nil, err
	}
	table, err := sheet.Parse(path, data, "a header with from, until and mw", func(header []string) bool {
		return column(header, "from") >= 0 && column(header, "until") >= 0 && column(header, "mw") >= 0
	})
	if err != nil {
		return nil, err
	}
	for _, name := range table.Header {
		if !slices.Contains([]string{"from", "until", "mw", "site", "reason", "given", ""}, sheet.Key(name)) {
			return nil, table.Errorf(table.HeaderLine, "unknown column %s; the columns are from, until, mw, site, reason and given", sheet.Quote(name))
		}
	}
	orders := make(journal.Orders, len(table.Rows))
	numbers := table.Numbers(column(table.Header, "mw"))
	for k, row := range table.Rows {
		orders[k] = journal.Override{ID: int64(k + 1), Who: "the file of orders"}
		if err := readOrder(&orders[k], table, row, numbers, cfg); err != nil {
			return nil, err
		}
	}
	return orders, nil
}

func column(header []string, name string) int {
	return slices.IndexFunc(header, func(cell string) bool { return sheet.Key(cell) == name })
}

func readOrder(o *journal.Override, table *sheet.Table, row sheet.Row, numbers sheet.Numbers, cfg *fleet.Config) (err error) {
	cell := func(name string) string {
		if at := column(table.Header, name); at >= 0 {
			return row.Cells[at]
		}
		return ""
	}
	for name, hour := range map[string]*market.Hour{"from": &o.From, "until": &o.Until, "given": &o.Now} {
		if cell(name) == "" {
			continue
		}
		if *hour, err = market.ParseHour(cell(name)); err != nil {
			return table.Errorf(row.Line, "%s: %v", name, err)
		}
	}
	o.Now = cmp.Or(o.Now, o.From)
	o.Site = cell("site")
	o.Reason = cell("reason")
	switch {
	case o.Until != 0 && o.Until <= o.From:
		return table.Errorf(row.Line, "until must be after from")
	case o.Now > o.From:
		return table.Errorf(row.Line, "an order cannot be given after its first hour")
	case o.Site != "" && cfg.SiteIndex(o.Site) < 0:
		return table.Errorf(row.Line, "there is no site %s; the sites are %v", sheet.Quote(o.Site), cfg.SiteNames())
	case sheet.Key(cell("mw")) == "hold" && o.Site == "":
		o.Kind = journal.Hold
		return nil
	}
	mw, err := numbers.Parse(cell("mw"))
	if err != nil || mw < 0 {
		return table.Errorf(row.Line, "mw must be a number from 0 up, or hold for the whole fleet, not %s", sheet.Quote(cell("mw")))
	}
	o.Kind = journal.Cap
	o.MW = &mw
	return nil
}
