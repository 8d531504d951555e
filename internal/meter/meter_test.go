package meter_test

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/meter"
	"headroom/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

var start = time.Date(2024, 7, 16, 0, 0, 0, 0, time.UTC)

func average(t *testing.T, p *meter.Prometheus, query string, hour int) (float64, error) {
	from := start.Add(time.Duration(hour) * time.Hour)
	return p.Average(t.Context(), query, from, from.Add(time.Hour))
}

// prometheus runs a real server that holds six hours of invented racks, each drawing 1 a minute.
func prometheus(t *testing.T, config string) string {
	var samples strings.Builder
	add := func(series string, spans ...[2]int) {
		for _, span := range spans {
			for minute := span[0]; minute < span[1]; minute++ {
				fmt.Fprintf(&samples, "%s 1 %d\n", series, start.Unix()+int64(60*minute))
			}
		}
	}
	add(`rack{id="steady"}`, [2]int{0, 360})
	add(`rack{id="lost"}`, [2]int{0, 70}, [2]int{82, 150})
	add(`renamed{id="old"}`, [2]int{0, 60})
	add(`renamed{id="new"}`, [2]int{60, 360})
	data := t.TempDir()
	testenv.Run(t, 0, nil, testenv.Program(t, "promtool"), "tsdb", "create-blocks-from", "openmetrics", testenv.File(t, "samples", samples.String()+"# EOF\n"), data)
	address := testenv.Address(t)
	testenv.Start(t, nil, testenv.Program(t, "prometheus"), "--config.file", testenv.File(t, "prometheus.yml", config),
		"--storage.tsdb.path", data, "--storage.tsdb.retention.time", "100y", "--web.listen-address", address)
	testenv.Until(t, "Prometheus is ready", func() bool {
		status, _ := testenv.Get(address, "/-/ready")
		return status == http.StatusOK
	})
	return "http://" + address
}

func open(t *testing.T, o meter.Options) *meter.Prometheus {
	p, err := meter.Open(o)
	require.NoError(t, err)
	return p
}

func TestASumThatHasLostASeriesIsNoReading(t *testing.T) {
	server := meter.Options{URL: prometheus(t, "")}
	running := open(t, server)
	for _, c := range []struct {
		why, query string
		hour       int
		// want is 0 if there is no reading.
		want float64
	}{
		{"both racks report", `sum(rack)`, 0, 2},
		{"a short gap is left out", `sum(rack)`, 1, 2},
		{"lost during the hour", `sum(rack)`, 2, 0},
		{"lost hours ago", `sum(rack)`, 5, 0},
		{"lost inside a function", `2 * sum by (site) (avg_over_time(rack[5m]))`, 5, 0},
		{"lost behind a default", `sum(rack{id="lost"} or vector(0)) + 1`, 5, 0},
		{"retired", `sum(rack{id!="lost"})`, 5, 1},
		{"free to go", `sum(rack) # any-series`, 5, 1},
		{"relabelled", `sum(renamed)`, 2, 1},
	} {
		// A replica that has just started must agree with one that saw the series go.
		for _, p := range []*meter.Prometheus{running, open(t, server)} {
			got, err := average(t, p, c.query, c.hour)
			if c.want == 0 {
				require.ErrorContains(t, err, "have them all", c.why)
			} else {
				require.NoError(t, err, c.why)
			}
			require.InDelta(t, c.want, got, 1e-12, c.why)
		}
	}
}

func TestAnAnswerWithAWarningIsNoReading(t *testing.T) {
	brokenStore := httptest.NewServer(http.NotFoundHandler())
	defer brokenStore.Close()
	url := prometheus(t, fmt.Sprintf("remote_read: [{url: %q, read_recent: true}]", brokenStore.URL))
	_, err := average(t, open(t, meter.Options{URL: url}), `sum(rack)`, 0)
	require.ErrorContains(t, err, "may be partial")
}

func TestATokenHeadersAndACAAreUsed(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") }))
	defer elsewhere.Close()
	gateway := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != "Bearer second-secret" || r.Header.Get("X-Scope-OrgID") != "east":
			w.WriteHeader(http.StatusUnauthorized)
		case r.FormValue("query") == "moved":
			http.Redirect(w, r, elsewhere.URL, http.StatusTemporaryRedirect)
		default:
			fmt.Fprintf(w, `{"status":"success","data":{"resultType":"matrix","result":[{"values":[%s[1,"4"]]}]}}`, strings.Repeat(`[1,"4"],`, 59))
		}
	}))
	defer gateway.Close()
	options := meter.Options{URL: gateway.URL, TokenFile: testenv.File(t, "token", "first-secret\n"), Headers: []string{"", "X-Scope-OrgID: east\r"}}
	_, err := average(t, open(t, options), "feeder", 0)
	require.ErrorContains(t, err, "certificate")

	options.CA = testenv.File(t, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: gateway.Certificate().Raw})))
	p := open(t, options)
	_, err = average(t, p, "feeder", 0)
	require.ErrorContains(t, err, "401")
	require.NotContains(t, err.Error(), "secret")

	require.NoError(t, os.WriteFile(options.TokenFile, []byte("\ufeffsecond-secret\r\n"), 0o600))
	got, err := average(t, p, "feeder", 0)
	require.NoError(t, err)
	require.InDelta(t, 4, got, 1e-12)
	_, err = average(t, p, "moved", 0)
	require.ErrorContains(t, err, "redirects")
}

func TestBadOptionsAreRefusedWithoutTheirSecrets(t *testing.T) {
	const url = "http://127.0.0.1:9090"
	for cause, options := range map[string]meter.Options{
		"cannot be parsed": {URL: "user:secret@host"},
		"header 2":         {URL: url, Headers: []string{"A: b", "Bearer secret"}},
		"one line":         {URL: url, Token: "secret\nsecret"},
		"holds no token":   {URL: url, TokenFile: testenv.File(t, "token", "\n")},
		"only one of":      {URL: url, Headers: []string{"Authorization: secret"}, Token: "secret"},
		"no PEM":           {URL: url, CA: testenv.File(t, "ca.pem", "secret")},
	} {
		_, err := meter.Open(options)
		require.ErrorContains(t, err, cause)
		require.NotContains(t, err.Error(), "secret")
	}
}
