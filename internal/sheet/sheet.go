// Package sheet reads tables as people really save them: as a workbook, or as
// delimited text in any common encoding, under a title, among blank rows, and
// with dates and numbers spelled for any common locale. Where a spelling is
// ambiguous it returns an error instead of a guess.
package sheet

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const headerSearchRows = 50

// Error is a fault in a user's file.
type Error struct {
	File string
	// Line is 0 if the fault is in the file as a whole.
	Line  int
	Cause string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Cause
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Cause)
}

// Errorf returns an [*Error].
func Errorf(file string, line int, format string, args ...any) error {
	return &Error{File: file, Line: line, Cause: fmt.Sprintf(format, args...)}
}

// Table is a header and the rows under it, trimmed of space.
type Table struct {
	// File is the file's name. In a workbook of several sheets, the sheet's follows in brackets.
	File string
	// Sheet is the name of the workbook's sheet, or empty for text.
	Sheet string
	// Title is the rows above the header, without the blank ones.
	Title      [][]string
	Header     []string
	HeaderLine int
	Rows       []Row
	// Delimiter is ',' for a workbook, whose numbers have a decimal point.
	Delimiter rune

	joined []joinedSheet
}

// joinedSheet is a further sheet of a table, whose lines are counted on from offset.
type joinedSheet struct {
	file   string
	offset int
}

// Row has one cell for each header cell.
type Row struct {
	Line  int
	Cells []string
}

// Errorf returns an [*Error] at a line of the table's file.
func (t *Table) Errorf(line int, format string, args ...any) error {
	file, line := t.Locate(line)
	return Errorf(file, line, format, args...)
}

// Locate returns the place of a [Row.Line] as the user sees it. The two differ
// only in a table joined from several sheets.
func (t *Table) Locate(line int) (file string, lineInFile int) {
	for _, later := range slices.Backward(t.joined) {
		if line > later.offset {
			return later.file, line - later.offset
		}
	}
	return t.File, line
}

// Key reduces a name to its lower-case letters and digits, for comparing names as people spell them.
func Key(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Parse finds the first row that isHeader accepts and reads the table under
// it. want describes such a header, for the error when there is none. The
// sheets of a workbook that share a header make one table, and those without a
// header are passed over. The last call of isHeader is for the table returned.
func Parse(file string, data []byte, want string, isHeader func([]string) bool) (*Table, error) {
	tables, err := ParseAll(file, data, want, isHeader)
	if err != nil {
		return nil, err
	}
	t := tables[0]
	for _, next := range tables[1:] {
		if !slices.Equal(next.Header, t.Header) {
			return nil, Errorf(file, 0, "the sheets %s and %s hold different tables; save the one to read as a file of its own", Quote(t.Sheet), Quote(next.Sheet))
		}
		t.join(next)
	}
	isHeader(t.Header)
	return t, nil
}

// ParseAll is like [Parse], but returns a table for each sheet that has one. Text is a single sheet.
func ParseAll(file string, data []byte, want string, isHeader func([]string) bool) (tables []*Table, err error) {
	if IsWorkbook(data) {
		tables, err = parseWorkbook(file, data, isHeader)
	} else {
		tables, err = parseText(file, data, isHeader)
	}
	if err == nil && len(tables) == 0 {
		return nil, Errorf(file, 1, "no header found: expected %s", want)
	}
	return tables, err
}

func (t *Table) join(next *Table) {
	offset := t.Rows[len(t.Rows)-1].Line
	t.joined = append(t.joined, joinedSheet{file: next.File, offset: offset})
	for _, row := range next.Rows {
		t.Rows = append(t.Rows, Row{Line: offset + row.Line, Cells: row.Cells})
	}
}

// trim strips space from the cells and drops the empty ones at the end.
func trim(cells []string) []string {
	for i, c := range cells {
		cells[i] = strings.TrimSpace(c)
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// holdsNoData recognises what people keep among the rows: a blank, a comment,
// the header again, units under the header, and a total.
func (t *Table) holdsNoData(cells []string) bool {
	if len(cells) == 0 {
		return true
	}
	comment := len(cells) == 1 && strings.HasPrefix(cells[0], "#")
	units := len(t.Rows) == 0 && cells[0] == "" && !strings.ContainsAny(strings.Join(cells, ""), "0123456789")
	return comment || units || slices.Equal(cells, t.Header) || strings.EqualFold(cells[0], "total")
}

// errNoRows is the error for a header with nothing under it.
func (t *Table) errNoRows() error {
	return t.Errorf(t.HeaderLine, "there are no rows under the header")
}
