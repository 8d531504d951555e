// Package sheet reads delimited text as spreadsheets really save it: in any
// common encoding, with any common delimiter, under a title, among blank rows,
// and with dates and numbers spelled for any common locale. Where a spelling is
// ambiguous it returns an error instead of a guess.
package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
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
	File       string
	Header     []string
	HeaderLine int
	Rows       []Row
	Delimiter  rune
}

// Row has one cell for each header cell.
type Row struct {
	Line  int
	Cells []string
}

// Errorf returns an [*Error] at a line of the table's file.
func (t *Table) Errorf(line int, format string, args ...any) error {
	return Errorf(t.File, line, format, args...)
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
// it. want describes such a header, for the error when there is none.
func Parse(file string, data []byte, want string, isHeader func([]string) bool) (*Table, error) {
	text := Decode(data)
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return nil, Errorf(file, 1, "the file is empty")
	case start[0] == '<':
		return nil, Errorf(file, 1, "this is an HTML or XML page, not a table")
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return nil, Errorf(file, 1, "this is a workbook or an archive; save it as CSV")
	}
	for _, delimiter := range ",;\t|" {
		r := csv.NewReader(bytes.NewReader(text))
		r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = delimiter, -1, delimiter != '\t'
		for range headerSearchRows {
			cells, err := r.Read()
			if errors.Is(err, io.EOF) {
				break
			}
			if cells = trim(cells); err != nil || !isHeader(cells) {
				continue
			}
			t := &Table{File: file, Header: cells, Delimiter: delimiter}
			t.HeaderLine, _ = r.FieldPos(0)
			if err := t.read(r); err != nil {
				return nil, err
			}
			if text[len(text)-1] != '\n' {
				return t, t.checkLastCell()
			}
			return t, nil
		}
	}
	return nil, Errorf(file, 1, "no header found: expected %s", want)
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

// isUnits recognises a second header row, which has nothing under the first name and no digit.
func isUnits(cells []string) bool {
	return cells[0] == "" && !strings.ContainsAny(strings.Join(cells, ""), "0123456789")
}

func (t *Table) read(r *csv.Reader) error {
	for {
		all, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if parse := new(csv.ParseError); errors.As(err, &parse) {
			return t.Errorf(parse.StartLine, "the line is cut off or wrongly quoted: %v", parse.Err)
		}
		line, _ := r.FieldPos(0)
		switch cells := trim(all); {
		case len(cells) == 0 || strings.HasPrefix(cells[0], "#") && len(cells) == 1 || slices.Equal(cells, t.Header):
		case isUnits(cells) && len(t.Rows) == 0, strings.EqualFold(cells[0], "total"):
		case len(all) < len(t.Header):
			return t.Errorf(line, "the line is cut off: it has %d of the header's %d fields", len(all), len(t.Header))
		case len(cells) > len(t.Header):
			return t.Errorf(line, "the line has %d fields but the header has %d; is a decimal comma unquoted?", len(cells), len(t.Header))
		default:
			t.Rows = append(t.Rows, Row{Line: line, Cells: all[:len(t.Header)]})
		}
	}
	if len(t.Rows) == 0 {
		return t.Errorf(t.HeaderLine, "there are no rows under the header")
	}
	return nil
}

// checkLastCell finds a file that stops inside its last number: it lacks the
// final line end, and the decimals that every other row has.
func (t *Table) checkLastCell() error {
	decimals := func(r Row) int {
		cell := r.Cells[len(r.Cells)-1]
		if at := strings.LastIndexAny(cell, ".,"); at >= 0 {
			return len(cell) - at - 1
		}
		return 0
	}
	last, usual := t.Rows[len(t.Rows)-1], decimals(t.Rows[0])
	for _, r := range t.Rows[:len(t.Rows)-1] {
		if decimals(r) != usual {
			return nil
		}
	}
	if len(t.Rows) > 10 && decimals(last) < usual {
		return t.Errorf(last.Line, "the last line is cut off at %q", last.Cells[len(last.Cells)-1])
	}
	return nil
}
