package market

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"path"
	"slices"

	"headroom/internal/sheet"
)

// maxPrice is far beyond any cap that NYISO has set; a larger figure is a misread column.
const maxPrice = 100_000

// priceTable is a table of prices with its columns understood. A long one names
// each row's zone; a wide one has a column for each zone.
type priceTable struct {
	*sheet.Table
	opts    ReadOptions
	named   nyisoName
	columns []priceColumn
	// zones has each row's zone, or is nil in a wide table.
	zones []Zone
	// fiveMinute is set if the table's name or its market column says so.
	fiveMinute bool
}

// readPrices returns the prices of each market that a table holds.
func readPrices(t *sheet.Table, file string, opts ReadOptions) ([]*File, error) {
	if err := reshape(t); err != nil {
		return nil, err
	}
	columns, err := choosePriceColumns(t, file, opts)
	if err != nil {
		return nil, err
	}
	parts, advisory, err := splitByMarket(t, columns)
	if err != nil {
		return nil, err
	}
	var files []*File
	for _, part := range parts {
		p := priceTable{Table: part.table, opts: opts, named: readName(file), columns: part.columns}
		p.fiveMinute = part.fiveMinute || p.named.fiveMinute && part.market != DayAhead && len(parts) == 1 && p.columns[0].zone == noZone
		f := &File{Name: t.File, Market: part.market, Basis: part.basis}
		if f.Market == "" {
			f.Market, f.Basis = p.marketFromLabels(file)
		}
		if err := p.read(f); err != nil {
			return nil, err
		}
		files = append(files, f)
	}
	if advisory > 0 {
		files[0].Notes = append(files[0].Notes, "left out "+count(advisory, "advisory row"))
	}
	return files, nil
}

// choosePriceColumns returns the one column of a long table, or those of a wide one, for each market.
func choosePriceColumns(t *sheet.Table, file string, opts ReadOptions) ([]priceColumn, error) {
	var long, wide []priceColumn
	for _, c := range priceColumns(t.Header) {
		if saysAdvisory.MatchString(t.Header[c.index]) {
			continue
		}
		if c.zone == noZone {
			long = append(long, c)
		} else {
			wide = append(wide, c)
		}
	}
	columns := wide
	if len(wide) == 0 || len(long) > 0 && zoneColumn(t) >= 0 {
		columns = long
	}
	if len(columns) == 0 {
		if at := slices.IndexFunc(t.Header, isLoadColumn); at >= 0 {
			return nil, refuseLoad(t, "it has the column "+sheet.Quote(t.Header[at]))
		}
		if slices.ContainsFunc(t.Header, saysAdvisory.MatchString) {
			return nil, errAdvisory(t)
		}
		return nil, t.Errorf(t.HeaderLine, "no column holds the LBMP")
	}
	if !opts.NotLoad && !slices.ContainsFunc(columns, func(c priceColumn) bool { return c.saysPrice }) {
		if err := checkLabels(t, file); err != nil {
			return nil, err
		}
	}
	return bestColumns(t, columns)
}

// marketFromLabels finds the market of a table whose columns name none, and says how.
func (p *priceTable) marketFromLabels(file string) (m Market, basis string) {
	for _, source := range []struct {
		market Market
		basis  string
	}{
		{marketIn(p.Sheet), "as the sheet's name says"},
		{p.named.market, "as the file's name says"},
		{marketIn(titleOf(p.Table)), "as the title says"},
		{p.opts.Market, "as asked"},
		{marketIn(path.Base(file)), "as the file's name suggests"},
	} {
		if source.market != "" && source.market != StateLoad {
			return source.market, source.basis
		}
	}
	return "", ""
}

// read fills f with the table's prices.
func (p *priceTable) read(f *File) error {
	line, err := readTimeline(p.Table, p.named.day, p.opts)
	if err != nil {
		return err
	}
	if err := p.findZones(); err != nil {
		return err
	}
	var d doubts
	byZone, err := p.figures(line, &d)
	if err != nil {
		return err
	}
	// Load has no losses or congestion beside it, so a table that has them is believed.
	if !p.opts.NotLoad && !slices.ContainsFunc(p.Header, isComponent) {
		if err := checkLevels(p.Table, &byZone); err != nil {
			return err
		}
	}
	if err := checkLastStamp(p.Table, line, p.zones); err != nil {
		return err
	}
	step, err := p.settleInterval(f, line)
	if err != nil {
		return err
	}
	if err := p.collect(f, line, step, &byZone, &d); err != nil {
		return err
	}
	notes, err := d.settle(len(f.Rows))
	if err != nil {
		return err
	}
	f.Notes = append(f.Notes, notes...)
	if len(f.Rows) == 0 && step == secondsPerHour {
		return p.Errorf(p.HeaderLine, "there are no prices under the header")
	}
	if f.Market == RealTime {
		f.dropUnfinished(p.opts.Now, p.zones != nil && step == secondsPerHour && !line.stated)
	}
	return nil
}

// findZones reads the zone of each row of a long table. One with a single price takes its sheet's, or the one asked for.
func (p *priceTable) findZones() (err error) {
	if p.columns[0].zone != noZone {
		return nil
	}
	if column := zoneColumn(p.Table); column >= 0 {
		p.zones, err = rowZones(p.Table, column)
		return err
	}
	for _, name := range []string{priceName.FindStringSubmatch(sheet.Key(p.Sheet))[1], p.opts.Zone} {
		if zone, err := ParseZone(name); err == nil {
			p.columns[0].zone = zone
			return nil
		}
	}
	return p.Errorf(p.HeaderLine, "nothing says which zone these prices are for; give --price-zone, such as WEST")
}

// figures reads the prices into one list for each zone, in file order.
func (p *priceTable) figures(line *timeline, d *doubts) (byZone [ZoneCount][]figure, err error) {
	var numeric []int
	for _, c := range p.columns {
		numeric = append(numeric, c.index)
	}
	for i, cell := range p.Header {
		if isComponent(cell) {
			numeric = append(numeric, i)
		}
	}
	numbers := p.Numbers(numeric...)
	for i, row := range p.Rows {
		for _, c := range p.columns {
			zone, cell := c.zone, row.Cells[c.index]
			if p.zones != nil {
				zone = p.zones[i]
			}
			price, err := numbers.Parse(cell)
			if c.scale != 1 {
				price = math.Round(price*c.scale*1e6) / 1e6
			}
			if err != nil {
				if !saysMissing.MatchString(cell) {
					return byZone, p.Errorf(row.Line, "the price for %s: %v", zone, err)
				}
				price = math.NaN()
				if cell != "" {
					d.wrong(line.roughly(i), "a price is not a number", p.Errorf(row.Line, "the price for %s: %v", zone, err))
				} else if p.zones != nil {
					d.gap(line.roughly(i), "a price is empty")
				}
			}
			if math.Abs(price) > maxPrice {
				return byZone, p.Errorf(row.Line, "the price for %s, %g, is beyond ±%d $/MWh", zone, price, maxPrice)
			}
			byZone[zone] = append(byZone[zone], figure{row: i, value: price + 0})
		}
	}
	return byZone, nil
}

// settleInterval returns the usual seconds that a row covers, and settles what follows from that.
func (p *priceTable) settleInterval(f *File, line *timeline) (step int64, err error) {
	off := line.offTheHour()
	if off < 0 && (!p.fiveMinute || line.numbers != nil) {
		if f.Market == "" {
			f.Market, f.Basis = DayAhead, "since nothing says otherwise (--market rt would)"
		}
		err = line.settleHourly(p.Table)
		f.Times = line.describe("hour")
		return secondsPerHour, err
	}
	step = fiveMinutes
	if !p.fiveMinute {
		step = cmp.Or(line.step(), fiveMinutes)
	}
	if f.Market == DayAhead || step > longestInterval {
		off = max(off, 0)
		return 0, p.Errorf(p.Rows[off].Line, "%s is not the start of an hour; five-minute rows belong in a real-time file", wallText(line.stamps[off]))
	}
	if f.Market == "" {
		f.Market, f.Basis = RealTime, "since the rows are shorter than an hour"
	}
	if p.named.fiveMinute {
		line.edge = cmp.Or(line.edge, End)
	}
	err = line.settleShort(p.Table, step, p.zones != nil && sheet.Key(line.column) == "timestamp")
	f.Times = line.describe(count(int(step/60), "minute"))
	return step, err
}

// collect places each zone's figures in time, weighs short intervals into hours, and sets f.Rows.
func (p *priceTable) collect(f *File, line *timeline, step int64, byZone *[ZoneCount][]figure, d *doubts) error {
	short := step < secondsPerHour
	position := map[Hour]int{}
	advisory := 0
	for z, figures := range byZone {
		zone := Zone(z)
		rows, err := line.place(p.Table, figures, "prices for "+zone.String(), d)
		if err != nil {
			return err
		}
		if short {
			measured := asEnds(rows, line.edge, step)
			if step == fiveMinutes {
				measured = withoutAdvisory(measured)
			}
			advisory += len(rows) - len(measured)
			rows = weighHours(measured, step)
		}
		if f.Rows == nil {
			f.Rows = slices.Grow(f.Rows, len(rows))
		}
		for _, r := range rows {
			if math.IsNaN(r.Value) {
				continue
			}
			h := Hour(r.Unix / secondsPerHour)
			at, ok := position[h]
			if !ok {
				at = len(f.Rows)
				position[h] = at
				f.Rows = append(f.Rows, Row{Hour: h})
			}
			f.Rows[at].Set(zone, r.Value)
			if short {
				f.Rows[at].Derived = f.Rows[at].Has
			}
		}
	}
	f.Rows = Combine(f.Rows)
	if advisory > 0 {
		f.Notes = append(f.Notes, fmt.Sprintf("left out %d rows at the end that are, or may be, advisory", advisory))
	}
	return nil
}

// asEnds moves rows, in place, to the ends of their intervals.
func asEnds(rows []dated, edge Edge, step int64) []dated {
	if edge == Start {
		for i := range rows {
			rows[i].Unix += step
		}
	}
	return rows
}

// checkLastStamp finds a long table in time order that was cut between two lines:
// its last time has only the first few of the zones that every other time has.
func checkLastStamp(t *sheet.Table, line *timeline, zones []Zone) error {
	var usual, group uint16
	later := false
	for i, z := range zones {
		if group>>z&1 == 1 || i > 0 && line.wall(i) != line.wall(i-1) {
			if usual != 0 && group != usual {
				return nil
			}
			usual = group
			group = 0
			later = line.wall(i) > line.wall(i-1)
		}
		group |= 1 << z
	}
	if have, want := bits.OnesCount16(group), bits.OnesCount16(usual); later && have < want {
		return t.Errorf(t.Rows[len(zones)-1].Line, "the file is cut off: its last time has %d of the %d zones", have, want)
	}
	return nil
}
