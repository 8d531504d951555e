package test

import (
	"context"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"headroom/internal/backtest"
	"headroom/internal/market"
	"headroom/internal/testenv"
)

// summerFile writes a row for each hour of July and August 2024: usual, but for one value at 17:00 on 31 July.
func summerFile(t *testing.T, header, usual, atPeak string) string {
	t.Helper()
	peak, err := market.ParseHour("2024-07-31 17:00")
	require.NoError(t, err)
	var text strings.Builder
	fmt.Fprintf(&text, "hour,%s\n", header)
	for h := peak - 31*24; h < peak+32*24; h++ {
		cells := usual
		if h == peak {
			cells = atPeak
		}
		fmt.Fprintf(&text, "%s,%s\n", h, cells)
	}
	return testenv.File(t, "summer.csv", text.String())
}

// summerBacktest runs break-even on two days of synthetic prices, with nine sites alike and a plant played by a shell.
// In the tag hour a signal makes the work worthless, and on the second day an order caps one site.
func summerBacktest(t *testing.T, more ...string) string {
	t.Helper()
	config := "fleet: summer\nrisk: 0.001\nsignals: [{name: hash}]\nlimits: [{name: feeder, max: 90, noise: 1, sensitivity: 4}]\nsites:\n"
	for j := range 9 {
		config += fmt.Sprintf("  - {name: a-long-name-for-site-%d, zone: WEST, min_mw: 1, max_mw: 10, baseline_mw: 4, static_cap_mw: 6,"+
			" value_per_mwh: {signal: hash, default: 0}, capacity_per_kw_year: 40, demand_charges: [{per_kw_month: 2}]}\n", j)
	}
	args := append([]string{
		"backtest", "--config", testenv.File(t, "fleet.yaml", config), "--from", "2024-07-31", "--hours", "48", "--policy", "break-even",
		"--prices", summerFile(t, "WEST", "20", "20"),
		"--signals", summerFile(t, "hash", "50", "0"),
		"--load", summerFile(t, "NYCA,NYCA_forecast", "20000,20000", "31000,31000"),
		"--orders", testenv.File(t, "orders.csv", "From,Until,MW,Site,Reason\n8/1/2024 0:00,,2,a-long-name-for-site-0,<u>x</u>\u202e work\n"),
	}, more...)
	args = append(args, "--", "sh", "-c", `while read -r line; do echo '{"truth":{"feeder":50}}'; done`)
	return testenv.Run(t, 0, nil, testenv.Binary(t, "scheduler"), args...).Stdout.String()
}

func TestTheBillCountsSignalsOrdersAndTheTag(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bill.csv")
	score := decode[backtest.Result](t, summerBacktest(t, "--json", "--bill", path)).Policies[0]
	const worked = 9*23*6 + 24*(8*6+2) // MWh, outside the tag hour
	require.InDelta(t, 20*(worked+9), score.Energy, 1e-6)
	require.InDelta(t, 50*worked, score.Work, 1e-6)
	require.InDelta(t, 2000*(9*6+8*6+2), score.Demand, 1e-6)
	require.InDelta(t, 9*40_000, score.Capacity, 1e-6)
	require.InDelta(t, score.Energy+score.Demand+score.Capacity-score.Work, score.Loss, 1e-6)

	rows, err := csv.NewReader(strings.NewReader(readFile(t, path))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 1+2*9)
	require.Equal(t, []string{"break-even", "2024-07", "a-long-name-for-site-0", "139.000", "6.000", "2780.00", "12000.00", "40000.00"}, rows[1][:8])
	saved := 0.0
	for _, row := range rows[1:] {
		dollars, err := strconv.ParseFloat(row[len(row)-1], 64)
		require.NoError(t, err)
		saved += dollars
	}
	require.InDelta(t, score.Saving, saved, 0.1)
}

// darkPhone opens a file in Chromium, at a phone's width and in the dark.
func darkPhone(t *testing.T, path string) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WSURLReadTimeout(testenv.Patience), chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("blink-settings", "preferredColorScheme=0"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	tab, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	require.NoError(t, chromedp.Do(tab, chromedp.EmulateViewport(375, 740), chromedp.Navigate("file://"+path)))
	return tab
}

func TestTheReportReadsOnAPhoneInTheDarkAndOnPaper(t *testing.T) {
	path := filepath.Join(t.TempDir(), "report.html")
	summerBacktest(t, "--report", path)
	tab := darkPhone(t, path)
	holds := func(what, script string) {
		t.Helper()
		ok, err := chromedp.Run(tab, chromedp.Evaluate[bool](`{
			const all = selector => [...document.querySelectorAll(selector)];
			const style = selector => getComputedStyle(document.querySelector(selector));
			const red = colour => +colour.match(/\d+/)[0];
			`+script+`}`))
		require.NoError(t, err)
		require.True(t, ok, what)
	}
	holds("the page fits", `document.documentElement.scrollWidth <= 375`)
	holds("the headline is on the first screen", `all('dd').every(d => d.getBoundingClientRect().bottom < 740) && all('dd').length > 0`)
	holds("charts are light on dark", `red(style('section').backgroundColor) < 60 && red(style('svg text').fill) > 150`)
	holds("a reason is text", `document.body.innerText.includes('<u>x</u>\ufffd work')`)

	// The page's rules for print, at the width of A4 inside its margins.
	require.NoError(t, chromedp.Do(tab, chromedp.EmulateViewport(688, 1000)))
	holds("there are rules for print", `[...document.styleSheets[0].cssRules].filter(rule => rule.media).map(rule =>
		rule.media.mediaText = rule.media.mediaText == 'print' ? 'all' : 'not all').includes('all')`)
	holds("no column is cut off", `all('table').every(table => table.getBoundingClientRect().right <= 688)`)
	holds("the text is dark", `red(style('body').color) < 60`)
	holds("legends need no background", `all('figcaption i').length > 0 && all('figcaption i').every(i => i.clientTop > 0)`)
}
