package test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"headroom/internal/backtest"
	"headroom/internal/testenv"
)

type browser struct {
	t   *testing.T
	tab context.Context
}

// openPhone shows a page in Chromium at a phone's width.
func openPhone(t *testing.T, address string) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WSURLReadTimeout(testenv.Patience),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	tab, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	require.NoError(t, chromedp.Do(tab, chromedp.EmulateViewport(375, 740), chromedp.Navigate(address)))
	return browser{t, tab}
}

func evaluate[T any](b browser, script string) T {
	b.t.Helper()
	result, err := chromedp.Run(b.tab, chromedp.Evaluate[T](script))
	require.NoError(b.t, err)
	return result
}

func (b browser) awaitText(want string) {
	b.t.Helper()
	testenv.Until(b.t, "the page shows "+want, func() bool { return strings.Contains(evaluate[string](b, "document.body.innerText"), want) })
}

func (b browser) requireFitsAndStandsAlone(charts int) {
	b.t.Helper()
	require.LessOrEqual(b.t, evaluate[int](b, "document.documentElement.scrollWidth"), 375)
	require.Equal(b.t, charts, evaluate[int](b, "[...document.querySelectorAll('svg')].filter(s => s.clientWidth > 300 && s.clientHeight > 100).length"))
	require.Empty(b.t, evaluate[[]string](b, "performance.getEntriesByType('resource').map(r => r.name).filter(n => !n.startsWith(location.origin + '/'))"))
}

func TestTheBacktestReportOpensOffline(t *testing.T) {
	s, dir := newStack(t, time.Hour), t.TempDir()
	s.run("backtest", "--plant", testenv.Root("examples/plant.yaml"), "--hours", "1000", "--report", dir+"/report.html", "--trace", dir+"/trace.csv")
	b := openPhone(t, "file://"+filepath.Join(dir, "report.html"))
	b.awaitText("cost the most")
	b.requireFitsAndStandsAlone(3 + 5 + 5)
	trace := strings.Split(readFile(t, dir+"/trace.csv"), "\n")
	require.Equal(t, []string{"hour,policy,genesee,central,north,mohawk,west", rehearsalStart + ",baseline,1,1,1,1,1"}, trace[:2])
	require.Len(t, trace, len(backtest.Policies)*1000+2)
}
