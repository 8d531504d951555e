package ingest_test

import (
	"bytes"
	"context"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/robfig/cron/v3"
	"github.com/stretchr/testify/require"

	"headroom/internal/ingest"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// nyiso is a local server over the mirror, with a client whose clock stands where the mirror ends.
type nyiso struct {
	*ingest.Client
	db  *store.Store
	url string

	mu    sync.Mutex
	asked []string
	// fault, if set and if it returns true, has answered in place of the mirror.
	fault func(w http.ResponseWriter, name string, file []byte) bool
}

func newNYISO(t *testing.T) *nyiso {
	root := testenv.Mirror(t)
	n := &nyiso{url: testenv.Database(t)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.asked = append(n.asked, path.Base(r.URL.Path))
		if file, _ := fs.ReadFile(os.DirFS(root), r.URL.Path[1:]); n.fault == nil || !n.fault(w, path.Base(r.URL.Path), file) {
			http.FileServer(http.Dir(root)).ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	var err error
	n.Client, err = ingest.NewClient(server.URL, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	n.Pace = 0
	n.RetryWait = time.Millisecond
	n.db = testenv.Store(t, n.url)
	n.Now = func() time.Time { return time.Date(2025, 3, 5, 10, 30, 0, 0, market.NewYork) }
	return n
}

func (n *nyiso) set(fault func(http.ResponseWriter, string, []byte) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.fault, n.asked = fault, nil
}

func days(from, to string) (span market.Span) {
	span.From, _ = market.ParseHour(from)
	span.To, _ = market.ParseHour(to)
	return span
}

func (n *nyiso) backfill(ctx context.Context, m market.Market, from, to string) (ingest.Outcome, error) {
	return ingest.Backfill(ctx, n.Client, n.db, m, days(from, to), func(int, int) {})
}

func write(w http.ResponseWriter, body []byte) bool {
	_, _ = bytes.NewReader(body).WriteTo(w)
	return true
}

func TestOldDaysComeFromZipsAndRecentOnesFromDailyFiles(t *testing.T) {
	n := newNYISO(t)
	outcome, err := n.backfill(t.Context(), market.DayAhead, "2025-01-30", "2025-01-31")
	require.NoError(t, err)
	require.Equal(t, 24*15, outcome.New)
	_, err = n.backfill(t.Context(), market.DayAhead, "2025-03-03", "2025-04-01")
	require.NoError(t, err)
	require.Equal(t, []string{
		"20250101damlbmp_zone_csv.zip", "20250303damlbmp_zone.csv", "20250301damlbmp_zone_csv.zip",
		"20250304damlbmp_zone.csv", "20250305damlbmp_zone.csv", "20250306damlbmp_zone.csv",
	}, n.asked)
}

func TestNotPostedYetIsNoError(t *testing.T) {
	n := newNYISO(t)
	n.Now = func() time.Time { return time.Date(2025, 3, 6, 8, 0, 0, 0, market.NewYork) }
	outcome, err := n.backfill(t.Context(), market.DayAhead, "2025-03-06", "2025-03-08")
	require.NoError(t, err)
	require.Equal(t, []market.Hour{days("2025-03-07", "").From}, outcome.Absent)
}

func TestPassingFaultsAreRetried(t *testing.T) {
	n := newNYISO(t)
	n.Timeout = 300 * time.Millisecond
	n.set(func(w http.ResponseWriter, _ string, file []byte) bool {
		switch len(n.asked) {
		case 1:
			w.WriteHeader(http.StatusServiceUnavailable)
		case 2:
			w.Header().Set("Content-Length", "999999")
			write(w, file[:5000])
		case 3:
			time.Sleep(n.Timeout + 50*time.Millisecond)
		default:
			return false
		}
		return true
	})
	outcome, err := n.backfill(t.Context(), market.DayAhead, "2024-07-01", "2024-08-01")
	require.NoError(t, err)
	require.Equal(t, 31*24*15, outcome.New)
}

func TestABadDownloadStoresNothing(t *testing.T) {
	n := newNYISO(t)
	for cause, spoil := range map[string]func(string) string{
		"HTML":                func(string) string { return "<html>Please try again later.</html>" },
		"before its day ends": func(file string) string { return strings.Split(file, "03/04/2025 20:00")[0] },
		"cut off":             func(file string) string { return file[:len(file)/2] },
	} {
		n.set(func(w http.ResponseWriter, _ string, file []byte) bool {
			if file[0] == 'P' {
				return write(w, file[:1000])
			}
			return write(w, []byte(spoil(string(file))))
		})
		_, err := n.backfill(t.Context(), market.DayAhead, "2025-03-04", "2025-03-05")
		require.ErrorContains(t, err, "20250304damlbmp_zone.csv")
		require.ErrorContains(t, err, cause)
		require.Empty(t, testenv.Column[int](t, n.url, `SELECT version FROM prices`))
	}
}

func TestAnInterruptedBackfillResumes(t *testing.T) {
	n := newNYISO(t)
	n.set(func(w http.ResponseWriter, name string, _ []byte) bool {
		if strings.HasPrefix(name, "201703") {
			w.WriteHeader(http.StatusForbidden)
		}
		return strings.HasPrefix(name, "201703")
	})
	_, err := n.backfill(t.Context(), market.DayAhead, "2017-01-01", "2017-05-01")
	require.ErrorContains(t, err, "403")
	for _, downloads := range []int{2, 4} {
		n.set(nil)
		_, err = n.backfill(t.Context(), market.DayAhead, "2017-01-01", "2017-05-01")
		require.NoError(t, err)
		require.Len(t, n.asked, downloads)
	}
}

func TestFiveMinuteFilesStandInForMissingHourlyOnes(t *testing.T) {
	n := newNYISO(t)
	n.set(func(w http.ResponseWriter, name string, _ []byte) bool {
		if strings.Contains(name, "rtlbmp") {
			w.WriteHeader(http.StatusNotFound)
		}
		return strings.Contains(name, "rtlbmp")
	})
	outcome, err := n.backfill(t.Context(), market.RealTime, "2024-11-03", "2024-11-04")
	require.NoError(t, err)
	require.Equal(t, 25*15, outcome.New)
}

func TestTheServiceHealsGapsAndTakesCorrections(t *testing.T) {
	n := newNYISO(t)
	_, err := n.backfill(t.Context(), market.DayAhead, "2024-12-01", "2025-01-10")
	require.NoError(t, err)
	testenv.Exec(t, n.url, `DELETE FROM prices WHERE hour = '2024-12-07T12:00:00Z'`)
	service := &ingest.Service{
		Client: n.Client, Store: n.db, Log: slog.New(slog.DiscardHandler),
		Markets: []market.Market{market.DayAhead, market.RealTime}, Schedule: cron.Every(time.Second),
	}
	service.Register(prometheus.NewRegistry())
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- service.Run(ctx) }()
	testenv.Until(t, "the gaps are healed", func() bool {
		coverage, err := n.db.Coverage(t.Context(), market.DayAhead)
		return err == nil && len(coverage.Gaps) == 0 && coverage.Span == days("2024-12-01", "2025-03-07")
	})
	require.NoError(t, service.Ready())

	n.set(func(w http.ResponseWriter, name string, file []byte) bool {
		text := string(file)
		at := strings.Index(text, "61752,")
		return name == "20250304rtlbmp_zone.csv" && write(w, []byte(text[:at+6]+"9"+text[at+6:]))
	})
	testenv.Until(t, "the correction is stored", func() bool {
		return len(testenv.Column[int](t, n.url, `SELECT version FROM lbmp WHERE market = 'rt' AND version = 2 AND price > 900`)) == 1
	})
	stop()
	require.NoError(t, <-done)
}
