package test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// outsidePlant is a program that speaks the backtest's protocol for plants.
type outsidePlant struct {
	t       *testing.T
	asks    io.Writer
	answers *bufio.Scanner
}

type plantAnswer struct {
	Readings map[string]float64 `json:"readings"`
	Truth    map[string]float64 `json:"truth"`
}

func startPlant(t *testing.T, program string, args ...string) *outsidePlant {
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = t.Output()
	asks, err := cmd.StdinPipe()
	require.NoError(t, err)
	answers, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	return &outsidePlant{t: t, asks: asks, answers: bufio.NewScanner(answers)}
}

func (p *outsidePlant) play(h market.Hour, mw map[string]float64) plantAnswer {
	draw, err := json.Marshal(mw)
	require.NoError(p.t, err)
	_, err = fmt.Fprintf(p.asks, "{\"hour\":%q,\"mw\":%s}\n", h.String(), draw)
	require.NoError(p.t, err)
	require.True(p.t, p.answers.Scan(), "the plant has ended")
	return decode[plantAnswer](p.t, p.answers.Text())
}

// inbox keeps the highest revision of each hour that a subscriber has heard.
type inbox struct {
	read   int
	byHour map[market.Hour]wire.Allocation
}

func (in *inbox) update(t *testing.T, bodies [][]byte) {
	for _, body := range bodies[in.read:] {
		a := decode[wire.Allocation](t, string(body))
		if h := market.HourOf(a.Hour); a.Revision > in.byHour[h].Revision {
			in.byHour[h] = a
		}
	}
	in.read = len(bodies)
}

// The plant is simulated, under measured weather and neighbours. On a slow machine some hours are
// missed, and spent at the fallback, so the test goes on until enough have been allocated.
func TestUpstateThroughTheDaemonWithAKillOnTheWay(t *testing.T) {
	const (
		hours     = 500
		slowest   = 6 * hours
		subject   = "headroom.upstate."
		firstHour = "2017-07-01T04:00:00Z"
	)
	plants := func(name string) string { return testenv.Mirror(t, "..", "plants", name) }
	if _, err := os.Stat(plants("upstate.py")); err != nil {
		t.Skipf("the plant is not beside NYISO_MIRROR: %v", err)
	}
	plant := startPlant(t, testenv.Program(t, "python3"), plants("upstate.py"))
	s := &stack{t: t, url: testenv.Database(t), nats: testenv.NATS(t)}
	s.subscriber = testenv.Subscribe(t, s.nats)
	testenv.Run(t, 0, s.env(), testenv.Binary(t, "ingest-lbmp"), "import", "--market", "dam", testenv.Mirror(t, "expected", "dam5_2017-2018.csv"))
	temperature := map[string]string{}
	for line := range strings.Lines(readFile(t, plants("upstate-signals.csv"))) {
		hour, value, _ := strings.Cut(strings.TrimSpace(line), ",")
		temperature[hour] = value
	}
	clock := fmt.Sprintf("lead: 30m\nclock: {start: %s, anchor: %s, hour: %s}\n", firstHour, time.Now().UTC().Format(time.RFC3339Nano), stretched(t, 80*time.Millisecond))
	s.config = testenv.File(t, "fleet.yaml", readFile(t, plants("upstate-fleet.yaml"))+clock)
	cfg, err := fleet.Load(s.config)
	require.NoError(t, err)
	running, address := s.daemon()
	awaitReady(t, address)

	heard := inbox{byHour: map[market.Hour]wire.Allocation{}}
	fallback := cfg.BySite(cfg.Baseline())
	first := s.hour() + 1
	forecast := first
	var allocated, over int
	var drawn float64
	for h := first; allocated < hours; h++ {
		require.Less(t, int(h-first), slowest, "only %d hours were allocated in time", allocated)
		for ; forecast <= h+24; forecast++ {
			if value := temperature[forecast.String()]; value != "" {
				signal := fmt.Sprintf(`{"id":%[1]q,"hour":%[1]q,"values":{"outdoor-temp":%s}}`, forecast.String(), value)
				require.NoError(t, s.subscriber.Publish(subject+"signal", []byte(signal)))
			}
		}
		time.Sleep(time.Until(cfg.Clock.Wall(h.Time())))
		heard.update(t, s.subscriber.Bodies(subject+"allocation"))
		mw := fallback
		a, told := heard.byHour[h]
		if told {
			mw = a.MW
			fallback = a.FallbackMW
			allocated++
			drawn += mw["niagara"] + mw["massena"] + mw["utica"]
		}
		answer := plant.play(h, mw)
		if slices.ContainsFunc(cfg.Limits, func(l fleet.Limit) bool { return l.Excess(answer.Truth[l.Name]) > 0 }) {
			over++
		}
		telemetry, err := json.Marshal(wire.Telemetry{ID: h.String(), Hour: h.Time(), Readings: answer.Readings, AppliedMW: mw})
		require.NoError(t, err)
		require.NoError(t, s.subscriber.Publish(subject+"telemetry", telemetry))
		if told && allocated == hours/2 {
			running.Kill()
			running, _ = s.daemon()
		}
	}
	running.Kill()
	played := s.hour() - first

	audit := decode[daemon.Audit](t, s.run("replay", "--json"))
	t.Logf("%d hours allocated of %d; %d over a limit; a mean draw of %.1f MW; %+v", hours, played, over, drawn/hours, audit)
	require.GreaterOrEqual(t, audit.Recomputed, hours)
	require.Equal(t, 2, audit.Snapshots)
	require.LessOrEqual(t, over, 4, "the budget for a whole year")
	require.Greater(t, drawn/hours, 30.0, "the baseline is 25 MW")
	require.Greater(t, s.count(`journal WHERE event::jsonb #> '{decide,signals,0}' ? 'outdoor-temp'`), hours*9/10)
	require.Positive(t, s.count("missed"), "the kill costs some hours")
	require.Zero(t, s.count(`alerts WHERE body::json ->> 'kind' IN ('snapshot-rebuilt', 'history-lost')`))
	s.subscriber.RequireOneBodyPerRevision(t, subject+"allocation")
}
