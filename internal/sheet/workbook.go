package sheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"unicode"

	"github.com/xuri/excelize/v2"
)

// Limits on a workbook. A year of NYISO's hourly rows for every zone is 790,000 cells.
const (
	// MaxWorkbookBytes bounds a workbook's size once unpacked, and the text in its cells.
	MaxWorkbookBytes = 128 << 20
	// MaxWorkbookCells counts the empty cells left of a full one too.
	MaxWorkbookCells = 4_000_000
	// MaxWorkbookParts bounds the files inside a workbook, of which each sheet is one.
	MaxWorkbookParts = 1000
)

const (
	zipMagic      = "PK\x03\x04"
	compoundMagic = "\xd0\xcf\x11\xe0"
)

var errWorkbookTooLarge = fmt.Errorf("the workbook is beyond the limit of %d MiB unpacked, %d million cells or %d parts; split it, or save it as CSV",
	MaxWorkbookBytes>>20, MaxWorkbookCells/1_000_000, MaxWorkbookParts)

// IsWorkbook reports whether data is an .xlsx workbook, and not text or some other zip.
func IsWorkbook(data []byte) bool {
	if !bytes.HasPrefix(data, []byte(zipMagic)) {
		return false
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	return err == nil && slices.ContainsFunc(archive.File, func(part *zip.File) bool { return part.Name == "xl/workbook.xml" })
}

// UnpackedSize returns the size that a workbook declares for its parts, or 0 for anything that is not a zip.
func UnpackedSize(data []byte) (size uint64) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return 0
	}
	for _, part := range archive.File {
		size += min(part.UncompressedSize64, math.MaxUint32)
	}
	return size
}

// workbook is an open workbook, and how much of the limits it has used.
type workbook struct {
	*excelize.File
	dates        dateCells
	cells, bytes int
}

// parseWorkbook returns the table of each visible sheet that has a header and rows.
func parseWorkbook(file string, data []byte, isHeader func([]string) bool) ([]*Table, error) {
	sheets, err := readSheets(data)
	if errors.Is(err, errWorkbookTooLarge) {
		return nil, Errorf(file, 0, "%v", err)
	}
	if err != nil {
		return nil, Errorf(file, 0, "the workbook is cut off or damaged: %v", err)
	}
	var tables []*Table
	var noRows error
	cells := 0
	for _, s := range sheets {
		t := &Table{File: file, Sheet: s.name, Delimiter: ','}
		if len(sheets) > 1 {
			t.File = fmt.Sprintf("%s[%s]", file, s.name)
		}
		body, found := t.splitAtHeader(s.rows, isHeader)
		if !found {
			continue
		}
		cells += len(body) * len(t.Header)
		if cells > MaxWorkbookCells {
			return nil, Errorf(file, 0, "%v", errWorkbookTooLarge)
		}
		t.fill(body)
		if len(t.Rows) == 0 {
			noRows = t.errNoRows()
			continue
		}
		tables = append(tables, t)
	}
	if len(tables) == 0 {
		return nil, noRows
	}
	return tables, nil
}

// splitAtHeader sets the table's title and header, and returns the rows under them.
func (t *Table) splitAtHeader(rows []Row, isHeader func([]string) bool) (body []Row, found bool) {
	for i, row := range rows[:min(len(rows), headerSearchRows)] {
		if isHeader(row.Cells) {
			t.Header = row.Cells
			t.HeaderLine = row.Line
			return rows[i+1:], true
		}
		t.Title = append(t.Title, row.Cells)
	}
	return nil, false
}

// fill makes the rows as wide as the header. Remarks beside the table and under it are left out.
func (t *Table) fill(body []Row) {
	for len(body) > 0 && isRemark(body[len(body)-1].Cells) && len(t.Header) > 1 {
		body = body[:len(body)-1]
	}
	for _, row := range body {
		cells := make([]string, len(t.Header))
		copy(cells, row.Cells)
		if !t.holdsNoData(trim(cells)) {
			t.Rows = append(t.Rows, Row{Line: row.Line, Cells: cells})
		}
	}
}

// isRemark recognises a row such as "Source: NYISO".
func isRemark(cells []string) bool {
	return len(cells) == 1 && !unicode.IsDigit(rune(cells[0][0]))
}

// grid is a sheet's rows, without the blank ones.
type grid struct {
	name string
	rows []Row
}

func readSheets(data []byte) (sheets []grid, err error) {
	if err := checkParts(data); err != nil {
		return nil, err
	}
	defer func() {
		// excelize trusts the indexes in a file, and panics on some that are wrong.
		if fault := recover(); fault != nil {
			err = fmt.Errorf("%v", fault)
		}
	}()
	// With both limits equal, no part is spilled to a temporary file.
	f, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: MaxWorkbookBytes, UnzipXMLSizeLimit: MaxWorkbookBytes})
	if err != nil {
		return nil, err
	}
	defer f.Close()
	book := workbook{File: f}
	if book.dates, err = markDates(f); err != nil {
		return nil, err
	}
	names := f.GetSheetList()
	if len(names) > MaxWorkbookParts {
		return nil, errWorkbookTooLarge
	}
	for _, name := range names {
		if visible, _ := f.GetSheetVisible(name); !visible {
			continue
		}
		rows, err := book.readRows(name)
		if err != nil {
			return nil, err
		}
		sheets = append(sheets, grid{name: name, rows: withoutMargin(rows)})
	}
	return sheets, nil
}

// checkParts refuses a workbook by the sizes that it declares, and then holds
// each part to its size and checksum.
func checkParts(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return err
	}
	if UnpackedSize(data) > MaxWorkbookBytes || len(archive.File) > MaxWorkbookParts {
		return errWorkbookTooLarge
	}
	for _, part := range archive.File {
		r, err := part.Open()
		if err != nil {
			return err
		}
		_, err = io.Copy(io.Discard, io.LimitReader(r, MaxWorkbookBytes+1))
		if err = errors.Join(err, r.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (b *workbook) readRows(sheet string) ([]Row, error) {
	stream, err := b.Rows(sheet)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	var rows []Row
	for line := 1; stream.Next(); line++ {
		cells, err := stream.Columns()
		if err != nil {
			return nil, err
		}
		for i, cell := range cells {
			b.bytes += len(cell)
			cells[i] = b.dates.spell(cell)
		}
		b.cells += len(cells)
		b.bytes += len("\n")
		if b.cells > MaxWorkbookCells || b.bytes > MaxWorkbookBytes {
			return nil, errWorkbookTooLarge
		}
		if cells = trim(cells); len(cells) > 0 {
			rows = append(rows, Row{Line: line, Cells: cells})
		}
	}
	return rows, stream.Error()
}

// withoutMargin drops the columns at the left that are empty all the way down.
func withoutMargin(rows []Row) []Row {
	margin := excelize.MaxColumns
	for _, row := range rows {
		margin = min(margin, slices.IndexFunc(row.Cells, func(cell string) bool { return cell != "" }))
	}
	for i := range rows {
		rows[i].Cells = rows[i].Cells[margin:]
	}
	return rows
}
