// Package report turns plain data into text tables, SVG charts and self-contained HTML pages.
package report

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// Table is rows of text under a header.
type Table struct {
	Header []string
	Rows   [][]string
	// Totals are rows that stand out, below the others.
	Totals [][]string
	// AlignFigures sets the columns that hold only figures to the right.
	AlignFigures bool
}

// NewTable returns a table with no rows.
func NewTable(header ...string) *Table { return &Table{Header: header} }

// NewFigures returns a table with no rows, whose figures line up on the right.
func NewFigures(header ...string) *Table { return &Table{Header: header, AlignFigures: true} }

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// AddTotal appends a row to the totals.
func (t *Table) AddTotal(cells ...string) { t.Totals = append(t.Totals, cells) }

// Drop removes the first column under each of some headings.
func (t *Table) Drop(headings ...string) {
	for _, heading := range headings {
		at := slices.Index(t.Header, heading)
		if at < 0 {
			continue
		}
		t.Header = slices.Delete(t.Header, at, at+1)
		for _, rows := range [][][]string{t.Rows, t.Totals} {
			for i := range rows {
				rows[i] = slices.Delete(rows[i], at, at+1)
			}
		}
	}
}

func (t *Table) allRows() [][]string { return slices.Concat([][]string{t.Header}, t.Rows, t.Totals) }

// figurePattern matches a number, an amount, a percentage, a dash or nothing.
var figurePattern = regexp.MustCompile(`^-?(\$?\d[\d,.]*(e[-+]\d+)?%?)?$`)

// RightAligned reports, for each column, whether it is set to the right. The first never is.
func (t *Table) RightAligned() (right []bool) {
	for i, row := range t.allRows() {
		for at, cell := range row {
			if at == len(right) {
				right = append(right, t.AlignFigures && at > 0)
			}
			right[at] = right[at] && (i == 0 || figurePattern.MatchString(cell))
		}
	}
	return right
}

// WriteText writes aligned columns.
func (t *Table) WriteText(w io.Writer) error {
	rows := t.allRows()
	right := t.RightAligned()
	widths := make([]int, len(right))
	for _, row := range rows {
		for at, cell := range row {
			widths[at] = max(widths[at], utf8.RuneCountInString(cell))
		}
	}
	var out strings.Builder
	for _, row := range rows {
		cells := make([]string, len(row))
		for at, cell := range row {
			padding := strings.Repeat(" ", widths[at]-utf8.RuneCountInString(cell))
			if right[at] {
				cells[at] = padding + Printable(cell)
			} else {
				cells[at] = Printable(cell) + padding
			}
		}
		out.WriteString(strings.TrimRight(strings.Join(cells, "  "), " ") + "\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}
