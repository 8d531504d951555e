package test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/view"
	"headroom/internal/wire"
)

func TestAnOperatorSeesStopsAndResumesAFleet(t *testing.T) {
	s := newStack(t, 300*time.Millisecond)
	notices, err := net.ListenPacket("unixgram", filepath.Join(t.TempDir(), "notify"))
	require.NoError(t, err)
	defer notices.Close()
	t.Setenv("NOTIFY_SOCKET", notices.LocalAddr().String())
	t.Setenv("WATCHDOG_USEC", "60000000")
	daemon, address := s.daemon()
	s.simulator()
	s.await(8)
	for _, want := range []string{"READY=1", "WATCHDOG=1"} {
		notice := make([]byte, 100)
		n, _, err := notices.ReadFrom(notice)
		require.NoError(t, err)
		require.Equal(t, want, string(notice[:n]))
	}

	watch := s.start("watch")
	hour := s.awaitMode(wire.Optimize, wire.Explore)
	at := hour.Hour.Format(time.RFC3339)
	require.Contains(t, s.run("explain", "--hour", at), "one more MW would gain")
	require.Equal(t, hour, decode[view.Hour](t, s.run("explain", "--hour", at, "--json")).Allocation)
	_, body := testenv.Get(address, "/api/v1/fleets/ny5/allocation?hour="+at)
	require.Equal(t, hour, decode[wire.Allocation](t, body))
	require.Greater(t, len(decode[wire.Plan](t, s.run("plan", "--json")).Hours), 9)

	require.Contains(t, s.run("hold", "--reason", "feeder \x1b[2J work", "--who", "on call"), "held at the baseline")
	require.Equal(t, "held by on call: feeder \x1b[2J work", s.awaitMode(wire.Hold).Reason)
	require.Contains(t, s.run("status"), "! Held by on call: feeder  [2J work")
	s.run("resume")
	s.awaitMode(wire.Optimize, wire.Explore)
	require.Equal(t, 2, s.start("relearn", "--limit", "backbon").Wait(t))
	s.run("relearn", "--limit", "backbone")
	s.await(3)
	learnt := s.status().Allocation.Explanation.Limits
	require.Less(t, learnt[3].Readings, learnt[0].Readings-5)

	require.NoError(t, os.WriteFile(s.config, []byte(strings.Replace(readFile(t, s.config), "max: 12,", "max: 11,", 1)), 0o600))
	daemon.Signal(syscall.SIGHUP)
	testenv.Until(t, "watch shows the reload", func() bool { return strings.Contains(watch.Stdout.String(), "all learning is kept") })
	require.Contains(t, watch.Stdout.String(), " hold ")
	require.Positive(t, testenv.Metric(address, `headroom_decisions_total{fleet="ny5",mode="hold"}`))
	s.run("replay")
	requireSchemas(t, s)

	daemon.Kill()
	s.config = testenv.Root("examples/fleet.yaml")
	inEarnest, _ := s.daemon()
	require.Equal(t, 2, inEarnest.Wait(t))
	require.Contains(t, inEarnest.Stderr.String(), "either rehearsal or real")
}

func requireSchemas(t *testing.T, s *stack) {
	for name, bodies := range map[string][][]byte{
		"allocation": append(s.subscriber.Bodies(allocations), s.subscriber.Bodies(allocations+".west")...),
		"telemetry":  s.subscriber.Bodies("headroom.ny5.telemetry"),
		"alert":      s.subscriber.Bodies("headroom.ny5.alert"),
		"plan":       s.subscriber.Bodies("headroom.ny5.plan"),
		"fleet":      {[]byte(s.run("check", "--json"))},
	} {
		schema := decode[jsonschema.Schema](t, testenv.Run(t, 0, nil, testenv.Binary(t, "scheduler"), "schema", name).Stdout.String())
		resolved, err := schema.Resolve(nil)
		require.NoError(t, err)
		require.NotEmpty(t, bodies, name)
		for _, body := range bodies {
			require.NoError(t, resolved.Validate(decode[any](t, string(body))), name)
		}
		require.Error(t, resolved.Validate(decode[any](t, `{"fleet":1}`)))
	}
}

func TestTheDaemonBeginsFromACalibratedHistory(t *testing.T) {
	s := newStack(t, 200*time.Millisecond)
	cfg, truth := testenv.Example(t, "")
	history := "hour," + strings.Join(append(cfg.SiteNames(), cfg.LimitNames()...), ",") + "\n"
	start, _ := market.ParseHour("2024-09-01")
	rng := rand.New(rand.NewPCG(1, 1))
	readings := make([]float64, 5)
	for h := start; h < start+720; h++ {
		mw := []float64{0.6 + rng.Float64(), 0.6 + rng.Float64(), 0.6 + rng.Float64(), 0.6 + rng.Float64(), 0.6 + rng.Float64()}
		truth.Truth(readings, mw, 0)
		truth.Read(readings, readings, rng)
		cells, _ := json.Marshal(append(mw, readings...))
		history += fmt.Sprintf("%s,%s\n", h, cells[1:len(cells)-1])
	}
	plant := filepath.Join(t.TempDir(), "plant.yaml")
	s.run("calibrate", testenv.File(t, "history.csv", history), "--warm-start", "--write-plant", plant)
	s.daemon()
	s.await(2)
	first := s.heard()[0]
	require.NotEqual(t, wire.Baseline, first.Mode)
	require.Less(t, *first.Limits[0].Upper-*first.Limits[0].Expected, 0.5)
	require.Contains(t, s.run("backtest", "--plant", plant, "--hours", "100", "--policy", "so-pgd-plus"), "so-pgd-plus")
	s.run("replay")
}

func TestBadUsageAndBadInputExitTwoAndShowNoSecret(t *testing.T) {
	scheduler := testenv.Binary(t, "scheduler")
	fleet := testenv.Root("examples/fleet.yaml")
	plant := testenv.Root("examples/plant.yaml")
	named := func(name string) string {
		return testenv.File(t, "f.yaml", strings.Replace(string(examples.Fleet), "name: west,", "name: "+name+",", 1))
	}
	secrets := []string{"DATABASE_URL=postgres://u:s3cret%@127.0.0.1/db", "NATS_URL=nats://u:s3cret%@127.0.0.1"}
	for want, args := range map[string][]string{
		"unknown command":         {"statsu"},
		"required flag":           {"run"},
		"f.yaml:13: the name \"<": {"run", "--config", named("<b>x")},
		"f.yaml:13: the name \"=": {"backtest", "--config", named("=1+1"), "--plant", plant},
		"the name \"a.>\"":        {"agent", "--fleet", "ny5", "--site", "a.>"},
		"no such file":            {"check", "--config", "absent.yaml"},
		"unknown policy":          {"backtest", "--config", fleet, "--plant", plant, "--policy", "best"},
		"database URL cannot":     {"status"},
		"NATS URL cannot":         {"simulate", "--config", fleet, "--plant", plant},
		"file exists":             {"init", named("west")},
	} {
		p := testenv.Run(t, 2, secrets, scheduler, args...)
		require.Contains(t, p.Stderr.String(), want)
		require.NotContains(t, p.Stderr.String(), "s3cret")
		require.Empty(t, p.Stdout.String())
	}
	require.NotContains(t, testenv.Run(t, 0, secrets, scheduler, "run", "--help").Stdout.String(), "s3cret")
	fresh := filepath.Join(t.TempDir(), "fleet.yaml")
	testenv.Run(t, 0, nil, scheduler, "init", fresh)
	require.Contains(t, testenv.Run(t, 0, nil, scheduler, "check", "--config", fresh).Stdout.String(), "is valid")
}
