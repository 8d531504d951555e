package hourly_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"headroom/internal/hourly"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

const hours = 48

// start is a midnight in New York.
var start = time.Date(2024, 7, 16, 0, 0, 0, 0, market.NewYork)

// hall and supply are an invented site's MW, and the MW on its limit, in hour k.
func hall(k int) float64   { return 5 + float64(k*37%29)/2 }
func supply(k int) float64 { return 1.5 + 1.25*hall(k) }

var wants = []hourly.Want{
	{Name: "hall", Kind: hourly.Draw, Required: true, Size: 30, Believable: func(v float64) bool { return v >= 0 && v <= 45 }},
	{Name: "supply", Kind: hourly.Reading, Size: 25, Believable: func(v float64) bool { return math.Abs(v) < 850 }},
}

// rows writes a line for each step of the hours from a time. k is the hour that the step begins in.
func rows(from time.Time, step time.Duration, line func(at time.Time, k int) string) string {
	var text strings.Builder
	for elapsed := time.Duration(0); elapsed < hours*time.Hour; elapsed += step {
		if row := line(from.Add(elapsed), int(elapsed/time.Hour)); row != "" {
			text.WriteString(row + "\n")
		}
	}
	return text.String()
}

const minutes = "2006-01-02 15:04"

// stamped is the plain table with its times written in another way.
func stamped(header string, from time.Time, stamp func(time.Time) string) string {
	return header + ",hall,supply\n" + rows(from, time.Hour, func(at time.Time, k int) string {
		return fmt.Sprintf("%s,%g,%g", stamp(at), hall(k), supply(k))
	})
}

func layout(l string) func(time.Time) string {
	return func(at time.Time) string { return at.Format(l) }
}

func startAndEnd(at time.Time) string { return at.Format("2006-01-02,15:04,15") + ":59" }

func inUTC(l string) func(time.Time) string {
	return func(at time.Time) string { return at.UTC().Format(l) }
}

// valued is a table with a row for each step, whose cells after the time are made by cells.
func valued(header string, step time.Duration, cells func(k int) string) string {
	return header + "\n" + rows(start, step, func(at time.Time, k int) string { return at.Format(minutes) + "," + cells(k) })
}

func scaled(hallBy, supplyBy float64) func(int) string {
	return func(k int) string { return fmt.Sprintf("%.6f,%.6f", hallBy*hall(k), supplyBy*supply(k)) }
}

var plain = stamped("time", start, layout(minutes))

// register is a table whose limit is a running total in kWh, read at each step and once more at the end.
func register(header string, step time.Duration) string {
	total := 48e6
	text := valued(header, step, func(k int) string {
		before := total
		total += 1000 * supply(k) * step.Hours()
		return fmt.Sprintf("%g,%.3f", hall(k), before)
	})
	return text + fmt.Sprintf("%s,,%.3f\n", start.Add(hours*time.Hour).Format(minutes), total)
}

func long(header, format string) string {
	return header + "\n" + rows(start, time.Hour, func(at time.Time, k int) string {
		return fmt.Sprintf(format, at.Format(minutes), "hall", 1000*hall(k)) + "\n" + fmt.Sprintf(format, at.Format(minutes), "supply", 1000*supply(k))
	})
}

// dayRows has a row for each meter and day, and a column of kWh for each quarter hour, named by its end.
func dayRows() string {
	text := "Meter,Date,UOM"
	for q := range 96 {
		text += start.Add(time.Duration(q+1) * quarter).Format(",15:04")
	}
	text += ",Total\n"
	for name, value := range map[string]func(int) float64{"hall": hall, "supply": supply} {
		for day := range hours / 24 {
			text += name + start.AddDate(0, 0, day).Format(",1/2/2006") + ",kWh"
			for q := range 96 {
				text += fmt.Sprint(",", 250*value(24*day+q/4))
			}
			text += ",1\n"
		}
	}
	return text
}

func single(header string, value func(int) float64) string {
	return valued(header, time.Hour, func(k int) string { return fmt.Sprint(value(k)) })
}

func unit(text string) hourly.Unit {
	u, err := hourly.ParseUnit(text)
	if err != nil {
		panic(err)
	}
	return u
}

func units(pairs ...string) hourly.Options {
	opts := hourly.Options{Units: map[string]hourly.Unit{}}
	for pair := range slices.Chunk(pairs, 2) {
		opts.Units[pair[0]] = unit(pair[1])
	}
	return opts
}

// parse reads texts as the files a.csv, b.csv and so on. A text may begin with another name and a NUL.
func parse(opts hourly.Options, texts ...string) (*hourly.History, error) {
	var files []hourly.File
	for i, text := range texts {
		name, rest, named := strings.Cut(text, "\x00")
		if !named {
			name, rest = string(rune('a'+i))+".csv", text
		}
		files = append(files, hourly.File{Name: name, Data: []byte(rest)})
	}
	return hourly.Parse(files, wants, opts)
}

// requireHistory requires the invented history from a time, with gaps in the limit's given hours.
func requireHistory(t *testing.T, h *hourly.History, from time.Time, gaps ...int) {
	t.Helper()
	require.Len(t, h.Series, 2, h.Notes)
	for k := range hours {
		hour := market.HourOf(from) + market.Hour(k)
		reading, ok := h.Find("supply").Values[hour]
		require.Equal(t, !slices.Contains(gaps, k), ok, "hour %d; %v", k, h.Notes)
		if ok {
			require.InDelta(t, supply(k), reading, 1e-6, "hour %d", k)
			require.InDelta(t, hall(k), h.Find("hall").Values[hour], 1e-6, "hour %d", k)
		}
	}
	require.Len(t, h.Find("supply").Values, hours-len(gaps))
}

func reversed(text string) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	slices.Reverse(lines[1:])
	return strings.Join(lines, "\n") + "\n"
}

// edited replaces the last cell of some lines, counted from 1.
func edited(text string, cells map[int]string) string {
	lines := strings.Split(text, "\n")
	for line, cell := range cells {
		lines[line-1] = lines[line-1][:strings.LastIndexByte(lines[line-1], ',')+1] + cell
	}
	return strings.Join(lines, "\n")
}

const quarter = 15 * time.Minute

func TestEveryShapeGivesTheSameHours(t *testing.T) {
	chicago, err := hourly.ParseZone("America/Chicago")
	require.NoError(t, err)
	inChicago := func(at time.Time) string { return at.In(chicago).Format(minutes) }
	lines := strings.SplitAfter(plain, "\n")
	for name, c := range map[string]struct {
		files []string
		opts  hourly.Options
	}{
		"plain":         {files: []string{plain}},
		"newest first":  {files: []string{reversed(plain)}},
		"epoch seconds": {files: []string{stamped("ts", start, func(at time.Time) string { return fmt.Sprint(at.Unix()) })}},
		"epoch millis":  {files: []string{stamped("Time", start, func(at time.Time) string { return fmt.Sprint(at.UnixMilli()) })}},
		"epoch nanos":   {files: []string{stamped("_time", start, func(at time.Time) string { return fmt.Sprint(at.UnixNano()) })}},
		"fractions":     {files: []string{stamped("last_changed", start.Add(123*time.Millisecond), inUTC("2006-01-02T15:04:05.000Z"))}},
		"compact":       {files: []string{stamped("time", start, layout("200601021504"))}},
		"unnamed times": {files: []string{stamped("", start, layout(time.DateTime))}},
		"oddly named":   {files: []string{stamped("Logged", start, layout("02-Jan-06 3:04:05 PM MST"))}},
		"UTC header":    {files: []string{stamped("Timestamp (UTC)", start, inUTC(minutes))}},
		"local and UTC": {files: []string{stamped("Local Time,UTC Time", start, func(at time.Time) string { return inChicago(at) + "," + at.UTC().Format(minutes) })}},
		"zone flag":     {files: []string{stamped("time", start, inChicago)}, opts: hourly.Options{Zone: chicago}},
		"zone in title": {files: []string{"Time zone,America/Chicago\nStart date,2024-07-16\n\n" + stamped("time", start, inChicago)}},
		"zone column":   {files: []string{stamped("time,tz", start, func(at time.Time) string { return inChicago(at) + ",CDT" })}},
		"date and time": {files: []string{stamped("Date,Time", start, layout("1/2/2006,3:04 PM"))}},
		"midnight date": {files: []string{stamped("Date,Time", start, layout("2006-01-02 00:00:00,15:04:05"))}},
		"date parts":    {files: []string{stamped("Year,Month,Day,Hour", start, layout("2006,1,2,15"))}},
		"start and end": {files: []string{stamped("DATE,START TIME,END TIME", start, startAndEnd)}},
		"hour ending": {files: []string{stamped("Date,Hour Ending", start, func(at time.Time) string {
			return fmt.Sprintf("%s,%d", at.Format(time.DateOnly), at.Hour()+1)
		})}},
		"hours 1 to 24": {files: []string{stamped("Date,Hour", start, func(at time.Time) string {
			return fmt.Sprintf("%s,%d", at.Format(time.DateOnly), at.Hour()+1)
		})}},
		"interval end": {files: []string{stamped("Interval End", start.Add(time.Hour), layout(minutes))}},
		"end by flag":  {files: []string{stamped("time", start.Add(time.Hour), layout(minutes))}, opts: hourly.Options{Stamps: hourly.End}},
		"jitter": {files: []string{stamped("time", start, func(at time.Time) string {
			return at.Add(time.Duration(at.Hour()%5-2) * time.Second).Format(time.DateTime)
		})}},

		"counted clock": {files: []string{"Date,Time,hall (MWh/h),supply {job=a}\n" + rows(start, quarter, func(at time.Time, k int) string {
			return fmt.Sprintf("%s,%d,%s", at.Format("20060102"), 100*at.Hour()+at.Minute(), scaled(1, 1)(k))
		})}},
		"a row a day": {files: []string{dayRows()}},

		"kW and W":      {files: []string{valued("time,hall (kW),supply [W]", time.Hour, scaled(1e3, 1e6))}},
		"unit suffixes": {files: []string{valued("time,hall_power_kw,supplyKWh", time.Hour, scaled(1e3, 1e3))}},
		"unit row":      {files: []string{valued("time,hall,supply\n,kW,kW", time.Hour, scaled(1e3, 1e3))}},
		"unit row too":  {files: []string{valued("time,hall,supply\nTS,kW,kWh", quarter, scaled(1e3, 250))}},
		"unit in title": {files: []string{valued("Units: kWh\ntime,hall,supply", quarter, scaled(250, 250))}},
		"unit flag":     {files: []string{valued("time,hall,supply", quarter, scaled(-1e3, 0.625))}, opts: units("hall", "-kW", "supply", "400kWh")},
		"mixed cells": {files: []string{valued("time,hall,supply", time.Hour, func(k int) string {
			if k%2 == 0 {
				return fmt.Sprintf("%g kW,%g MW", 1000*hall(k), supply(k))
			}
			return fmt.Sprintf("%gMW,%g kW", hall(k), 1000*supply(k))
		})}},
		"5-minute energy": {files: []string{valued("time,hall (kWh),supply (Wh)", 5*time.Minute, scaled(1e3/12, 1e6/12))}},
		"energy by its end": {files: []string{"time,hall (MWh),supply (MWh)\n" + rows(start, quarter, func(at time.Time, k int) string {
			return at.Add(quarter).Format(minutes) + "," + scaled(0.25, 0.25)(k)
		})}},
		"a new interval": {files: []string{"time,hall (MWh),supply (MWh)\n" + rows(start, quarter, func(at time.Time, k int) string {
			switch {
			case k >= 20:
				return at.Format(minutes) + "," + scaled(0.25, 0.25)(k)
			case at.Minute() == 0:
				return at.Format(minutes) + "," + scaled(1, 1)(k)
			}
			return ""
		})}},
		"running total":  {files: []string{register("time,hall,supply (kWh)", quarter)}},
		"total by flag":  {files: []string{register("time,hall,supply", time.Hour)}, opts: units("supply", "kWh-total")},
		"long":           {files: []string{long("last_changed,entity_id,state", "%s,sensor.%s_kw,%g")}},
		"long with unit": {files: []string{long("Timestamp,Point,Value,Units,Quality", "%s,Plant/Meters/%s,%g,kW,Good")}},
		"long, odd":      {files: []string{long("time,what,x (kW)", "%s,%s,%g")}},
		"long, two names": {
			files: []string{long("time,device,metric,raw,kW", "%s,%s,p,7,%g")},
			opts:  hourly.Options{NameColumns: []string{"device", "metric"}, ValueColumn: "kW", Columns: map[string]string{"hall": "hall.p", "supply": "supply.p"}},
		},
		"mapped":          {files: []string{valued("time,PDU 7 (kW),Main", time.Hour, scaled(1e3, 1))}, opts: hourly.Options{Columns: map[string]string{"hall": "PDU 7", "supply": "main"}}},
		"a file a series": {files: []string{single("time,hall", hall), "supply.csv\x00" + single("time,value", supply)}},
		"mapped to files": {
			files: []string{single("time,value", hall), single("time,value", supply)},
			opts:  hourly.Options{Columns: map[string]string{"hall": "a.csv", "supply": "b.csv/value"}},
		},
		"overlapping files": {files: []string{lines[0] + strings.Join(lines[20:], ""), strings.Join(lines[:30], "")}},
		"German":            {files: []string{strings.NewReplacer(",", ";", ".", ",", "/", ".").Replace(stamped("Zeit", start, layout("02/01/2006 15:04")))}},
	} {
		t.Run(name, func(t *testing.T) {
			h, err := parse(c.opts, c.files...)
			require.NoError(t, err)
			requireHistory(t, h, start)
		})
	}
}

func TestASheetForEachSeries(t *testing.T) {
	book := excelize.NewFile()
	for name, value := range map[string]func(int) float64{"Hall": hall, "Supply": supply} {
		_, err := book.NewSheet(name)
		require.NoError(t, err)
		require.NoError(t, book.SetSheetRow(name, "A1", &[]string{"Time", "kW"}))
		for k := range hours {
			wall := time.Date(2024, 7, 16, k, 0, 0, 0, time.UTC)
			require.NoError(t, book.SetSheetRow(name, fmt.Sprint("A", k+2), &[]any{wall, 1000 * value(k)}))
		}
	}
	data, err := book.WriteToBuffer()
	require.NoError(t, err)
	h, err := parse(hourly.Options{}, "book.xlsx\x00"+data.String())
	require.NoError(t, err)
	requireHistory(t, h, start)
}

func TestWhatIsPassedOverIsAGapWithANote(t *testing.T) {
	total := register("time,hall,supply (kWh)", time.Hour)
	for note, c := range map[string]struct {
		file string
		opts hourly.Options
		gaps []int
	}{
		`3 cells with no number ("unavailable", "#DIV/0!", "-"): a.csv lines 2, 5, 9`: {file: edited(plain, map[int]string{2: "unavailable", 5: "#DIV/0!", 9: "-"}), gaps: []int{0, 3, 7}},
		`3 cells with a code for no value ("3.4e38", "-999", "99.99")`:                {file: edited(plain, map[int]string{3: "-999", 4: "3.4e38", 6: "99.99"}), gaps: []int{1, 2, 4}},
		`a code for no value ("-1.0"): a.csv line 3`:                                  {file: edited(plain, map[int]string{3: "-1.0"}), opts: hourly.Options{Missing: []string{"-1"}}, gaps: []int{1}},
		`a value that cannot be true ("12345"): a.csv line 3`:                         {file: edited(plain, map[int]string{3: "12345"}), gaps: []int{1}},
		`one time but different values: a.csv lines 3, 50`:                            {file: plain + "2024-07-16 01:00,9,9\n", gaps: []int{1}},
		`1 row with no time: a.csv line 50`:                                           {file: plain + "Average,12,16\n"},
		`a total out of line with those around it ("0"): a.csv line 12`:               {file: edited(total, map[int]string{12: "0"}), gaps: []int{9, 10}},
		`a reset of the running total: a.csv line 50`:                                 {file: edited(total, map[int]string{50: "12"}), gaps: []int{47}},
		`a bad quality ("Bad")`: {
			file: edited(valued("time,hall,supply,quality", time.Hour, func(k int) string { return scaled(1, 1)(k) + ",Good" }), map[int]string{4: "Bad"}),
			gaps: []int{2},
		},
		`1 hour of which less than half is known`: {file: edited(valued("time,hall,supply", quarter, scaled(1, 1)), map[int]string{6: "", 7: "", 8: ""}), gaps: []int{1}},
		`1 column that nothing asks for: "fan"`:   {file: valued("time,hall,supply,fan", time.Hour, func(k int) string { return scaled(1, 1)(k) + ",3" })},
	} {
		t.Run(note, func(t *testing.T) {
			h, err := parse(c.opts, c.file)
			require.NoError(t, err)
			require.Contains(t, strings.Join(h.Notes, "\n"), note)
			requireHistory(t, h, start, c.gaps...)
		})
	}
}

func TestWhatCannotBeKnownIsAskedFor(t *testing.T) {
	year := "time,hall,supply\n"
	for at := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC); at.Year() == 2024; at = at.Add(time.Hour) {
		year += at.Format(minutes) + ",1,2\n"
	}
	for want, files := range map[string][]string{
		`a.csv:1: there is no column for the site "hall"; .*--column hall=HEADER. There is "PDU"`: {valued("time,PDU,supply", time.Hour, scaled(1, 1))},
		`a.csv:1: the column for "hall" is ambiguous.*--column hall=`:                             {valued("time,hall (kW),hall (kWh)", time.Hour, scaled(1, 1))},
		`a.csv:2: hall drew 5000 MW.*--unit hall=kW`:                                              {valued("time,hall,supply", time.Hour, scaled(1e3, 1))},
		`a.csv:2: hall drew -5 MW.*--unit hall=-MW`:                                               {valued("time,hall,supply", time.Hour, scaled(-1, 1))},
		`a.csv:2: supply reads 7750, far beyond.*--unit supply=kW`:                                {valued("time,hall,supply", time.Hour, scaled(1, 1e3))},
		`a.csv:2: hall is in "kVA".*--unit hall=`:                                                 {valued("time,hall (kVA),supply", time.Hour, scaled(1, 1))},
		`a.csv:1: supply is called energy but has no unit.*--unit supply=kWh`:                     {valued("time,hall,supply energy", quarter, scaled(1, 0.25))},
		`a.csv:50: supply only ever rises.*running total.*--unit supply=kWh-total`:                {register("time,hall,supply", time.Hour)},
		`a.csv:2: supply is the energy of 24h at a time`:                                          {valued("time,hall,supply (MWh)", 24*time.Hour, scaled(1, 24))},
		`a.csv:3: supply is in "°F" here, but in "°C"`:                                            {edited(plain, map[int]string{2: "20 °C", 3: "70 °F"})},
		`b.csv:2: supply has no unit here, but is in kW`:                                          {valued("time,hall,supply (kW)", time.Hour, scaled(1, 1e3)), plain},
		`a.csv:3: supply: "1.2.3" is not a number.*--missing`:                                     {edited(plain, map[int]string{3: "1.2.3"})},
		`a.csv:2: hall: "1.234" could have a decimal mark.*--decimal`:                             {"time;hall;supply\n2024-07-16 00:00;1.234;2\n"},
		`a.csv:2: "03/04/2024 00:00" could be day/month.*--dates`:                                 {"time;hall;supply\n03/04/2024 00:00;1;2\n"},
		`a.csv:1: the times are marked PT.*--time-zone`:                                           {stamped("Time (PT)", start, layout(minutes))},
		`a.csv:1660: 2024-03-10 02:00 does not exist in New York.*--time-zone`:                    {year},
		`a.csv:3: this time is on line 2 too.*--name-column`:                                      {stamped("date", start, layout(time.DateOnly))},
		`a.csv:1: each row names its series.*--value-column`:                                      {long("time,name,a,b", "%s,%s,7,%g")},
		`a.csv:1: no column holds times.*--time-column`:                                           {"n,hall,supply\n1,2,3\n"},
		`a.csv:3: supply is energy in uneven intervals.*--stamps`: {
			"time,hall,supply (MWh)\n2024-07-16 00:00,1,5\n2024-07-16 00:20,1,2\n2024-07-16 00:27,1,9\n2024-07-16 01:00,1,3\n",
		},
	} {
		_, err := parse(hourly.Options{}, files...)
		require.ErrorAs(t, err, new(*sheet.Error), want)
		require.Regexp(t, want, err.Error())
	}
}

func TestALimitKeepsTheUnitOfItsBound(t *testing.T) {
	file := []hourly.File{{Name: "a.csv", Data: []byte(valued("time,supply (kW),amps (kA)", time.Hour, scaled(1000, 0.1)))}}
	h, err := hourly.Parse(file, []hourly.Want{{Name: "supply", Kind: hourly.Reading, Size: 25000}, {Name: "amps", Kind: hourly.Reading, Size: 3000}}, hourly.Options{})
	require.NoError(t, err)
	require.Equal(t, map[string]float64{"supply": 5000, "amps": 775}, h.ByHour()[market.HourOf(start)])

	h, err = hourly.Parse(file, []hourly.Want{{Name: "supply", Kind: hourly.Reading, Size: 1000}}, hourly.Options{})
	require.NoError(t, err)
	require.InDelta(t, 5, h.ByHour()[market.HourOf(start)]["supply"], 0, "a lightly loaded limit in MW is not one in kW that is crossed twenty times over")
}

func TestAMetersStepIsSeenThroughTheAveraging(t *testing.T) {
	for step, want := range map[float64]float64{0.5: 0.5, 0.0703: 0.0703, 1e-9: 0} {
		text := "time,hall\n" + rows(start, 5*time.Minute, func(at time.Time, _ int) string {
			return fmt.Sprintf("%s,%.9f", at.Format(minutes), step*math.Round((12+3*math.Sin(float64(at.Unix())))/step))
		})
		h, err := parse(hourly.Options{}, text)
		require.NoError(t, err)
		require.InDelta(t, want, h.Find("hall").Resolution, 1e-9)
	}
}

func TestRowsLoggedOnChangeAreWeightedByTime(t *testing.T) {
	h, err := parse(hourly.Options{}, `time,hall
2024-07-16 00:00:00,10
2024-07-16 00:45:00,20
2024-07-16 00:46:00,21
2024-07-16 00:47:00,19
2024-07-16 00:48:00,20
2024-07-16 03:30:00,10
2024-07-16 04:00:00,unavailable
2024-07-16 06:00:00,8
2024-07-19 06:00:00,9
`)
	require.NoError(t, err)
	first := market.HourOf(start)
	want := map[market.Hour]float64{first: 12.5, first + 1: 20, first + 2: 20, first + 3: 15, first + 78: 9}
	for k := range market.Hour(24) {
		want[first+6+k] = 8
	}
	require.InDeltaMapValues(t, want, h.Find("hall").Values, 1e-9)
	require.Contains(t, strings.Join(h.Notes, "\n"), "no row follows within 24h of a.csv line 9")
}

func TestAChangeBetweenATimersRowsCounts(t *testing.T) {
	h, err := parse(hourly.Options{}, single("time,hall", func(int) float64 { return 10 })+"2024-07-16 03:15,20\n")
	require.NoError(t, err)
	values := h.Find("hall").Values
	require.Len(t, values, hours)
	require.InDelta(t, 17.5, values[market.HourOf(start)+3], 1e-9)
	require.InDelta(t, 10, values[market.HourOf(start)+4], 1e-9)
}

func TestClockChanges(t *testing.T) {
	autumn := time.Date(2024, 11, 2, 12, 0, 0, 0, market.NewYork)
	spring := time.Date(2024, 3, 9, 12, 0, 0, 0, market.NewYork)
	for _, from := range []time.Time{autumn, spring} {
		quarters := "time,hall,supply\n" + rows(from, quarter, func(at time.Time, k int) string { return at.Format(minutes) + "," + scaled(1, 1)(k) })
		hourEnding := stamped("Date,HE", from, func(at time.Time) string { return fmt.Sprintf("%s,%d", at.Format(time.DateOnly), at.Hour()+1) })
		trueEnds := stamped("End", from.Add(time.Hour), layout(minutes))
		for _, text := range []string{stamped("time", from, layout(minutes)), quarters, reversed(quarters), hourEnding, trueEnds} {
			h, err := parse(hourly.Options{}, text)
			require.NoError(t, err)
			requireHistory(t, h, from)
			require.Empty(t, h.Notes)
		}
	}

	lines := strings.SplitAfter(stamped("time", autumn, layout(minutes)), "\n")
	h, err := parse(hourly.Options{}, strings.Join(slices.Delete(lines, 14, 15), ""))
	require.NoError(t, err)
	requireHistory(t, h, autumn, 13, 14)
	require.Regexp(t, "a.csv line 15: the clock change makes 2024-11-03 01:00 come twice", h.Notes[0])

	h, err = parse(hourly.Options{}, stamped("time", spring, layout(minutes))+"2024-03-10 02:00,0,0\n")
	require.NoError(t, err)
	requireHistory(t, h, spring)
	require.Regexp(t, "a.csv line 50: the clocks skip 2024-03-10 02:00.*--time-zone", h.Notes[0])
}

func TestSignalsKeepTheirGapsAndTheirUnits(t *testing.T) {
	file := []hourly.File{{Name: "s.csv", Data: []byte("hour,temp (°F),cap (kW),daily (MWh),hash ($/MWh)\n" +
		"2024-07-16T04:00:00Z,-3,9500,600,51\n2024-07-17T04:00:00Z,,0,480,52\n2024-07-18T04:00:00Z,0,,500,\n")}}
	signals := []hourly.Want{{Name: "temp"}, {Name: "cap"}, {Name: "daily"}, {Name: "hash"}}
	h, err := hourly.Parse(file, signals, hourly.Options{})
	require.NoError(t, err)
	first := market.HourOf(start)
	require.Equal(t, map[market.Hour]map[string]float64{
		first:      {"temp": -3, "cap": 9.5, "daily": 600, "hash": 51},
		first + 24: {"cap": 0, "daily": 480, "hash": 52},
		first + 48: {"temp": 0, "daily": 500},
	}, h.ByHour())
	require.Contains(t, strings.Join(h.Notes, "\n"), "--hold")

	h, err = hourly.Parse(file, signals, hourly.Options{Hold: 24 * time.Hour})
	require.NoError(t, err)
	require.Len(t, h.Find("daily").Values, 72)
	require.InDelta(t, 480, h.Find("daily").Values[first+47], 0)
}

// requireSound requires an error that names the file, or else finite values that each have a line.
func requireSound(t *testing.T, data []byte, opts hourly.Options) {
	h, err := hourly.Parse([]hourly.File{{Name: "a.csv", Data: data}}, wants, opts)
	if err != nil {
		require.ErrorAs(t, err, new(*sheet.Error))
		return
	}
	require.NotEmpty(t, h.Understood())
	for _, s := range slices.Concat(h.Series, h.Others) {
		for hour, v := range s.Values {
			require.False(t, math.IsNaN(v) || math.IsInf(v, 0))
			require.Positive(t, s.Places[hour].Line)
		}
	}
}

func FuzzParse(f *testing.F) {
	head := func(text string) string { return strings.Join(strings.SplitAfter(text, "\n")[:14], "") }
	for _, seed := range []string{
		plain, register("time,hall,supply (kWh)", time.Hour), long("Timestamp,Point,Value,Units", "%s,%s,%g,kW"),
		stamped("DATE,START TIME,END TIME", start, startAndEnd), stamped("Year,Month,Day,Hour Ending", start, layout("2006,1,2,15")),
		stamped("time", time.Date(2024, 11, 3, 0, 0, 0, 0, market.NewYork), layout(minutes)), valued("time,hall,supply\n,kW,kWh", quarter, scaled(1e3, 250)),
	} {
		f.Add([]byte(head(seed)), false)
	}
	f.Fuzz(func(t *testing.T, data []byte, ends bool) {
		opts := hourly.Options{Others: true}
		if ends {
			opts.Stamps = hourly.End
		}
		requireSound(t, data, opts)
	})
}

func FuzzParseUnit(f *testing.F) {
	for _, seed := range []string{"kW", "-MW", "400kWh-total", "none", "0.001"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, err := hourly.ParseUnit(text)
		if err != nil {
			return
		}
		if _, err := parse(hourly.Options{Units: map[string]hourly.Unit{"supply": u}}, plain); err != nil {
			require.ErrorAs(t, err, new(*sheet.Error))
		}
	})
}

// BenchmarkParse shows that ten times the rows take about ten times as long. A year of quarter hours is 35,040 rows.
func BenchmarkParse(b *testing.B) {
	for _, count := range []int{35_040, 350_400} {
		var text strings.Builder
		text.WriteString("time,hall (kW),supply (kWh)\n")
		for i := range count {
			fmt.Fprintf(&text, "%s,%s\n", start.Add(time.Duration(i)*quarter).Format(minutes), scaled(1000, 250)(i/4))
		}
		b.Run(fmt.Sprint("rows=", count), func(b *testing.B) {
			for b.Loop() {
				_, err := parse(hourly.Options{}, text.String())
				require.NoError(b, err)
			}
		})
	}
}

// TestShuffledCellsNeverPanic gives the reader tables of likely cells in unlikely places.
func TestShuffledCellsNeverPanic(t *testing.T) {
	headers := strings.Split("time|Date|Time|End|Hour Ending|End Time|Year|Month|Day|minute|tz|hall|hall (kWh)|supply|supply kW|name|value|unit|status|", "|")
	cells := strings.Split("2024-11-03 01:00|2024-11-03 01:30|2024-11-03 02:00|2024-03-10 02:00|2024-11-03|45489|1721088000|00:15|24|7|100|0|-1|9999|12.5|3 kWh|1e400|hall|supply|kW|EST|bad|", "|")
	rng := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		width := 2 + rng.IntN(4)
		kinds := make([]int, width)
		row := make([]string, width)
		for i := range row {
			kinds[i] = rng.IntN(len(cells))
			row[i] = headers[rng.IntN(len(headers))]
		}
		if rng.IntN(2) == 0 {
			kinds[0], kinds[1] = 0, 10
			row[0] = "time"
			row[1] = headers[11+rng.IntN(2)]
		}
		text := strings.Join(row, ",") + "\n"
		for range 1 + rng.IntN(5) {
			for i := range row {
				row[i] = cells[(kinds[i]+rng.IntN(4))%len(cells)]
			}
			text += strings.Join(row, ",") + "\n"
		}
		opts := hourly.Options{Others: true, Stamps: []string{"", hourly.End}[rng.IntN(2)], Hold: time.Duration(rng.IntN(2)) * time.Hour}
		require.NotPanics(t, func() { requireSound(t, []byte(text), opts) }, text)
	}
}
