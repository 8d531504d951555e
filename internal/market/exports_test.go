package market_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"headroom/internal/market"
	"headroom/internal/sheet"
	"headroom/internal/testenv"
)

const west market.Zone = 0

func TestSharedExportsGiveTheirExpectedPrices(t *testing.T) {
	for name, m := range map[string]market.Market{
		"market-column.csv": market.RealTime, "interval-start.csv": market.RealTime,
		"gridstatus.csv": market.DayAhead, "eia.csv": market.DayAhead, "toolkit.csv": market.DayAhead,
		"hour-ending.csv": market.DayAhead, "workbook.xlsx": market.DayAhead, "one-0100.csv": market.DayAhead,
	} {
		path := testenv.Mirror(t, "..", "inputs", "prices", name)
		files, err := market.ReadFile(path, market.ReadOptions{})
		require.NoError(t, err)
		require.Len(t, files, 1)
		require.Equal(t, m, files[0].Market, name)
		want, err := market.Load(strings.TrimSuffix(path, filepath.Ext(path))+".expected", m)
		require.NoError(t, err)
		require.Len(t, files[0].Rows, len(want), name)
		for i, got := range files[0].Rows {
			require.Equal(t, want[i].Hour, got.Hour, name)
			require.Equal(t, want[i].Has, got.Has, name)
			require.InDeltaSlice(t, want[i].Price[:], got.Price[:], 0.0100001, name)
		}
	}
}

// exports holds invented prices for WEST, 10 and then 20, from 18:00 on 2024-07-16 in New York.
var exports = map[string]struct {
	text   string
	opts   market.ReadOptions
	market market.Market
}{
	"gridstatus.io": {text: "interval_start_local,interval_start_utc,interval_end_utc,market,location,location_type,lmp,energy,congestion,loss\n" +
		"2024-07-16T18:00:00-04:00,2024-07-16T22:00:00+00:00,2024-07-16T23:00:00+00:00,DAY_AHEAD_HOURLY,WEST,Zone,10,9,0,1\n" +
		"2024-07-16T19:00:00-04:00,2024-07-16T23:00:00+00:00,2024-07-17T00:00:00+00:00,DAY_AHEAD_HOURLY,WEST,Zone,20,19,0,1\n"},
	"pandas with an index": {text: ",Time,Market,Location,LMP\n0,2024-07-16 18:00:00-04:00,RTM,WEST,10\n1,2024-07-16 19:00:00-04:00,RTM,WEST,20\n", market: market.RealTime},
	"pandas by time":       {text: ",WEST\n2024-07-16 22:00:00+00:00,10\n2024-07-16 23:00:00+00:00,20\n"},
	"one measure":          {text: "Name,WEST\nTime Stamp,\n2024-07-16 22:00:00+00:00,10\n2024-07-16 23:00:00+00:00,20\n"},
	"measures merged":      {text: ",Marginal Cost Losses ($/MWHr),,LBMP ($/MWHr)\nName,NORTH,WEST,WEST\n2024-07-16 22:00:00+00:00,1,1,10\n2024-07-16 23:00:00+00:00,1,1,20\n"},
	"EIA, real-time": {text: "NYISO Real-Time Hourly LMP for zones\nUTC Timestamp (Interval Ending),Local Date,Hour Number,A - West LMP,A - West (Loss)\n" +
		"7/16/2024 23:00,7/16/2024,19,10,1\n7/17/2024 0:00,7/16/2024,20,20,1\n", opts: market.ReadOptions{Market: market.DayAhead}, market: market.RealTime},
	"lbmp_rt_2024.csv":     {text: "hour,WEST\n2024-07-16 18:00,10\n2024-07-16 19:00,20\n", market: market.RealTime},
	"hour ending":          {text: "Date,Hour Ending,Zone,DA LBMP\n7/16/2024,19,A,10\n7/16/2024,20,A,20\n"},
	"hour ending, as time": {text: "Date,HE,Zone A\n7/16/2024,19:00,10\n7/16/2024,20:00,20\n"},
	"hour ending, stamped": {text: "Hour Ending,WEST ($/MWh)\n2024-07-16 19:00,10\n2024-07-16 20:00,20\n"},
	"hour beginning":       {text: "Market Day,Hour,WEST\n2024-07-16,HB18,10\n2024-07-16,HB19,20\n"},
	"hours as ranges":      {text: "Date,Period,WEST\n2024-07-16,18:00-19:00,10\n2024-07-16,19:00-20:00,20\n"},
	"hours, settled":       {text: "Date,Hour,WEST\n2024-07-16,19,10\n2024-07-16,20,20\n", opts: market.ReadOptions{Stamps: market.End}},
	"UTC, settled":         {text: "time,WEST\n2024-07-16 22:00,10\n2024-07-16 23:00,20\n", opts: market.ReadOptions{Offset: "UTC"}},
	"zone, settled":        {text: "time,price\n2024-07-16 18:00,10\n2024-07-16 19:00,20\n", opts: market.ReadOptions{Zone: "a"}},
	"dollars a kWh":        {text: "time,zone,Price ($/kWh)\n2024-07-16 18:00,WEST,0.01\n2024-07-16 19:00,WEST,0.02\n"},
	"energy beside LMP":    {text: "time,zone,Energy Price,LMP\n2024-07-16 18:00,WEST,9,10\n2024-07-16 19:00,WEST,19,20\n"},
	"half hours, begun": {text: "Interval Start,WEST\n2024-07-16 18:00,5\n2024-07-16 18:30,15\n2024-07-16 19:00,10\n2024-07-16 19:30,30\n",
		market: market.RealTime},
	"half hours, ended": {text: "time,WEST\n2024-07-16 18:30,5\n2024-07-16 19:00,15\n2024-07-16 19:30,10\n2024-07-16 20:00,30\n", market: market.RealTime},
	"advisory rows among real ones": {text: "Interval Start,Market,Location,LMP\n2024-07-16 18:00,REAL_TIME_HOURLY,WEST,10\n" +
		"2024-07-16 19:00,REAL_TIME_HOURLY,WEST,20\n2024-07-16 20:00,REAL_TIME_15_MIN,WEST,99\n", market: market.RealTime},
}

func TestExportsOfEveryKindGiveTheSamePrices(t *testing.T) {
	for name, export := range exports {
		f, err := parse(strings.ReplaceAll(name, "real-time", ""), []byte(export.text), export.opts)
		require.NoError(t, err, name)
		require.Equal(t, "hour,WEST\n2024-07-16T22:00:00Z,10.00\n2024-07-16T23:00:00Z,20.00\n", wide(t, f.Rows, f.Rows.Span(), west), name)
		require.Equal(t, export.market == market.RealTime, f.Market == market.RealTime, name)
	}
}

// lines writes a line for each number from first through last.
func lines(first, last int, line func(int) string) string {
	var text strings.Builder
	for i := first; i <= last; i++ {
		text.WriteString(line(i) + "\n")
	}
	return text.String()
}

func TestWhatCannotBeKnownIsAskedFor(t *testing.T) {
	fiveMinutes := lines(0, 23, func(i int) string { return fmt.Sprintf("2024-07-16 %02d:%02d,WEST,1", i/12, i%12*5) })
	oneToMidnight := lines(1, 24, func(i int) string { return fmt.Sprintf("2024-07-16 %02d:00,1", i) })
	for text, cause := range map[string]string{
		"Date,Hour,WEST\n2024-07-16,19,10\n":                                  "--times-mark",
		"Time Stamp,Name,LBMP\n" + fiveMinutes:                                "--times-mark",
		"time,WEST\n" + oneToMidnight:                                         "--times-mark",
		"time,LBMP\n2024-07-16 18:00,10\n":                                    "--price-zone",
		"time,WEST\n2024-03-10 02:00,10\n":                                    "--times-offset",
		"date,WEST\n2024-07-16,10\n2024-07-17,20\n":                           "only dates",
		"time,WEST,A\n2024-07-16 18:00,10,20\n":                               "two columns",
		"Date,HE,WEST\n2024-07-16,25,10\n":                                    "has 24 hours",
		"time,market,zone,LMP\n2024-07-16 18:00,RTC,A,1\n":                    "advisory",
		"time,market,A\n2024-07-16 18:00,DAM,1\n2024-07-16 19:00,futures,1\n": "neither",
	} {
		_, err := parse("a.csv", []byte(text), market.ReadOptions{})
		require.ErrorAs(t, err, new(*sheet.Error), text)
		require.ErrorContains(t, err, cause)
	}
}

func numbers(first, last int) []string {
	return strings.Fields(lines(first, last, func(i int) string { return fmt.Sprint(i) }))
}

func TestNumberedHoursAcrossTheClockChanges(t *testing.T) {
	const spring, autumn = "2024-03-10", "2024-11-03"
	for name, c := range map[string]struct {
		day, column string
		labels      []string
	}{
		"spring without 3":   {spring, "HE", append(numbers(1, 2), numbers(4, 24)...)},
		"spring without 2":   {spring, "HE", append(numbers(1, 1), numbers(3, 24)...)},
		"spring, counted":    {spring, "HE", numbers(1, 23)},
		"spring, from 0":     {spring, "Hour", append(numbers(0, 1), numbers(3, 23)...)},
		"autumn, counted":    {autumn, "Hour", numbers(1, 25)},
		"autumn, from 0":     {autumn, "Hour", numbers(0, 24)},
		"autumn with 2X":     {autumn, "HE", append([]string{"01", "02", "02X"}, numbers(3, 24)...)},
		"autumn, 2 twice":    {autumn, "HE", append([]string{"1", "2", "2"}, numbers(3, 24)...)},
		"autumn, 1 twice":    {autumn, "HE", append([]string{"1", "1", "2"}, numbers(3, 24)...)},
		"autumn, 25 after 2": {autumn, "HE", append([]string{"1", "2", "25"}, numbers(3, 24)...)},
		"autumn with HB 25":  {autumn, "HB", append([]string{"0", "1", "25"}, numbers(2, 23)...)},
	} {
		last := len(c.labels) - 1
		down := "Date," + c.column + ",WEST\n" + lines(0, last, func(i int) string { return fmt.Sprintf("%s,%s,%d", c.day, c.labels[i], 10+i) })
		across := fmt.Sprintf("Date,Zone,%s,Average Price\n%s,WEST,%s,22\n",
			c.column+strings.Join(c.labels, ","+c.column), c.day, strings.Join(numbers(10, 10+last), ","))
		marked := strings.Replace(strings.ReplaceAll(down, "\n", ",EDT\n"), "EDT", "Time Zone", 1)
		for _, text := range []string{down, across, marked} {
			f, err := parse("a.csv", []byte(text), market.ReadOptions{})
			require.NoError(t, err, name)
			from, to := hour(t, c.day).Day()
			require.Len(t, f.Rows, int(to-from), name)
			for i, row := range f.Rows {
				require.Equal(t, from+market.Hour(i), row.Hour, name)
				require.InDelta(t, 10+i, row.Price[west], 0, name)
			}
		}
	}
}

func TestADayOfTwentyFourColumnsLosesOnlyItsDoubtfulHours(t *testing.T) {
	header := "date,zone,he" + strings.Join(numbers(1, 24), ",he") + "\n"
	prices := strings.Join(numbers(1, 24), ",")
	f, err := parse("a.csv", []byte(header+"2024-11-03,A,"+prices+"\n"), market.ReadOptions{})
	require.NoError(t, err)
	require.Len(t, f.Rows, 23)
	require.InDelta(t, 3, f.Rows.At(hour(t, "2024-11-03T07:00:00Z")).Price[west], 0)
	require.Contains(t, f.Notes[0], "left a gap in 2 hours, the first at 2024-11-03T05:00:00Z")

	for _, filler := range []string{"", "0", "2", "n/a"} {
		spring := header + "2024-03-10,A," + strings.Replace(prices, ",3,", ","+filler+",", 1) + "\n"
		f, err = parse("a.csv", []byte(spring), market.ReadOptions{})
		require.NoError(t, err, filler)
		require.Len(t, f.Rows, 23)
		require.InDelta(t, 4, f.Rows[2].Price[west], 0)
	}
}

func TestOneDoubtfulHourOfAWeekIsAGap(t *testing.T) {
	start := hour(t, "2024-07-16")
	week := "time,zone,LBMP\n" + lines(1, 167, func(i int) string { return fmt.Sprintf("%s,WEST,30", start+market.Hour(i)) })
	for cause, doubtful := range map[string]string{
		"not a number":      start.String() + ",WEST,NaN\n",
		"is empty":          start.String() + ",WEST,\n",
		"two rows disagree": start.String() + ",WEST,1\n" + start.String() + ",WEST,2\n" + start.String() + ",WEST,1\n",
	} {
		f, err := parse("a.csv", []byte(week+doubtful), market.ReadOptions{})
		require.NoError(t, err)
		require.Equal(t, market.Span{From: start + 1, To: start + 168}, f.Rows.Span())
		require.Regexp(t, "gap in 1 hour, the first at 2024-07-16T04:00:00Z: .*"+cause, f.Notes[0])
	}
}

func TestEachMarketOfAFileIsKeptApart(t *testing.T) {
	book := excelize.NewFile()
	for name, row := range map[string][]any{"DAM": {"LBMP", 10}, "Real-time": {"LBMP", 20}, "Loads": {"Load (MW)", 1800}} {
		_, err := book.NewSheet(name)
		require.NoError(t, err)
		require.NoError(t, book.SetSheetRow(name, "A1", &[]any{"time", "zone", row[0]}))
		require.NoError(t, book.SetSheetRow(name, "A2", &[]any{"2024-07-16 18:00", "WEST", row[1]}))
	}
	for i, row := range [][]any{{"date", "WEST"}, {"2024-07-16", 15}, {"2024-07-17", 16}} {
		require.NoError(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row)) // daily averages
	}
	workbook, err := book.WriteToBuffer()
	require.NoError(t, err)
	for _, data := range []string{
		"time,market,zone,price\n2024-07-16 18:00,Day-Ahead,A,10\n2024-07-16 18:00,Real-Time,A,20\n",
		"time,zone,DA LMP,RT LMP\n2024-07-16 18:00,A,10,20\n",
		"time,WEST DA,WEST RT\n2024-07-16 18:00,10,20\n",
		workbook.String(),
	} {
		path := filepath.Join(t.TempDir(), "prices")
		require.NoError(t, os.WriteFile(path, []byte(data), 0o600))
		for m, want := range map[market.Market]float64{market.DayAhead: 10, market.RealTime: 20} {
			series, err := market.Load(path, m)
			require.NoError(t, err)
			require.Len(t, series, 1)
			require.InDelta(t, want, series[0].Price[west], 0)
		}
	}
}

func TestLoadIsNeverTakenForPrice(t *testing.T) {
	read := func(parts ...string) string {
		data, err := os.ReadFile(testenv.Mirror(t, append([]string{".."}, parts...)...))
		require.NoError(t, err)
		return string(data)
	}
	forecast := read("inputs/prices/20240716isolf.csv")
	actual := read("nyiso-load/public/csv/palIntegrated/20180829palIntegrated.csv")
	north := func(header string) string {
		return header + lines(0, 23, func(i int) string { return fmt.Sprintf("2024-07-16 %02d:00,%.0f", i, 600+40*math.Sin(float64(i))) })
	}
	for i, text := range []string{
		forecast,
		strings.Replace(forecast, `"NYISO"`, `"sum"`, 1),
		actual,
		strings.Replace(actual, "Integrated Load", "LBMP ($/MWHr)", 1),
		strings.Replace(actual, "Integrated Load", "value", 1),
		read("measured/new-york_2017-01_2020-04.csv"),
		north("time,NORTH\n"),
		north("time,NORTH (MW)\n"),
		"Zonal load in GW\ntime,WEST\n2024-07-16 18:00,1.9\n",
	} {
		for _, name := range []string{"a.csv", "20240716damlbmp_zone.csv"} {
			_, err := market.Unpack(name, []byte(text), market.ReadOptions{Market: market.DayAhead})
			require.ErrorAs(t, err, new(*sheet.Error), i)
			require.ErrorContains(t, err, "load, not prices", i)
		}
	}
	f, err := parse("a.csv", []byte(north("time,NORTH\n")), market.ReadOptions{NotLoad: true})
	require.NoError(t, err)
	require.Len(t, f.Rows, 24)
}

func TestNoRealDayOfPricesIsTakenForLoad(t *testing.T) {
	for path, m := range map[string]market.Market{"expected/dam5_2017-2018.csv": market.DayAhead, "expected/rt5_2024-03_2025-03.csv": market.RealTime} {
		series := load(t, m, path)
		for day := series.Span().From; day+24 <= series.Span().To; day += 24 {
			_, err := parse("a.csv", []byte(wide(t, series, market.Span{From: day, To: day + 24}, five...)), market.ReadOptions{})
			require.NoError(t, err)
		}
	}
}

func TestTheSummarySaysWhatWasUnderstood(t *testing.T) {
	f, err := parse("a.csv", []byte(exports["hour ending"].text), market.ReadOptions{})
	require.NoError(t, err)
	var summary market.Summary
	summary.Add(f)
	require.Equal(t, []string{`a.csv: day-ahead prices, as the column "DA LBMP" says; WEST; ` +
		`2 hours from 2024-07-16T22:00:00Z to 2024-07-17T00:00:00Z; times in "Hour Ending" end their hour, in New York time.`}, summary.Lines())
}

func BenchmarkPriceFile(b *testing.B) {
	for _, hours := range []market.Hour{8760, 87600} {
		span := market.Span{From: 400_000, To: 400_000 + hours}
		var text strings.Builder
		require.NoError(b, market.Synthesize(span, 1).WriteWide(&text, span, five))
		b.Run(fmt.Sprint(int(hours), "hours"), func(b *testing.B) {
			for b.Loop() {
				_, err := parse("a.csv", []byte(text.String()), market.ReadOptions{})
				require.NoError(b, err)
			}
		})
	}
}
