package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/testenv"
)

func TestALimitIsReadFromARealPrometheus(t *testing.T) {
	// The meter spends half its time at 2 and half at 3.
	exporter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		fmt.Fprintf(w, "feeder_watts %de6\nnorth_mw 1\n", 2+time.Now().UnixMilli()/500%2)
	}))
	defer exporter.Close()
	prometheus := testenv.Address(t)
	config := testenv.File(t, "prometheus.yml", fmt.Sprintf("scrape_configs: [{job_name: meter, scrape_interval: 100ms, static_configs: [{targets: [%q]}]}]", exporter.Listener.Addr()))
	testenv.Start(t, nil, testenv.Program(t, "prometheus"), "--config.file", config, "--storage.tsdb.path", t.TempDir(), "--web.listen-address", prometheus)
	query := func(expression string) (int, string) {
		return testenv.Get(prometheus, "/api/v1/query?query="+url.QueryEscape(expression))
	}
	testenv.Until(t, "Prometheus has scraped", func() bool { _, body := query("north_mw"); return strings.Contains(body, "meter") })

	s := newStack(t, time.Second)
	s.config = testenv.File(t, "fleet.yaml", strings.NewReplacer(
		"name: western-feeder,", "name: western-feeder, meter: {query: sum(feeder_watts) / 1e6},",
		"name: backbone,", "name: backbone, meter: {query: no_such_series},",
		"name: north,", "name: north, meter: {query: north_mw},").Replace(readFile(t, s.config)))
	require.Equal(t, 2, s.start("run").Wait(t), "a query needs a Prometheus")
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: prometheus})
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer open-sesame" || r.Header.Get("X-Scope-OrgID") != "east" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		forward.ServeHTTP(w, r)
	}))
	defer gateway.Close()
	daemon, address := s.daemon("--prometheus-url", gateway.URL, "--log-level", "debug",
		"--prometheus-token-file", testenv.File(t, "token", "open-sesame\n"), "--prometheus-header", "X-Scope-OrgID: east")
	values := func(path string) []float64 {
		return testenv.Column[float64](t, s.url, `SELECT (body #>> $1::text::text[])::float8 FROM telemetry WHERE body #>> $1::text::text[] IS NOT NULL`, path)
	}
	testenv.Until(t, "three hours are read", func() bool { return len(values("{readings,western-feeder}")) >= 3 })
	for _, mean := range values("{readings,western-feeder}") {
		require.InDelta(t, 2.5, mean, 0.45)
	}
	require.Contains(t, values("{applied_mw,north}"), 1.0)
	require.Empty(t, values("{readings,backbone}"), "missing is not zero")
	require.Positive(t, testenv.Metric(address, "headroom_meter_failures_total"))
	require.NotContains(t, daemon.Stderr.String(), "sesame")

	// The Grafana dashboard's queries must at least be PromQL.
	dashboard := decode[struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}](t, readFile(t, testenv.Root("deploy/grafana/headroom.json")))
	require.NotEmpty(t, dashboard.Panels)
	for _, panel := range dashboard.Panels {
		status, body := query(panel.Targets[0].Expr)
		require.Equal(t, http.StatusOK, status, body)
	}
}

func TestTheShippedRulesAndPanelsNameRealMetrics(t *testing.T) {
	testenv.Run(t, 0, nil, testenv.Program(t, "promtool"), "test", "rules", testenv.Root("deploy/prometheus/alerts_test.yaml"))
	rules := readFile(t, testenv.Root("deploy/prometheus/alerts.yaml"))
	require.Equal(t, strings.Count(rules, "- alert:"), strings.Count(rules, "runbook:"))

	s := newStack(t, 200*time.Millisecond)
	_, daemon := s.daemon()
	agent := testenv.Address(t)
	ingester := testenv.Address(t)
	nothing := httptest.NewServer(http.NotFoundHandler())
	defer nothing.Close()
	s.simulator()
	s.start("agent", "--site", "north", "--listen", agent)
	service := testenv.Start(t, s.env(), testenv.Binary(t, "ingest-lbmp"), "run", "--base-url", nothing.URL, "--listen", ingester, "--pace", "0")
	defer service.Kill()
	s.await(2)
	require.NoError(t, s.subscriber.Publish("headroom.ny5.telemetry", nil))
	for _, name := range regexp.MustCompile(`headroom_[a-z_]+`).FindAllString(rules+readFile(t, testenv.Root("deploy/grafana/headroom.json")), -1) {
		testenv.Until(t, name+" is served", func() bool {
			all := ""
			for _, address := range []string{daemon, agent, ingester} {
				_, body := testenv.Get(address, "/metrics")
				all += body
			}
			return strings.Contains(all, "# TYPE "+name+" ")
		})
	}
	awaitReady(t, ingester)
}
