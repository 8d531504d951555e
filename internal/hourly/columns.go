package hourly

import (
	"path/filepath"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// Headers of a long table, which has a row for each time and series.
const (
	nameKeys = "entityid entity name tag tagname point pointname pointid sensor sensorid sensorname series metric field variable parameter " +
		"channel signal item key topic meter meterid metername device deviceid site measurement source id"
	valueKeys   = "value state reading val usage quantity mean avg average consumption demand power energy load"
	unitKeys    = "unit units uom unitofmeasure unitofmeasurement"
	qualityKeys = "quality status flag flags"
)

// column is one series' cells in one table.
type column struct {
	table *table
	// label is what the file calls the series.
	label string
	// aliases holds its other names, such as that of a file with no other series.
	aliases []string
	// at is the position of its cells in the rows that it has.
	at   int
	rows []int
	// unit is what its header says. unitAt and qualityAt are the positions of cells about each row, or −1.
	unit              measure
	unitAt, qualityAt int
	// chosenFor is the wanted series that it was found to be.
	chosenFor string
}

func (c *column) header() Place { return c.table.place(c.table.HeaderLine) }

func (c *column) hasNumbers() bool {
	return slices.ContainsFunc(c.rows, func(row int) bool {
		number, _ := splitCell(c.table.Rows[row].Cells[c.at])
		return number != "" && !strings.Contains(number, ":")
	})
}

// labels returns the columns' labels, each once.
func labels(columns []*column) []string {
	var names []string
	seen := map[string]bool{}
	for _, c := range columns {
		if !seen[c.label] {
			names = append(names, c.label)
		}
		seen[c.label] = true
	}
	return names
}

// columns returns every series that the table may hold.
func (t *table) columns(wants []Want, opts Options) ([]*column, error) {
	wide := t.wideColumns()
	if len(wide) == 0 {
		return nil, t.Errorf(t.HeaderLine, "there is no column but the times")
	}
	names, err := t.nameColumns(wide, wants, opts)
	if err != nil {
		return nil, err
	}
	columns := wide
	if len(names) > 0 {
		columns, err = t.longColumns(wide, names, opts)
		if err != nil {
			return nil, err
		}
	}
	numeric := slices.DeleteFunc(slices.Clone(columns), func(c *column) bool { return !c.hasNumbers() })
	for _, c := range columns {
		c.aliases = append(c.aliases, t.base+"/"+c.label, t.Sheet+"/"+c.label)
	}
	if len(numeric) == 1 {
		numeric[0].aliases = append(numeric[0].aliases, t.base, strings.TrimSuffix(t.base, filepath.Ext(t.base)), t.Sheet)
	}
	return columns, nil
}

func (t *table) wideColumns() []*column {
	rows := make([]int, len(t.Rows))
	for i := range rows {
		rows[i] = i
	}
	unitAt := indexOfKey(t.Header, unitKeys)
	qualities := t.qualities()
	var columns []*column
	for i, label := range t.Header {
		if !slices.Contains(t.times.all, i) && i != t.times.clock && i != unitAt {
			columns = append(columns, &column{table: t, label: label, at: i, rows: rows, unit: t.unitOf(i), unitAt: -1, qualityAt: qualities[i]})
		}
	}
	// A column of units speaks for the values, or else for the column before it.
	owner := slices.IndexFunc(columns, isValueColumn)
	if owner < 0 {
		owner = slices.IndexFunc(columns, func(c *column) bool { return c.at == unitAt-1 })
	}
	if owner >= 0 {
		columns[owner].unitAt = unitAt
	}
	return columns
}

// qualities returns, for each column, the position of the cells that say whether its own are good: the next such, or else the first.
func (t *table) qualities() []int {
	positions := make([]int, len(t.Header))
	next := indexOfKey(t.Header, qualityKeys)
	for i, header := range slices.Backward(t.Header) {
		if oneOf(sheet.Key(header), qualityKeys) {
			next = i
		}
		positions[i] = next
	}
	return positions
}

func isValueColumn(c *column) bool {
	name, _ := splitUnit(c.label)
	return oneOf(sheet.Key(name), valueKeys) || name == "" && c.label != ""
}

// unitOf returns the unit that a column's header gives, or the row under it, or the title.
func (t *table) unitOf(i int) measure {
	if _, unit := splitUnit(t.Header[i]); unit.base != "" {
		return unit
	}
	said := t.fromTitle(titleUnit)
	if i < len(t.units) {
		said = strings.Trim(t.units[i], "()[]")
	}
	if unit, known := parseMeasure(said); known {
		return unit
	}
	return measure{}
}

// nameColumns returns the positions of a long table's names, or none for a wide table.
func (t *table) nameColumns(wide []*column, wants []Want, opts Options) ([]int, error) {
	var named []int
	for _, name := range opts.NameColumns {
		if at := indexOfHeader(t.Header, name); at >= 0 {
			named = append(named, at)
		}
	}
	if len(named) > 0 && len(named) < len(opts.NameColumns) {
		return nil, t.Errorf(t.HeaderLine, "--name-column gives %s, but there is only %s", list(opts.NameColumns), list(t.Header))
	}
	wanted := func(cells []string) bool {
		return slices.ContainsFunc(wants, func(w Want) bool { return namesAny(cells, w.Name, opts) })
	}
	if len(named) > 0 || wanted(labels(wide)) {
		return named, nil
	}
	var likely []int
	for _, c := range wide {
		isNamed := oneOf(sheet.Key(c.label), nameKeys)
		if !isNamed && c.hasNumbers() {
			continue
		}
		cells := t.distinct(c.at)
		if wanted(cells) {
			return []int{c.at}, nil
		}
		if isNamed && len(cells) > 1 && len(cells) < len(t.Rows) {
			likely = append(likely, c.at)
		}
	}
	return likely[:min(len(likely), 1)], nil
}

func (t *table) distinct(at int) []string {
	var cells []string
	seen := map[string]bool{}
	for _, row := range t.Rows {
		if !seen[row.Cells[at]] {
			cells = append(cells, row.Cells[at])
		}
		seen[row.Cells[at]] = true
	}
	return cells
}

// longColumns splits a long table's values by name.
func (t *table) longColumns(wide []*column, names []int, opts Options) ([]*column, error) {
	values := slices.DeleteFunc(slices.Clone(wide), func(c *column) bool { return slices.Contains(names, c.at) || !c.hasNumbers() })
	narrowed := slices.DeleteFunc(slices.Clone(values), func(c *column) bool {
		if opts.ValueColumn != "" {
			return c.at != indexOfHeader(t.Header, opts.ValueColumn)
		}
		return !isValueColumn(c)
	})
	if len(narrowed) == 0 && opts.ValueColumn == "" {
		narrowed = values
	}
	if len(narrowed) != 1 {
		return nil, t.Errorf(t.HeaderLine, "each row names its series under %s; say with --value-column which of %s holds the values",
			sheet.Quote(t.Header[names[0]]), list(labels(values)))
	}
	var columns []*column
	byName := map[string]*column{}
	for i, row := range t.Rows {
		label := row.Cells[names[0]]
		for _, at := range names[1:] {
			label += "." + row.Cells[at]
		}
		c := byName[label]
		if c == nil {
			c = new(*narrowed[0])
			c.label = label
			c.rows = nil
			c.unitAt = indexOfKey(t.Header, unitKeys)
			if _, unit := splitUnit(label); unit.base != "" {
				c.unit = unit
			}
			byName[label] = c
			columns = append(columns, c)
		}
		c.rows = append(c.rows, i)
	}
	return columns, nil
}
