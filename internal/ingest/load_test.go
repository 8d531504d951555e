package ingest_test

import (
	"context"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/robfig/cron/v3"
	"github.com/stretchr/testify/require"

	"headroom/internal/ingest"
	"headroom/internal/market"
	"headroom/internal/testenv"
)

func feedOf(name string) string {
	for _, feed := range []string{market.FeedActualLoad, market.FeedForecastLoad} {
		if strings.Contains(name, feed) {
			return feed
		}
	}
	return ""
}

// serveLoad adds the sample load files to the server, each passed through edit.
func (n *nyiso) serveLoad(t *testing.T, edit func(string) string) {
	samples := os.DirFS(testenv.Mirror(t, "..", "nyiso-load", "public", "csv"))
	n.set(func(w http.ResponseWriter, name string, _ []byte) bool {
		file, err := fs.ReadFile(samples, feedOf(name)+"/"+name)
		if err == nil && strings.HasSuffix(name, ".csv") {
			file = []byte(edit(string(file)))
		}
		return err == nil && write(w, file)
	})
}

func unchanged(file string) string { return file }

// run starts a service, and returns its metrics.
func (n *nyiso) run(t *testing.T, markets ...market.Market) *prometheus.Registry {
	service := &ingest.Service{Client: n.Client, Store: n.db, Log: slog.New(slog.DiscardHandler), Markets: markets, Schedule: cron.Every(time.Second)}
	registry := prometheus.NewRegistry()
	service.Register(registry)
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- service.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		require.NoError(t, <-done)
	})
	return registry
}

// total adds up a metric over the markets.
func total(t *testing.T, registry *prometheus.Registry, name string) (sum float64) {
	families, err := registry.Gather()
	require.NoError(t, err)
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			if family.GetName() == name {
				sum += metric.GetCounter().GetValue() + metric.GetGauge().GetValue()
			}
		}
	}
	return sum
}

func TestEveryVersionOfTheLoadIsKept(t *testing.T) {
	n := newNYISO(t)
	n.serveLoad(t, unchanged)
	day := days("2017-11-05", "2017-11-06")
	outcome, err := n.backfill(t.Context(), market.StateLoad, "2017-11-05", "2017-11-07")
	require.NoError(t, err)
	require.Equal(t, 2*25, outcome.New)
	require.Equal(t, []market.Hour{day.To}, outcome.Absent)
	first, err := n.db.Load(t.Context(), market.Always)
	require.NoError(t, err)
	require.Equal(t, day, first.Span())
	before, err := n.db.Coverage(t.Context(), market.StateLoad)
	require.NoError(t, err)

	n.serveLoad(t, func(file string) string { return strings.Replace(file, "61757,1053.7", "61757,1153.7", 1) })
	outcome, err = n.backfill(t.Context(), market.StateLoad, "2017-11-05", "2017-11-06")
	require.NoError(t, err)
	require.Equal(t, []int{0, 1}, []int{outcome.New, outcome.Corrected})
	latest, err := n.db.Load(t.Context(), day)
	require.NoError(t, err)
	require.InDelta(t, first[0].Actual+100, latest[0].Actual, 1e-6)
	require.Equal(t, first[1:], latest[1:])
	asOf, err := n.db.LoadAsOf(t.Context(), day, before.LastLearnt)
	require.NoError(t, err)
	require.Equal(t, first, asOf)
	require.Empty(t, testenv.Column[int](t, n.url, `SELECT version FROM prices`))
}

func TestTheServiceHealsTheSummersLoad(t *testing.T) {
	n := newNYISO(t)
	n.Now = func() time.Time { return time.Date(2018, 8, 29, 10, 30, 0, 0, market.NewYork) }
	n.serveLoad(t, unchanged)
	n.run(t, market.StateLoad)
	var load market.LoadSeries
	testenv.Until(t, "August's forecasts are stored", func() bool {
		load, _ = n.db.Load(t.Context(), market.Always)
		return len(load) == 29*24
	})
	now := market.HourOf(n.Now())
	require.Positive(t, load.At(now-1).Actual)
	require.Zero(t, load.At(now).Actual, "the hour has not ended")
	coverage, err := n.db.Coverage(t.Context(), market.StateLoad)
	require.NoError(t, err)
	require.Equal(t, []market.Span{days("2018-08-01", "2018-08-29")}, coverage.Gaps, "the days with no actual load")
}

func TestAServerWithoutLoadIsNoFailure(t *testing.T) {
	for _, status := range []int{http.StatusNotFound, http.StatusForbidden} {
		n := newNYISO(t)
		n.set(func(w http.ResponseWriter, name string, _ []byte) bool {
			if feedOf(name) != "" {
				w.WriteHeader(status)
			}
			return feedOf(name) != ""
		})
		registry := n.run(t, market.DayAhead, market.StateLoad)
		testenv.Until(t, "a second poll begins", func() bool {
			n.mu.Lock()
			defer n.mu.Unlock()
			return strings.Count(strings.Join(n.asked, " "), "20250306damlbmp") > 1
		})
		require.Positive(t, total(t, registry, "headroom_ingest_prices_total"))
		require.Zero(t, total(t, registry, "headroom_ingest_failures_total"), status)
	}
}
