package test

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/backtest"
	"headroom/internal/market"
	"headroom/internal/testenv"
)

func ingest(t *testing.T, code int, url string, args ...string) *testenv.Process {
	t.Helper()
	return testenv.Run(t, code, []string{"DATABASE_URL=" + url, "TZ=Australia/Lord_Howe"}, testenv.Binary(t, "ingest-lbmp"), args...)
}

func mirrorServer(t *testing.T) string {
	server := httptest.NewServer(http.FileServer(http.Dir(testenv.Mirror(t))))
	t.Cleanup(server.Close)
	return server.URL
}

func requireExports(t *testing.T, url string) {
	t.Helper()
	for name, m := range map[string]string{"dam5_2017-2018.csv": "dam", "dam5_2024-03_2025-03.csv": "dam", "rt5_2024-03_2025-03.csv": "rt"} {
		want := strings.Split(strings.TrimSpace(strings.ReplaceAll(readFile(t, testenv.Mirror(t, "expected", name)), "\r", "")), "\n")
		last, err := market.ParseHour(want[len(want)-1][:20])
		require.NoError(t, err)
		got := ingest(t, 0, url, "export", "--market", m, "--from", want[1][:20], "--to", (last + 2).String(), "--zones", want[0][len("hour,"):])
		require.Equal(t, append(want, (last+1).String()+",,,,,", ""), strings.Split(got.Stdout.String(), "\n"), name)
	}
}

func TestImportThenExportGivesTheExpectedPrices(t *testing.T) {
	url := testenv.Database(t)
	all := testenv.Mirror(t, "public")
	ingest(t, 0, url, "import", all)
	requireExports(t, url)
	const fingerprint = `SELECT count(*) || ' ' || max(learnt_at) FROM prices`
	before := testenv.Column[string](t, url, fingerprint)
	require.Contains(t, ingest(t, 0, url, "import", all).Stdout.String(), "0 new prices, 0 corrected")
	require.Equal(t, before, testenv.Column[string](t, url, fingerprint))
	require.Contains(t, ingest(t, 0, url, "status").Stdout.String(), "dam gap: 45264 h from 2019-01-01T05:00:00Z")

	args := []string{"backtest", "--config", testenv.Root("examples/fleet.yaml"), "--plant", testenv.Root("examples/plant.yaml"), "--json", "--from", "2018-11-01", "--hours", "200"}
	var results []string
	for _, source := range [][]string{{"--database-url", url}, {"--prices", all}, {"--fetch", "--base-url", mirrorServer(t)}} {
		results = append(results, testenv.Run(t, 0, nil, testenv.Binary(t, "scheduler"), append(args, source...)...).Stdout.String())
		require.Equal(t, results[0], results[len(results)-1], source[0])
	}
	require.Len(t, decode[backtest.Result](t, results[0]).Policies, len(backtest.Policies))
}

func TestFetchThenExportGivesTheExpectedPrices(t *testing.T) {
	url := testenv.Database(t)
	base := mirrorServer(t)
	ingest(t, 0, url, "fetch", "--base-url", base, "--pace", "0", "--from", "2017-01-01", "--to", "2018-12-31")
	fetched := ingest(t, 0, url, "fetch", "--base-url", base, "--pace", "0", "--from", "2024-03-01", "--to", "2025-03-08", "--market", "all")
	require.Contains(t, fetched.Stderr.String(), "Not posted: 2 days")
	requireExports(t, url)
}

func TestARefusedFileStoresNothingOfTheImport(t *testing.T) {
	url := testenv.Database(t)
	for _, name := range []string{"sorted-by-price.csv", "error-page.csv", "cut-line.csv", "cut.zip", "nan.csv", "conflict.csv", "no-such-hour.csv", "generators.csv", "absent.csv"} {
		bad := testenv.Mirror(t, "odd", name)
		refused := ingest(t, 2, url, "import", "--market", "dam", filepath.Join(filepath.Dir(bad), "old-header.csv"), bad)
		require.Contains(t, refused.Stderr.String(), bad+":")
	}
	require.Empty(t, testenv.Column[int](t, url, `SELECT version FROM prices`))
}

func TestImportSaysWhatItUnderstoodAndKeepsLoadApart(t *testing.T) {
	url := testenv.Database(t)
	inputs := testenv.Mirror(t, "..", "inputs", "prices")
	said := ingest(t, 0, url, "import", filepath.Join(inputs, "interval-start.csv"), filepath.Join(inputs, "workbook.xlsx")).Stderr.String()
	require.Contains(t, said, `real-time prices, as the column "Market" says; N.Y.C.; 3 hours from 2024-03-24T09:00:00Z`)
	exported := ingest(t, 0, url, "export", "--from", "2024-07-16", "--to", "2024-07-17", "--zones", "WEST")
	require.Equal(t, readFile(t, filepath.Join(inputs, "workbook.expected")), exported.Stdout.String())

	forecast := filepath.Join(inputs, "20240716isolf.csv")
	require.Contains(t, ingest(t, 2, url, "import", forecast).Stderr.String(), "--market load")
	backtested := testenv.Run(t, 2, nil, testenv.Binary(t, "scheduler"), "backtest",
		"--config", testenv.Root("examples/fleet.yaml"), "--plant", testenv.Root("examples/plant.yaml"), "--prices", forecast)
	require.Contains(t, backtested.Stderr.String(), "load, not prices")

	samples := testenv.Mirror(t, "..", "nyiso-load")
	ingest(t, 0, url, "import", "--market", "load", samples)
	require.Contains(t, ingest(t, 0, url, "import", "--market", "load", samples).Stdout.String(), "0 new load figures, 0 corrected")
	want, err := market.ReadLoad(samples)
	require.NoError(t, err)
	day := market.Span{From: want[0].Hour, To: want[0].Hour + 24}
	var table strings.Builder
	require.NoError(t, want.WriteCSV(&table, day))
	exported = ingest(t, 0, url, "export", "--market", "load", "--from", day.From.String(), "--to", day.To.String())
	require.Equal(t, table.String(), exported.Stdout.String())
	require.Contains(t, ingest(t, 0, url, "status").Stdout.String(), "load gap:")
}
