package report

import (
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/plot/plotter"
)

// unseen holds bidirectional controls, and characters with no width or no ink.
const unseen = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u200e\u200f\u061c\u200b\u2060\ufeff\u00ad\ufff9\u3164\U000e0041"

func TestPrintableShowsWhatWouldReverseOrHideText(t *testing.T) {
	for _, r := range unseen {
		require.Equal(t, "a\ufffdb", Printable("a"+string(r)+"b"), "%U", r)
	}
	for _, r := range "\x00\x1b\r\n\t\x7f\u0085\u009b\u2028\u2029" {
		require.Equal(t, "a b", Printable("a"+string(r)+"b"), "%U", r)
	}
	for _, text := range []string{"Zürich 30 °C ±1", "変圧器", "שנאי", "می\u200cشود", "👩\u200d🔧"} {
		require.Equal(t, text, Printable(text))
	}
}

func TestEveryPartOfAPageShowsTextAsText(t *testing.T) {
	text := "<u>" + unseen + "\x1b[2J"
	page := Page{Title: text, Subtitle: text, Warnings: []string{text}, Links: []Link{{Text: text, URL: "?" + text}}, Sections: []Section{{
		Title:  text,
		Notes:  []string{text},
		Tiles:  []Tile{{Label: text, Value: text, Detail: text}},
		Tables: []*Table{{Header: []string{text}, Rows: [][]string{{text}}, Totals: [][]string{{text}}}},
		Charts: []Chart{{Title: text, XLabel: text, YLabel: text, Series: []Series{{Name: text}}}},
	}}}
	var html, terminal strings.Builder
	require.NoError(t, page.WriteHTML(&html))
	require.NoError(t, page.WriteText(&terminal))
	require.False(t, strings.ContainsAny(html.String()+terminal.String(), unseen+"\x1b"))
	require.NotContains(t, html.String(), "<u>")
	require.Equal(t, 17, strings.Count(html.String(), "&lt;u&gt;\ufffd"))
	require.Equal(t, 11, strings.Count(terminal.String(), "<u>\ufffd"))
}

func TestFigures(t *testing.T) {
	require.Equal(t, "$999.99", Dollars(999.99))
	require.Equal(t, "$1,000", Dollars(999.996))
	require.Equal(t, "$0.00", Dollars(-0.004))
	require.Equal(t, "-$1,234,568", Dollars(-1234567.8))
	require.Equal(t, "$0", WholeDollars(-0.4))
	require.Equal(t, "-$12", WholeDollars(-12.4))
	for value, want := range map[float64]string{0: "0", 0.00001: "0.00001", 0.456: "0.46", 1: "1", 14.54: "14.5", 8760: "8,760"} {
		require.Equal(t, want, Count(value))
	}
}

func TestFiguresLineUpOnTheRight(t *testing.T) {
	table := NewFigures("site", "gain", "unused", "why")
	table.Add("Zürich", "-$1,200", "1", "a")
	table.AddTotal("all", "$5", "1", "")
	table.Drop("unused")
	var out strings.Builder
	require.NoError(t, table.WriteText(&out))
	require.Equal(t, "site       gain  why\nZürich  -$1,200  a\nall          $5\n", out.String())
}

func TestNoColourComesTwiceAndLegendsMatchTheLines(t *testing.T) {
	var chart Chart
	for range 200 {
		chart.Series = append(chart.Series, Series{Name: "site", X: []float64{0, 1}, Y: []float64{0, 1}})
	}
	var out strings.Builder
	require.NoError(t, (&Page{Sections: []Section{{Charts: []Chart{chart}}}}).WriteHTML(&out))
	html := strings.ToLower(out.String())
	seen := map[string]bool{}
	for _, mark := range regexp.MustCompile(`<i class="line" style="color: (#\w{6})">`).FindAllStringSubmatch(html, -1) {
		require.Equal(t, 1, strings.Count(html, "stroke:"+mark[1]), mark[1])
		seen[mark[1]] = true
	}
	require.Len(t, seen, 200)
}

func TestThinningKeepsAPeakAndAGap(t *testing.T) {
	series := Series{Style: Peaks}
	for k := range 4000 {
		series.Add(float64(k), 1)
	}
	series.Y[15] = 9
	for k := 100; k < 130; k++ {
		series.Y[k] = math.NaN()
	}
	stretches := series.thin()
	require.Len(t, stretches, 2)
	require.Equal(t, plotter.XY{X: 10, Y: 9}, stretches[0][1])
}

func TestALongChartHasItsTicksAtTheStartsOfMonths(t *testing.T) {
	from := time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC)
	var labels []string
	for _, tick := range (Chart{Zone: time.UTC}).timeTicks(float64(from.Unix()), float64(from.AddDate(1, 0, -1).Unix())) {
		require.Equal(t, 1, time.Unix(int64(tick.Value), 0).UTC().Day())
		labels = append(labels, tick.Label)
	}
	require.Equal(t, []string{"Mar 2024", "Jun 2024", "Sep 2024", "Dec 2024"}, labels)
}
