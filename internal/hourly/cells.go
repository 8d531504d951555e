package hourly

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/width"

	"headroom/internal/sheet"
)

// sample is one cell, placed in time.
type sample struct {
	at moment
	// value is NaN if the logger says that it had none.
	value float64
	unit  measure
	place Place
	// length is that of its interval, if the row gives it. ends is true if at ends the interval.
	length time.Duration
	ends   bool
	// suspect is true of a value that could be a code for "missing".
	suspect bool
}

// over returns the sample as a span.
func (s sample) over(from, to moment) span {
	return span{from: from, to: to, value: s.value, place: s.place, suspect: s.suspect}
}

func (s sample) missing() bool { return math.IsNaN(s.value) }

// largest is the greatest value that a cell may have. Loggers write greater ones for "missing".
const largest = 1e15

var (
	numberStart  = regexp.MustCompile(`^[-+−($ ]*(?:USD ?)?[.,]?\d`)
	numberUnit   = regexp.MustCompile(`^(.*\d[.)-]?)[\s\x{a0}\x{202f}]*([\pL°%℃℉][^\d]*)$`)
	hugeExponent = regexp.MustCompile(`\d[eE]\+?\d{3}$`)
	badQuality   = regexp.MustCompile(`(?i)\b(?:bad|invalid|fault|down|stale|missing|error|offline|disabled)`)
)

// splitCell separates a cell's number from its unit. A word has no number.
func splitCell(cell string) (number, unit string) {
	if strings.Trim(cell, "-.0123456789") == "" && hasDigit(cell) {
		return cell, ""
	}
	cell = width.Fold.String(cell)
	if !numberStart.MatchString(cell) {
		return "", ""
	}
	if m := numberUnit.FindStringSubmatch(cell); m != nil && m[2] != "USD" {
		return m[1], m[2]
	}
	return cell, ""
}

// numbers returns the reader of the table's numbers.
func (c *column) numbers(opts Options) sheet.Numbers {
	if opts.Decimal != 0 {
		return sheet.MarkedNumbers(opts.Decimal)
	}
	if c.table.decimal == nil {
		c.table.decimal = new(c.table.findDecimal())
	}
	return *c.table.decimal
}

// findDecimal shows [sheet.Table.Numbers] the table's numbers, without their units, until enough of them can tell.
func (t *table) findDecimal() sheet.Numbers {
	const enough = 1000
	bare := sheet.Table{Delimiter: t.Delimiter}
	telling := 0
	for _, row := range t.Rows {
		if telling >= enough {
			break
		}
		for i, cell := range row.Cells {
			if !strings.ContainsAny(cell, ".,") || i == t.times.clock || slices.Contains(t.times.all, i) {
				continue
			}
			if number, _ := splitCell(cell); number != "" {
				bare.Rows = append(bare.Rows, sheet.Row{Cells: []string{number}})
				telling += btoi(!sheet.Numbers{}.Ambiguous(number))
			}
		}
	}
	return bare.Numbers(0)
}

// unitOf returns the unit of a row's cell: the one stated, or else the nearest that the file gives.
func (c *column) unitOf(row sheet.Row, inCell string, stated Unit) measure {
	if stated.stated() {
		return stated.measure
	}
	if inCell == "" && c.unitAt >= 0 {
		inCell = row.Cells[c.unitAt]
	}
	if inCell == "" {
		return c.unit
	}
	unit, ok := c.table.measures[inCell]
	if !ok {
		unit, _ = parseMeasure(inCell)
		c.table.measures[inCell] = unit
	}
	return unit
}

func (c *column) isEnergy(opts Options) bool {
	row := c.table.Rows[c.rows[0]]
	_, inCell := splitCell(row.Cells[c.at])
	return c.unitOf(row, inCell, opts.Units[c.chosenFor]).base == wattHours
}

// readCells appends a column's samples. An empty cell is no sample; a word is a sample with no value.
func (b *builder) readCells(c *column) error {
	t := c.table
	numbers := c.numbers(b.opts)
	b.samples = slices.Grow(b.samples, len(c.rows))
	for _, i := range c.rows {
		row := t.Rows[i]
		cell := row.Cells[c.at]
		when := t.instants[i]
		if cell == "" || when.skipped {
			continue
		}
		s := sample{at: when.early, value: math.NaN(), place: t.place(row.Line), ends: t.ends}
		if t.lengths != nil {
			s.length = t.lengths[i]
		}
		number, unit := splitCell(cell)
		switch {
		case when.doubtful():
			b.doubtful = append(b.doubtful, span{from: when.early, to: when.late})
			continue
		case number == "" || slices.Contains(b.opts.Missing, cell):
			b.passOver(s.place, "no number", cell)
		case c.qualityAt >= 0 && badQuality.MatchString(row.Cells[c.qualityAt]):
			b.passOver(s.place, "a bad quality", row.Cells[c.qualityAt])
		default:
			s.unit = c.unitOf(row, unit, b.stated)
			if err := b.readNumber(&s, numbers, number); err != nil {
				return err
			}
		}
		b.samples = append(b.samples, s)
	}
	return nil
}

func (b *builder) readNumber(s *sample, numbers sheet.Numbers, text string) error {
	v, err := numbers.Parse(text)
	switch {
	case err != nil && numbers.Ambiguous(text):
		return s.place.errorf("%s: %s could have a decimal mark or a thousands mark; give the decimal mark with --decimal . or --decimal ,", b.want.Name, sheet.Quote(text))
	case err == nil && (math.Abs(v) > largest || slices.Contains(b.missing, v)), err != nil && hugeExponent.MatchString(text):
		b.passOver(s.place, codeForMissing, text)
	case err != nil:
		return s.place.errorf("%s: %v; if it means that there is no value, give it with --missing", b.want.Name, err)
	default:
		s.value = v
		s.suspect = v == 0 || v == -1 || isSentinel(v)
	}
	return nil
}

const codeForMissing = "a code for no value"

// isSentinel reports whether a value is one that loggers write for "missing": all nines, or the end of an integer's range.
func isSentinel(v float64) bool {
	size := math.Abs(v)
	switch size {
	case 32767, 32768, 65535, 3276.7, 3276.8, 6553.5, 327.67, 327.68, 655.35, 2147483647, 2147483648, 4294967295, 8888, 6999, 7999:
		return true
	}
	if size < 99 {
		return false
	}
	round := math.Pow10(int(math.Round(math.Log10(size))))
	return size < round && round-size <= 1 && (size == round-1 || round-size < 0.11)
}

// dropSentinels passes over the sentinels that stand well clear of the series' other values.
func (b *builder) dropSentinels() {
	ordinary := make([]float64, 0, len(b.samples))
	for _, s := range b.samples {
		if !s.missing() && !isSentinel(s.value) {
			ordinary = append(ordinary, s.value)
		}
	}
	if len(ordinary) == 0 {
		return
	}
	low := slices.Min(ordinary)
	high := slices.Max(ordinary)
	for i := range b.samples {
		s := &b.samples[i]
		distance := max(high-low, math.Abs(s.value)/10) / 2
		if !s.missing() && isSentinel(s.value) && (s.value < low-distance || s.value > high+distance) {
			b.passOver(s.place, codeForMissing, formatValue(s.value))
			s.value = math.NaN()
		}
	}
}
