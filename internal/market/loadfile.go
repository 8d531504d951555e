package market

import (
	"maps"
	"math"
	"path"
	"regexp"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// The state's load has stayed between 11,000 and 34,000 MW. A figure far outside is a sentinel, or in another unit.
const (
	leastStateMW = 5_000
	mostStateMW  = 100_000
)

// forecastDays is how many days one of NYISO's forecast files covers.
const forecastDays = 6

// loadName matches the [sheet.Key] of a column of load that is not one zone's.
var loadName = regexp.MustCompile(`^(?:nyca|nyiso|state(?:wide)?|system|total|integrated|actual|forecast(?:ed)?|dayahead|dam?|load|demand|mwh?)+$`)

// thousands matches a figure like 16,482 or 1.018. No zone draws so little that its mark could be a decimal one.
var thousands = regexp.MustCompile(`^([1-9]\d?)[.,](\d{3})$`)

// isLoadHeader accepts a time with a column of load, or with one for each of the state's zones.
func isLoadHeader(cells []string) bool {
	return hasTimes(cells) && (slices.ContainsFunc(cells, namesLoad) || zoneLoadColumns(cells) != nil)
}

func namesLoad(cell string) bool {
	return loadName.MatchString(sheet.Key(cell)) && !saysPrice.MatchString(cell) &&
		(isLoadColumn(cell) || saysForecast.MatchString(cell) || sheet.Key(cell) == "actual")
}

// zoneLoadColumns returns the column of each of the state's zones, or nil if any is missing.
func zoneLoadColumns(header []string) []int {
	columns := slices.Repeat([]int{-1}, stateZones)
	for i, cell := range header {
		if zone, err := ParseZone(cell); err == nil && zone < stateZones {
			columns[zone] = i
		}
	}
	if slices.Contains(columns, -1) {
		return nil
	}
	return columns
}

func parseLoad(name string, data []byte, opts ReadOptions) ([]*File, error) {
	tables, err := sheet.ParseAll(name, data, "NYISO's palIntegrated or isolf columns, or hour, NYCA and NYCA_forecast", isLoadHeader)
	if err != nil {
		return nil, err
	}
	files := make([]*File, len(tables))
	for i, t := range tables {
		if files[i], err = readLoad(t, name, opts); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// loadTable is a table of load with its times read.
type loadTable struct {
	*sheet.Table
	line   *timeline
	doubts doubts
}

func readLoad(t *sheet.Table, file string, opts ReadOptions) (*File, error) {
	if err := reshape(t); err != nil {
		return nil, err
	}
	line, err := readTimeline(t, readName(file).day, opts)
	if err != nil {
		return nil, err
	}
	if off := line.offTheHour(); off >= 0 {
		return nil, t.Errorf(t.Rows[off].Line, "%s is not on the hour; the tag is set by hourly load, NYISO's palIntegrated", wallText(line.stamps[off]))
	}
	if err := line.settleHourly(t); err != nil {
		return nil, err
	}
	actual, forecast, err := chooseLoadColumns(t, file)
	if err != nil {
		return nil, err
	}
	table := loadTable{Table: t, line: line}
	f := &File{Name: t.File, Market: StateLoad, Times: line.describe("hour")}
	actuals, err := table.statewide(actual)
	if err != nil {
		return nil, err
	}
	forecasts, err := table.statewide(forecast)
	if err != nil {
		return nil, err
	}
	for h, mw := range actuals {
		if opts.Now.IsZero() || h < HourOf(opts.Now) {
			f.Load = append(f.Load, LoadHour{Hour: h, Actual: mw})
		}
	}
	for h, mw := range forecasts {
		f.Load = append(f.Load, LoadHour{Hour: h, Forecast: mw})
	}
	f.Load = CombineLoad(f.Load)
	if f.Notes, err = table.doubts.settle(len(f.Load)); err != nil {
		return nil, err
	}
	if len(actuals)+len(forecasts) == 0 {
		return nil, t.Errorf(t.HeaderLine, "no hour has the whole state's load, from %d to %d MW; all eleven zones or their sum are needed", leastStateMW, mostStateMW)
	}
	switch {
	case actual == nil:
		f.Basis = "forecast"
		f.keepDayAhead(zoneLoadColumns(t.Header) != nil)
	case forecast == nil:
		f.Basis = "actual"
	default:
		f.Basis = "actual and forecast"
	}
	return f, nil
}

// keepDayAhead cuts one of NYISO's forecast files to its first day. The other
// days are forecast again before they come.
func (f *File) keepDayAhead(nyisoLayout bool) {
	span := f.Load.Span()
	if nyisoLayout && span.To-span.From <= 24*forecastDays+1 {
		_, span.To = span.From.Day()
		f.Load = f.Load.Within(span)
		f.Basis = "forecast, the first day of each file"
	}
}

// chooseLoadColumns returns the columns that add up to the actual load, and to the forecast. Either may be nil.
func chooseLoadColumns(t *sheet.Table, file string) (actual, forecast []int, err error) {
	var plain []int
	for i, cell := range t.Header {
		switch {
		case !namesLoad(cell):
		case saysForecast.MatchString(cell) || marketIn(cell) == DayAhead:
			forecast = append(forecast, i)
		default:
			plain = append(plain, i)
		}
	}
	if len(plain) > 1 || len(forecast) > 1 {
		return nil, nil, t.Errorf(t.HeaderLine, "more than one column could be the state's load; keep one named NYCA and one named NYCA_forecast")
	}
	if forecast != nil {
		return plain, forecast, nil
	}
	zones := zoneLoadColumns(t.Header)
	if plain == nil {
		plain = zones
	}
	if plain == nil {
		return nil, nil, t.Errorf(t.HeaderLine, "no column holds the state's load")
	}
	// Of NYISO's files, only the forecast has a column for each zone and one named NYISO.
	name := sheet.Key(t.Header[plain[0]])
	labelled := saysForecast.MatchString(path.Base(file) + " " + t.Sheet + " " + titleOf(t))
	saysActual := strings.Contains(name, "actual") || strings.Contains(name, "integrated")
	if zones != nil && name == "nyiso" || labelled && !saysActual {
		return nil, plain, nil
	}
	return plain, nil, nil
}

// statewide returns, by hour, the sum of some columns or, in a long table, of the eleven zones' rows.
func (t *loadTable) statewide(columns []int) (map[Hour]float64, error) {
	parts, err := t.parts(columns)
	if err != nil {
		return nil, err
	}
	sums := map[Hour]float64{}
	counts := map[Hour]int{}
	for _, figures := range parts {
		rows, err := t.line.place(t.Table, figures, "loads", &t.doubts)
		if err != nil {
			return nil, err
		}
		for _, r := range rows {
			h := Hour(r.Unix / secondsPerHour)
			sums[h] += r.Value
			counts[h]++
		}
	}
	for _, h := range slices.Sorted(maps.Keys(sums)) {
		mw := math.Round(sums[h]*1e4) / 1e4
		sums[h] = mw
		switch {
		case math.IsNaN(mw):
			delete(sums, h)
		case counts[h] < len(parts):
			t.doubts.gap(h.Time().Unix(), "some zone has no load")
			delete(sums, h)
		case mw < leastStateMW || mw > mostStateMW:
			t.doubts.gap(h.Time().Unix(), "the figure cannot be the state's load in MW")
			delete(sums, h)
		}
	}
	return sums, nil
}

// parts returns the series that add up to the state's load.
func (t *loadTable) parts(columns []int) (parts [][]figure, err error) {
	numbers := t.Numbers(columns...)
	for _, column := range columns {
		figures := make([]figure, len(t.Rows))
		for i, row := range t.Rows {
			mw, err := numbers.Parse(thousands.ReplaceAllString(row.Cells[column], "$1$2"))
			if err != nil && !saysMissing.MatchString(row.Cells[column]) {
				return nil, t.Errorf(row.Line, "%s: %v", sheet.Quote(t.Header[column]), err)
			}
			if err != nil || mw <= 0 {
				mw = math.NaN()
				t.doubts.gap(t.line.roughly(i), sheet.Quote(t.Header[column])+" has no figure")
			}
			figures[i] = figure{row: i, value: mw}
		}
		parts = append(parts, figures)
	}
	column := zoneColumn(t.Table)
	if len(parts) != 1 || column < 0 || isStateColumn(t.Rows[0].Cells[column]) {
		return parts, nil
	}
	zones, err := rowZones(t.Table, column)
	if err != nil {
		return nil, err
	}
	byZone := make([][]figure, ZoneCount)
	for i, f := range parts[0] {
		byZone[zones[i]] = append(byZone[zones[i]], f)
	}
	return byZone[:stateZones], nil
}
