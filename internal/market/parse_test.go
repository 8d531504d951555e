package market_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/market"
	"headroom/internal/sheet"
	"headroom/internal/testenv"
)

var five = []market.Zone{1, 2, 3, 4, 0}

func hour(t *testing.T, text string) market.Hour {
	t.Helper()
	h, err := market.ParseHour(text)
	require.NoError(t, err)
	return h
}

func wide(t *testing.T, s market.Series, span market.Span, zones ...market.Zone) string {
	t.Helper()
	var out strings.Builder
	require.NoError(t, s.WriteWide(&out, span, zones))
	return out.String()
}

func load(t *testing.T, m market.Market, path string) market.Series {
	t.Helper()
	s, err := market.Load(testenv.Mirror(t, path), m)
	require.NoError(t, err)
	return s
}

// parse reads a file that holds one table of one market.
func parse(name string, data []byte, opts market.ReadOptions) (*market.File, error) {
	files, err := market.Unpack(name, data, opts)
	if err != nil {
		return nil, err
	}
	if len(files) != 1 {
		return nil, fmt.Errorf("%d tables", len(files))
	}
	return files[0], nil
}

func TestOddFilesGiveTheCleanPrices(t *testing.T) {
	clean := load(t, market.DayAhead, "expected/dam5_2024-03_2025-03.csv")
	for name, day := range map[string]string{
		"old-header.csv": "2024-07-16", "excel-europe.csv": "2024-07-16", "unicode-text.txt": "2024-07-16", "title-and-blanks.csv": "2024-07-16",
		"zone-names.csv": "2024-07-16", "excel-us.csv": "2024-03-10", "custom-report.csv": "2024-11-03", "sorted-by-zone.csv": "2024-11-03",
	} {
		got := load(t, market.DayAhead, "odd/"+name)
		from, to := hour(t, day).Day()
		require.Equal(t, wide(t, clean, market.Span{From: from, To: to}, five...), wide(t, got, got.Span(), five...), name)
	}
}

func TestOddFilesAreRefusedWithTheirCause(t *testing.T) {
	for name, cause := range map[string]string{
		"sorted-by-price.csv": `:\d+: the two 01:00 hours`, "error-page.csv": ":1: this is an HTML", "cut-line.csv": ":361: the line is cut off",
		"cut.zip": ": the zip is cut off", "nan.csv": `:\d+: .*"NaN" is not a number`, "conflict.csv": `:\d+: two prices for`,
		"no-such-hour.csv": `:\d+: 2024-03-10 02:00 does not exist`, "generators.csv": ":2: no zones",
		"advisory-rtc.csv": ":1: these are advisory",
	} {
		_, err := market.Load(testenv.Mirror(t, "odd", name), market.DayAhead)
		require.ErrorAs(t, err, new(*sheet.Error), name)
		require.Regexp(t, name+cause, err.Error())
	}
}

func TestFiveMinuteFilesGiveTheHourlyPricesToACent(t *testing.T) {
	hourly := load(t, market.RealTime, "public/csv/rtlbmp")
	weighted := load(t, market.RealTime, "public/csv/realtime")
	require.Len(t, weighted, 743+721+4*24+10, "March and November 2024, and the whole hours of March 2025")
	require.Equal(t, hour(t, "2025-03-05T15:00:00Z"), weighted.Span().To, "advisory rows gave a price")
	require.Equal(t, weighted.Span().To, hourly.Span().To, "the unfinished hour gave a price")
	for _, row := range weighted {
		require.InDeltaSlice(t, hourly.At(row.Hour).Price[:], row.Price[:], 0.0100001, "%s", row.Hour)
	}
}

func TestAFileCutAnywhereInItsLastHourIsRefusedOrLosesNothing(t *testing.T) {
	data, err := os.ReadFile(testenv.Mirror(t, "public/csv/damlbmp/20250304damlbmp_zone.csv"))
	require.NoError(t, err)
	whole, err := parse("a.csv", data, market.ReadOptions{})
	require.NoError(t, err)
	for cut := len(data) - 600; cut < len(data); cut++ {
		if f, err := parse("a.csv", data[:cut], market.ReadOptions{}); err == nil {
			require.Equal(t, whole.Rows, f.Rows, "cut at %d", cut)
		}
	}
}

var spellings = map[string]string{
	"plain":           "Time Stamp,Name,LBMP\n07/16/2024 18:00,WEST,1892.42\n07/16/2024 19:00,WEST,-5.00\n",
	"old Mac":         "Time Stamp,Name,LBMP\r07/16/2024 18:00,WEST,1892.42\r07/16/2024 19:00,WEST,-5",
	"accounting":      "Time Stamp,Name,LBMP\n7/16/24 6:00 PM,Zone A,\"$1,892.42\"\n7/16/24 7:00:00\u202fPM,a,($5.00)\n",
	"German":          "sep=;\nTime Stamp;Name;LBMP\n16.07.2024 18:00;West;1.892,42\n16.07.2024 19:00;West;\u22125\n",
	"British":         "Date,Time,Zone,Price\n16/07/2024,18:00,WEST,1892.42\n16/07/2024,19:00,WEST,-5\n",
	"month names":     "Time Stamp\tPTID\tLBMP\n16-Jul-24 18:00\t61752\t1892.42\nJul 16, 2024 19:00\t61752\t-5\n",
	"serials":         "Time Stamp,Name,LBMP\n45489.75,WEST,1892.42\n45489.79167,WEST,-5\n",
	"reversed, twice": "Name,LBMP,Time Stamp,,\nWEST,-5,2024-07-16 19:00,,\n,,,,\nWEST,1892.42,2024-07-16 18:00,,\nWEST,-5,2024-07-16 19:00,,\n",
	"units and total": "hour,WEST\n,$/MWh\n2024-07-16 18:00,1892.42\n2024-07-16 19:00,-5\nTotal,1887.42\n",
	"wide":            "hour,WEST,NORTH\n2024-07-16T22:00:00Z,1892.42,\n2024-07-16T19:00:00-04:00,-5,\n",
}

func TestSpellingsGiveTheSamePrices(t *testing.T) {
	for name, text := range spellings {
		f, err := parse(name, []byte(text), market.ReadOptions{})
		require.NoError(t, err, name)
		require.Equal(t, "hour,WEST,NORTH\n2024-07-16T22:00:00Z,1892.42,\n2024-07-16T23:00:00Z,-5.00,\n", wide(t, f.Rows, f.Rows.Span(), 0, 3), name)
	}
}

func TestAmbiguityIsAnError(t *testing.T) {
	const header = "Time Stamp;Name;LBMP\n"
	for rows, cause := range map[string]string{
		"03/04/2024 00:00;WEST;1,5\n":                                                 "a.csv:2: .*day/month or month/day",
		"2024-03-04 00:00;WEST;1,234\n":                                               "a.csv:2: .*decimal mark or a thousands mark",
		"2024-03-04 00:00;WEST;1,5\n2024-03-04 01:00;WEST;2.5\n":                      "a.csv:3: .*decimal mark is ','",
		"2024-03-04 00:00;WEST;abc\n":                                                 "a.csv:2: .*not a number",
		"2024-03-04 00:00;WEST;1e99\n":                                                "a.csv:2: .*beyond",
		"2024-03-04 00:00;WEST;1\n2024-03-04 01:00;WETS;1\n":                          "a.csv:3: .*not a NYISO zone",
		"2024-02-30 00:00;WEST;1\n":                                                   "a.csv:2: .*not a time",
		"2024-11-03 02:00;WEST;1\n2024-11-03 01:00;WEST;2\n2024-11-03 01:00;WEST;3\n": "a.csv:3: the two 01:00",
	} {
		_, err := parse("a.csv", []byte(header+rows), market.ReadOptions{})
		require.Regexp(t, cause, fmt.Sprint(err))
	}
	f, err := parse("20240403damlbmp_zone.csv", []byte(header+"03/04/2024 00:00;WEST;1,5\n"), market.ReadOptions{})
	require.NoError(t, err, "NYISO's name settles the date")
	require.Equal(t, hour(t, "2024-04-03"), f.Rows[0].Hour)
}

func TestARealTimeHourIsNotTakenBeforeItEnds(t *testing.T) {
	text := "Time Stamp,Name,LBMP\n07/16/2024 22:00,WEST,1\n07/16/2024 23:00,WEST,2\n"
	f, err := parse("20240716rtlbmp_zone.csv", []byte(text), market.ReadOptions{Now: time.Date(2024, 7, 16, 23, 7, 0, 0, market.NewYork)})
	require.NoError(t, err)
	require.Len(t, f.Rows, 1)
}

func TestAZipBombIsRefusedUnread(t *testing.T) {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: "a.csv", Method: zip.Deflate, UncompressedSize64: 1 << 40})
	require.NoError(t, err)
	require.NoError(t, archive.Close())
	_, err = market.Unpack("bomb.zip", data.Bytes(), market.ReadOptions{})
	require.ErrorContains(t, err, "more than the limit")
}

func TestDaysHaveTheirTrueLength(t *testing.T) {
	for day, hours := range map[string]market.Hour{"2024-03-10": 23, "2024-07-16": 24, "2024-11-03": 25} {
		from, to := (hour(t, day) + 20).Day()
		require.Equal(t, hours, to-from)
		require.Equal(t, to, market.DayAheadEnd(from+12), "tomorrow is not posted by noon")
		require.Equal(t, to+24, market.DayAheadEnd(from+16))
	}
}

func FuzzPriceFile(f *testing.F) {
	for _, text := range spellings {
		f.Add([]byte(text))
	}
	f.Add([]byte("Time Stamp,Name,LBMP\n11/03/2024 01:55:00,WEST,1\n11/03/2024 01:00:00,WEST,2\n11/03/2024 01:05:00,WEST,2\n"))
	for _, export := range exports {
		f.Add([]byte(export.text))
	}
	f.Add([]byte("date,zone,he" + strings.Join(numbers(1, 25), ",he") + "\n2024-11-03,A," + strings.Join(numbers(1, 25), ",") + "\n"))
	f.Add([]byte("PK\x03\x04"))
	f.Fuzz(func(t *testing.T, data []byte) {
		files, err := market.Unpack("fuzz.csv", data, market.ReadOptions{})
		if err != nil {
			require.ErrorAs(t, err, new(*sheet.Error))
			return
		}
		for _, file := range files {
			for i, row := range file.Rows {
				require.True(t, i == 0 || file.Rows[i-1].Hour < row.Hour)
				require.InDeltaSlice(t, make([]float64, market.ZoneCount), row.Price[:], 100_000)
			}
		}
	})
}
