package sheet_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"headroom/internal/sheet"
)

func hasTime(cells []string) bool { return slices.Contains(cells, "time") }

func parse(data []byte) (*sheet.Table, error) { return sheet.Parse("a.xlsx", data, "time", hasTime) }

// put writes rows downwards from a cell, and makes the sheet if need be.
func put(t testing.TB, f *excelize.File, name string, column, line int, rows ...[]any) {
	t.Helper()
	_, err := f.NewSheet(name)
	require.NoError(t, err)
	for i, row := range rows {
		cell, err := excelize.CoordinatesToCellName(column, line+i)
		require.NoError(t, err)
		require.NoError(t, f.SetSheetRow(name, cell, &row))
	}
}

func save(t testing.TB, f *excelize.File) []byte {
	t.Helper()
	data, err := f.WriteToBuffer()
	require.NoError(t, err)
	return data.Bytes()
}

func TestACellGivesWhatItHoldsWhateverItsFormat(t *testing.T) {
	for _, c := range []struct {
		value    any
		style    excelize.Style
		date1904 bool
		want     string
	}{
		{value: 45489.04166666666, style: excelize.Style{NumFmt: 22}, want: "2024-07-16 01:00:00"},
		{value: 45489.75, style: excelize.Style{NumFmt: 14}, want: "2024-07-16 18:00:00"},
		{value: 45489, style: excelize.Style{CustomNumFmt: new(`[$-407]dd\.mm\.yy`)}, want: "2024-07-16"},
		{value: 44027.75, style: excelize.Style{NumFmt: 22}, date1904: true, want: "2024-07-16 18:00:00"},
		{value: 0, style: excelize.Style{NumFmt: 20}, want: "00:00:00"},
		{value: 1, style: excelize.Style{CustomNumFmt: new("[h]:mm")}, want: "24:00:00"},
		{value: "n/a", style: excelize.Style{NumFmt: 22}, want: "n/a"},
		{value: 45489.126, style: excelize.Style{NumFmt: 3}, want: "45489.126"},
		{value: -36.95, style: excelize.Style{CustomNumFmt: new(`0 "MWh";[Red](0)`)}, want: "-36.95"},
		{value: 0.1 + 0.2, want: "0.3"},
	} {
		f := excelize.NewFile()
		require.NoError(t, f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &c.date1904}))
		put(t, f, "Sheet1", 1, 1, []any{"time", "mw"}, []any{c.value, 1})
		style, err := f.NewStyle(&c.style)
		require.NoError(t, err)
		require.NoError(t, f.SetCellStyle("Sheet1", "A2", "A2", style))
		table, err := parse(save(t, f))
		require.NoError(t, err)
		require.Equal(t, c.want, table.Rows[0].Cells[0])
	}
}

func TestATableIsFoundAmongTitlesRemarksAndSheets(t *testing.T) {
	f := excelize.NewFile()
	put(t, f, "Sheet1", 1, 1, []any{"About this export"})
	put(t, f, "July", 2, 2, []any{"Feeder 7"}, nil, []any{"time", "mw"}, []any{"2024-07-31", 1.5, nil, "checked"}, []any{"Total", 1.5}, []any{"Source: the meter"})
	put(t, f, "August", 1, 1, []any{"time", "mw"}, []any{"2024-08-01"})
	put(t, f, "September", 1, 1, []any{"time", "mw"})
	put(t, f, "Scratch", 1, 1, []any{"time", "kw"}, []any{"2024-08-01", 9})
	require.NoError(t, f.SetSheetVisible("Scratch", false))

	table, err := parse(save(t, f))
	require.NoError(t, err)
	require.Equal(t, [][]string{{"Feeder 7"}}, table.Title)
	require.Len(t, table.Rows, 2)
	require.Equal(t, []string{"2024-07-31", "1.5"}, table.Rows[0].Cells)
	require.Equal(t, []string{"2024-08-01", ""}, table.Rows[1].Cells)
	require.EqualError(t, table.Errorf(table.Rows[0].Line, "bad"), "a.xlsx[July]:5: bad")
	require.EqualError(t, table.Errorf(table.Rows[1].Line, "bad"), "a.xlsx[August]:2: bad")

	require.NoError(t, f.SetSheetVisible("Scratch", true))
	_, err = parse(save(t, f))
	require.ErrorContains(t, err, `the sheets "July" and "Scratch" hold different tables`)
	tables, err := sheet.ParseAll("a.xlsx", save(t, f), "time", hasTime)
	require.NoError(t, err)
	require.Len(t, tables, 3)
}

// withSheetData returns a workbook whose one sheet has the given rows of XML.
func withSheetData(t testing.TB, rows string) []byte {
	t.Helper()
	f := excelize.NewFile()
	put(t, f, "Sheet1", 1, 1, []any{"time", time.Date(2024, 7, 16, 1, 0, 0, 0, time.UTC)})
	blank := save(t, f)
	in, err := zip.NewReader(bytes.NewReader(blank), int64(len(blank)))
	require.NoError(t, err)
	var data bytes.Buffer
	out := zip.NewWriter(&data)
	for _, part := range in.File {
		if part.Name != "xl/worksheets/sheet1.xml" {
			require.NoError(t, out.Copy(part))
			continue
		}
		w, err := out.Create(part.Name)
		require.NoError(t, err)
		fmt.Fprintf(w, "<worksheet><sheetData>%s</sheetData></worksheet>", rows)
	}
	require.NoError(t, out.Close())
	return data.Bytes()
}

const (
	headerXML = `<row><c t="s"><v>0</v></c><c t="str"><v>mw</v></c></row>`
	rowXML    = `<row><c s="1"><v>45489.25</v></c><c><v>36.95</v></c></row>`
)

func TestAWorkbookBeyondTheLimitsIsRefused(t *testing.T) {
	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", Method: zip.Deflate, UncompressedSize64: 1 << 40})
	require.NoError(t, err)
	require.NoError(t, archive.Close())
	for name, data := range map[string][]byte{
		"a zip bomb":    bomb.Bytes(),
		"far cells":     withSheetData(t, strings.Repeat(`<row><c r="XFD1"><v>1</v></c></row>`, 300)),
		"a wide header": withSheetData(t, `<row><c t="s"><v>0</v></c><c r="XFD1"><v>1</v></c></row>`+strings.Repeat(rowXML, 300)),
	} {
		_, err := parse(data)
		require.ErrorContains(t, err, "a.xlsx: the workbook is beyond the limit", name)
	}
}

func TestADamagedWorkbookIsRefusedOrLosesNothing(t *testing.T) {
	data := withSheetData(t, headerXML+strings.Repeat(rowXML, 20))
	whole, err := parse(data)
	require.NoError(t, err)
	for at := 0; at < len(data); at += 37 {
		damaged := slices.Clone(data)
		damaged[at] ^= 0x10
		for _, data := range [][]byte{damaged, data[:at]} {
			table, err := parse(data)
			if err != nil {
				require.ErrorAs(t, err, new(*sheet.Error))
				continue
			}
			require.Len(t, table.Rows, len(whole.Rows), "byte %d", at)
		}
	}
}

func FuzzWorkbook(f *testing.F) {
	f.Add(headerXML + rowXML)
	f.Add(headerXML + `<row r="9"><c r="C9" t="d" s="1"><v>2024-07-16T01:00:00Z</v></c><c t="b"><v>1</v></c></row>`)
	f.Fuzz(func(t *testing.T, rows string) {
		table, err := parse(withSheetData(t, rows))
		if err != nil {
			require.ErrorAs(t, err, new(*sheet.Error))
			return
		}
		for _, row := range table.Rows {
			require.Len(t, row.Cells, len(table.Header))
		}
	})
}

func BenchmarkWorkbook(b *testing.B) {
	for _, rows := range []int{8760, 87600} {
		data := withSheetData(b, headerXML+strings.Repeat(rowXML, rows))
		b.Run(fmt.Sprint(rows, "rows"), func(b *testing.B) {
			for b.Loop() {
				_, err := parse(data)
				require.NoError(b, err)
			}
		})
	}
}
