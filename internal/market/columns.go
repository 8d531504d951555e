package market

import (
	"regexp"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// noZone is the zone of a column that holds the figures of whichever zone its row names.
const noZone Zone = -1

// priceWords are what a price column's name may say beside a zone.
const priceWords = `lb?mps?|prices?|value|zonal|hourly|average|avg|total|nyiso|market|energy|electricity|locational|based|marginal|` +
	`spot|wholesale|integrated|dayahead|dam?|realtime|rt[dmc]?|ham|twi|5min|usd|dollars|cents|per|in|[mk]whr?`

var (
	// priceName matches the [sheet.Key] of a price column, and captures what may be a zone.
	priceName     = regexp.MustCompile(`^(?:` + priceWords + `)*(.*?)(?:` + priceWords + `)*$`)
	zoneName      = regexp.MustCompile(`^(?:(?:load|price|nyiso)?zone|location|p?node|region|area|)(?:name|id|ptid|)$`)
	componentName = regexp.MustCompile(`(?i)loss|congest`)
)

// priceColumn is a column that may hold prices.
type priceColumn struct {
	index  int
	zone   Zone
	market Market
	// scale converts its figures to $/MWh.
	scale float64
	// saysPrice is false for a bare zone or "value", which could as well be load.
	saysPrice bool
	// merit decides between columns for the same zone and market: the LBMP outranks any other price.
	merit int
}

func priceColumns(header []string) (columns []priceColumn) {
	for i, cell := range header {
		key := sheet.Key(cell)
		if len(key) > 100 || isComponent(cell) {
			continue
		}
		c := priceColumn{index: i, zone: noZone, market: marketIn(cell), scale: 1, saysPrice: saysPrice.MatchString(cell)}
		rest := priceName.FindStringSubmatch(key)[1]
		zone, err := ParseZone(rest)
		switch {
		case !c.saysPrice && saysLoad.MatchString(cell):
			continue
		case err == nil:
			c.zone = zone
		case strings.HasPrefix(key, "lbmp") && !strings.Contains(key, "type") && !strings.Contains(key, "version"):
		case rest != "" || !c.saysPrice && c.market == "" && key != "value":
			continue
		}
		if strings.Contains(key, "kwh") {
			c.scale = 1000
			if strings.Contains(cell, "¢") || strings.Contains(key, "cents") {
				c.scale = 10
			}
		}
		switch {
		case strings.Contains(key, "energy"):
		case strings.Contains(key, "lbmp"), strings.Contains(key, "lmp"):
			c.merit = 3
		case c.saysPrice:
			c.merit = 2
		default:
			c.merit = 1
		}
		columns = append(columns, c)
	}
	return columns
}

// isComponent recognises the losses and congestion that are already part of the LBMP.
func isComponent(cell string) bool { return componentName.MatchString(cell) }

func isZoneColumn(cell string) bool {
	key := sheet.Key(cell)
	return key != "" && zoneName.MatchString(key)
}

func isMarketColumn(cell string) bool {
	key := sheet.Key(cell)
	return strings.HasPrefix(key, "market") || strings.HasSuffix(key, "market") || strings.HasSuffix(key, "type") || key == "settlement" || key == "dataset"
}

// zoneColumn returns the column that names each row's zone, or −1.
func zoneColumn(t *sheet.Table) int {
	found := -1
	for i, cell := range t.Header {
		if !isZoneColumn(cell) {
			continue
		}
		if _, err := ParseZone(t.Rows[0].Cells[i]); err == nil {
			return i
		}
		if found < 0 && sheet.Key(cell) != "id" {
			found = i
		}
	}
	return found
}

// marketColumn returns the column that names each row's market, or −1.
func marketColumn(t *sheet.Table) int {
	for i, cell := range t.Header {
		first := t.Rows[0].Cells[i]
		if isMarketColumn(cell) && (marketIn(first) != "" || saysAdvisory.MatchString(first)) {
			return i
		}
	}
	return -1
}

// rowZones returns the zone that each row names in a column.
func rowZones(t *sheet.Table, column int) ([]Zone, error) {
	zones := make([]Zone, len(t.Rows))
	seen := map[string]Zone{}
	for i, row := range t.Rows {
		name := row.Cells[column]
		zone, ok := seen[name]
		if !ok {
			var err error
			zone, err = ParseZone(name)
			if err != nil && i == 0 {
				return nil, t.Errorf(row.Line, "no zones here (is it a generator file?): %v", err)
			}
			if err != nil {
				return nil, t.Errorf(row.Line, "%v", err)
			}
			seen[name] = zone
		}
		zones[i] = zone
	}
	return zones, nil
}

// bestColumns keeps, for each zone and market, the column that is most surely its price.
func bestColumns(t *sheet.Table, columns []priceColumn) ([]priceColumn, error) {
	slices.SortStableFunc(columns, func(a, b priceColumn) int { return b.merit - a.merit })
	var best []priceColumn
	for _, c := range columns {
		rival := slices.IndexFunc(best, func(b priceColumn) bool {
			return b.zone == c.zone && (b.market == c.market || c.market == "" && c.merit < b.merit)
		})
		if rival < 0 {
			best = append(best, c)
		} else if best[rival].merit == c.merit {
			return nil, t.Errorf(t.HeaderLine, "two columns hold the same price, %s and %s; remove one",
				sheet.Quote(t.Header[best[rival].index]), sheet.Quote(t.Header[c.index]))
		}
	}
	return best, nil
}
