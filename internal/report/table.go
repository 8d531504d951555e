// Package report turns plain data into text tables, SVG charts and self-contained HTML pages.
package report

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// Table is rows of text under a header.
type Table struct {
	Header []string
	Rows   [][]string
}

// NewTable returns a table with no rows.
func NewTable(header ...string) *Table { return &Table{Header: header} }

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// WriteText writes aligned columns.
func (t *Table) WriteText(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{t.Header}, t.Rows...) {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Printable(cell)
		}
		fmt.Fprintln(out, strings.Join(cells, "\t"))
	}
	return out.Flush()
}

// Printable replaces the control characters with which a user's text could drive a terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// Dollars writes an amount with thousands marks, and with cents if it is small.
func Dollars(v float64) string {
	decimals := 0
	if math.Abs(v) < 1000 {
		decimals = 2
	}
	whole, cents, _ := strings.Cut(strconv.FormatFloat(math.Abs(v), 'f', decimals, 64), ".")
	for at := len(whole) - 3; at > 0; at -= 3 {
		whole = whole[:at] + "," + whole[at:]
	}
	text := "$" + strings.TrimSuffix(whole+"."+cents, ".")
	if v <= -0.005 {
		return "-" + text
	}
	return text
}

// Percent writes a fraction to one decimal of a percent.
func Percent(v float64) string { return fmt.Sprintf("%.1f%%", math.Round(1000*v)/10+0) }

// Number writes four significant digits, with no exponent at everyday sizes.
func Number(v float64) string {
	if math.Abs(v) >= 1000 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 4, 64)
}

// Optional writes a number, or a dash for none.
func Optional(v *float64) string {
	if v == nil {
		return "-"
	}
	return Number(*v)
}
