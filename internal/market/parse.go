package market

import (
	"errors"
	"slices"
	"time"

	"headroom/internal/sheet"
)

// File is what one table holds of one market.
type File struct {
	Name   string
	Market Market
	// Rows is the prices. For [StateLoad] it is empty, and Load is set instead.
	Rows Series
	Load LoadSeries
	// Basis says how the market is known, and Times how the times were understood.
	Basis, Times string
	// Notes says what was left out on purpose.
	Notes []string
}

// ReadOptions is what a file does not say about itself. Where it does, the file is believed.
type ReadOptions struct {
	// Market is day-ahead if empty. [StateLoad] reads load in place of prices.
	Market Market
	// Stamps is the edge that the times mark.
	Stamps Edge
	// Offset is that of times without one, as for [sheet.ZoneOffset]. If empty, they are New York's.
	Offset string
	// Zone names the zone of a table that has a single price.
	Zone string
	// NotLoad takes for prices the figures that look like load.
	NotLoad bool
	// Now, if set, drops real-time prices and actual load for hours that have not ended.
	Now time.Time
}

// parse reads a text table or a workbook. It takes the file whole or returns a [*sheet.Error].
func parse(name string, data []byte, opts ReadOptions) ([]*File, error) {
	if opts.Market == StateLoad {
		return parseLoad(name, data, opts)
	}
	tables, err := sheet.ParseAll(name, data, "a time, a zone and an LBMP, or a time and a column for each zone", isPriceHeader)
	if err != nil {
		return nil, err
	}
	var files []*File
	var otherSheets []error
	for _, t := range tables {
		found, err := readPrices(t, name, opts)
		if errors.Is(err, errIsLoad) || errors.Is(err, errNotHourly) {
			otherSheets = append(otherSheets, err)
			continue
		}
		if err != nil {
			return nil, err
		}
		files = append(files, found...)
	}
	if len(files) == 0 {
		return nil, otherSheets[0]
	}
	for _, err := range otherSheets {
		files[0].Notes = append(files[0].Notes, "passed over "+err.Error())
	}
	return files, checkSheetsAgree(files)
}

// isPriceHeader accepts the header of a table of load too, so that it is refused for what it is.
func isPriceHeader(cells []string) bool {
	return hasTimes(cells) && (len(priceColumns(cells)) > 0 || hourColumns(cells) != nil || slices.ContainsFunc(cells, isLoadColumn))
}

// checkSheetsAgree refuses a workbook whose sheets give two prices for one market, zone and hour.
func checkSheetsAgree(files []*File) error {
	if len(files) == 1 {
		return nil
	}
	type key struct {
		market Market
		hour   Hour
	}
	seen := map[key]Row{}
	for _, f := range files {
		for _, row := range f.Rows {
			earlier := seen[key{f.Market, row.Hour}]
			for z := range Zone(ZoneCount) {
				price, has := row.Get(z)
				other, had := earlier.Get(z)
				if has && had && other != price && row.Derived>>z&1 == earlier.Derived>>z&1 {
					return sheet.Errorf(f.Name, 0, "two %s prices for %s at %s: %g here and %g on an earlier sheet; "+
						"if the sheets are of different markets, name them day-ahead and real-time", f.Market.Name(), z, row.Hour, price, other)
				}
			}
			earlier.Merge(&row)
			seen[key{f.Market, row.Hour}] = earlier
		}
	}
	return nil
}
