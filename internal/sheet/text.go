package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"strings"
)

// parseText returns the one table in delimited text, or none if it has no header.
func parseText(file string, data []byte, isHeader func([]string) bool) ([]*Table, error) {
	switch {
	case bytes.HasPrefix(data, []byte(zipMagic)):
		return nil, Errorf(file, 1, "this is an archive, a damaged workbook or a kind other than .xlsx; save the table as .xlsx or CSV")
	case bytes.HasPrefix(data, []byte(compoundMagic)):
		return nil, Errorf(file, 1, "this is an .xls workbook, or one with a password; save it as .xlsx without one, or as CSV")
	}
	text := Decode(data)
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return nil, Errorf(file, 1, "the file is empty")
	case start[0] == '<':
		return nil, Errorf(file, 1, "this is an HTML or XML page, not a table")
	}
	for _, delimiter := range ",;\t|" {
		r := csv.NewReader(bytes.NewReader(text))
		r.Comma = delimiter
		r.FieldsPerRecord = -1
		r.TrimLeadingSpace = delimiter != '\t'
		t := &Table{File: file, Delimiter: delimiter}
		if !t.findHeader(r, isHeader) {
			continue
		}
		err := t.read(r)
		if err == nil && text[len(text)-1] != '\n' {
			err = t.checkLastCell()
		}
		if err != nil {
			return nil, err
		}
		return []*Table{t}, nil
	}
	return nil, nil
}

func (t *Table) findHeader(r *csv.Reader, isHeader func([]string) bool) bool {
	for range headerSearchRows {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		cells = trim(cells)
		if err != nil || len(cells) == 0 {
			continue
		}
		if isHeader(cells) {
			t.Header = cells
			t.HeaderLine, _ = r.FieldPos(0)
			return true
		}
		t.Title = append(t.Title, cells)
	}
	return false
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
		case t.holdsNoData(cells):
		case len(all) < len(t.Header):
			return t.Errorf(line, "the line is cut off: it has %d of the header's %d fields", len(all), len(t.Header))
		case len(cells) > len(t.Header):
			return t.Errorf(line, "the line has %d fields but the header has %d; is a decimal comma unquoted?", len(cells), len(t.Header))
		default:
			t.Rows = append(t.Rows, Row{Line: line, Cells: all[:len(t.Header)]})
		}
	}
	if len(t.Rows) == 0 {
		return t.errNoRows()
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
	last := t.Rows[len(t.Rows)-1]
	usual := decimals(t.Rows[0])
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
