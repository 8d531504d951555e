package bench

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/testenv"
	"headroom/internal/view"
	"headroom/internal/wire"
)

// largestFleet has as many sites and limits as a config may, and every site bears on every limit.
func largestFleet() string {
	var text strings.Builder
	text.WriteString("fleet: large\nrisk: 0.001\nlead: 50m\nobjective: {job_value: 5.772, jobs_per_hour: 100}\nsites:\n")
	for j := range fleet.MaxSites {
		fmt.Fprintf(&text, "  - {name: site-%d, zone: %c, max_mw: 30, baseline_mw: 1, throughput: {scale: 8, rate: 4}}\n", j, 'A'+j%11)
	}
	text.WriteString("limits:\n")
	for i := range fleet.MaxLimits {
		fmt.Fprintf(&text, "  - {name: limit-%d, max: %d, noise: 0.5, sensitivity: 15}\n", i, 200+i)
	}
	return text.String()
}

// largeTelemetry is what a simulated linear plant behind [largestFleet] reports of an allocation.
func largeTelemetry(cfg *fleet.Config, a *wire.Allocation) wire.Telemetry {
	mw, _ := cfg.InOrder(a.MW)
	noise := rand.New(rand.NewPCG(1, uint64(a.Hour.Unix())))
	values := make([]float64, len(cfg.Limits))
	for i := range values {
		perMW := rand.New(rand.NewPCG(2, uint64(i)))
		values[i] = 0.5 * noise.NormFloat64()
		for _, draw := range mw {
			values[i] += perMW.Float64() * draw
		}
	}
	return wire.Telemetry{ID: a.Hour.String(), Hour: a.Hour, Readings: cfg.ByLimit(values), AppliedMW: a.MW}
}

// storeMonth fills a span with decisions and telemetry of full size. To save an hour of solving, it repeats the third that the engine makes.
func storeMonth(b *testing.B, url string, cfg *fleet.Config, span market.Span) {
	db := testenv.Store(b, url)
	prices := market.Synthesize(span, 0)
	var e engine.Engine
	step := func(ev journal.Event) engine.Output {
		out, err := e.Step(ev)
		require.NoError(b, err)
		return out
	}
	configured := step(journal.Event{Configure: &journal.Configure{Config: marshal(b, cfg), Now: span.From - 1}})
	require.NoError(b, db.Register(b.Context(), cfg.Fleet, marshal(b, cfg), true))
	testenv.Exec(b, url, `INSERT INTO journal (fleet, seq, telemetry_through, event) VALUES ($1, 1, 0, $2)`, cfg.Fleet, marshal(b, configured.Record))
	testenv.Exec(b, url, `UPDATE fleets SET seq = 1`)

	var a wire.Allocation
	var why wire.Explanation
	for h := span.From; h < span.From+3; h++ {
		d := step(e.Inputs(h, engine.Sources{DayAhead: prices, End: h + 1})).Decisions[0]
		step(journal.Event{Delivered: &journal.Delivered{Hour: h}})
		a, why = d.Message(), d.Explanation()
		e.Observe(e.Observation(new(largeTelemetry(cfg, &a))))
	}
	explanation, err := wire.EncodeExplanation(why)
	require.NoError(b, err)
	require.Len(b, why.Limits[0].PerMW, fleet.MaxSites)

	var decisions [][]any
	for h := span.From; h < span.To; h++ {
		a.Hour, a.ValidUntil = h.Time(), (h + 1).Time()
		decisions = append(decisions, []any{cfg.Fleet, a.Hour, 1, 0, string(marshal(b, a)), explanation, a.Hour, "sent"})
		_, err := db.TakeTelemetry(b.Context(), []store.Arrival{{Fleet: cfg.Fleet, Telemetry: largeTelemetry(cfg, &a)}})
		require.NoError(b, err)
	}
	conn, err := pgx.Connect(b.Context(), url)
	require.NoError(b, err)
	defer conn.Close(b.Context())
	columns := strings.Fields("fleet hour revision seq body explanation deadline delivery")
	_, err = conn.CopyFrom(b.Context(), pgx.Identifier{"decisions"}, columns, pgx.CopyFromRows(decisions))
	require.NoError(b, err)
	testenv.Exec(b, url, `ANALYZE`)
}

// highWaterMB returns the most memory that a running process has held, on Linux.
func highWaterMB(b *testing.B, p *testenv.Process) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	require.NoError(b, err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	kB, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
	require.NoError(b, err)
	return kB / 1024
}

// daemonSeconds returns the processor time that the daemon has used.
func daemonSeconds(listen string) float64 {
	return testenv.Metric(listen, "process_cpu_seconds_total")
}

// viewing is what one viewer saw.
type viewing struct {
	seconds []float64
	refused int
	// untilWhole is the seconds until the first page with the history in it, or 0.
	untilWhole float64
}

// watchPage asks for a page every two seconds, as the dashboard does, until ctx ends.
func watchPage(ctx context.Context, address string) (v viewing) {
	client := &http.Client{Timeout: 25 * time.Second}
	for began := time.Now(); ctx.Err() == nil; time.Sleep(2 * time.Second) {
		asked := time.Now()
		response, err := client.Get(address)
		if err != nil {
			v.refused++
			continue
		}
		body, err := io.ReadAll(response.Body)
		_ = response.Body.Close()
		v.seconds = append(v.seconds, time.Since(asked).Seconds())
		if err != nil || response.StatusCode != http.StatusOK {
			v.refused++
		} else if v.untilWhole == 0 && wholeMonth(string(body)) {
			v.untilWhole = time.Since(began).Seconds()
		}
	}
	return v
}

// BenchmarkDashboard runs the largest fleet for two rehearsal hours with no viewer, and then
// for two while twelve viewers each watch another site's 31 days.
func BenchmarkDashboard(b *testing.B) {
	const viewers, hours, hour = 12, 2, 30 * time.Second
	const start = market.Hour(480_000)
	url := testenv.Database(b)
	address := natsServer(b)
	listen := testenv.Address(b)
	testenv.Prices(b, testenv.Store(b, url), market.Span{From: start, To: start + 72})
	cfg, err := fleet.Parse("fleet.yaml", []byte(largestFleet()))
	require.NoError(b, err)
	cfg.Clock = &fleet.Clock{Start: start.Time(), Anchor: time.Now(), Hour: fleet.Duration(hour)}
	storeMonth(b, url, cfg, market.Span{From: start - 32*24, To: start + 1})
	cfg.Clock.Anchor = time.Now()
	config := testenv.File(b, "fleet.yaml", largestFleet()+"clock: "+string(marshal(b, cfg.Clock)))

	conn, err := nats.Connect(address)
	require.NoError(b, err)
	defer conn.Close()
	allocations, err := conn.SubscribeSync("headroom.large.allocation")
	require.NoError(b, err)
	daemon := testenv.Start(b, nil, testenv.Binary(b, "scheduler"), "run", "--config", config, "--database-url", url, "--nats-url", address, "--listen", listen, "--lease-ttl", "15s")

	// play follows some hours, and returns the most seconds by which a decision came after it fell due.
	var last wire.Allocation
	play := func(hours int) (slowest float64) {
		for range hours {
			msg, err := allocations.NextMsg(testenv.Patience)
			require.NoError(b, err)
			var a wire.Allocation
			require.NoError(b, json.Unmarshal(msg.Data, &a))
			slowest = max(slowest, time.Since(cfg.Clock.Wall(cfg.DueAt(market.HourOf(a.Hour)))).Seconds())
			require.True(b, last.Hour.IsZero() || a.Hour.Equal(last.ValidUntil), "an hour was missed")
			telemetry := marshal(b, largeTelemetry(cfg, &a))
			time.AfterFunc(time.Until(cfg.Clock.Wall(a.Hour)), func() { _ = conn.Publish("headroom.large.telemetry", telemetry) }) // it fails once the run is over
			last = a
		}
		return slowest
	}
	play(2)
	require.NotEqual(b, view.Total(last.FallbackMW), view.Total(last.MW), "the decisions that are timed are solved")
	before := daemonSeconds(listen)
	metric(b, play(hours), "s-to-decide-unwatched")
	between := daemonSeconds(listen)
	metric(b, between-before, "cpu-s-unwatched")
	metric(b, highWaterMB(b, daemon), "peak-MB-unwatched")

	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	seen := make([]viewing, viewers)
	var watching sync.WaitGroup
	for k := range seen {
		watching.Go(func() {
			seen[k] = watchPage(ctx, fmt.Sprintf("http://%s/?fleet=large&days=31&site=site-%d", listen, k))
		})
	}
	metric(b, play(hours), "s-to-decide-watched")
	metric(b, daemonSeconds(listen)-between, "cpu-s-watched")
	stop()
	watching.Wait()

	var waits []float64
	untilWhole := 0.0
	for _, v := range seen {
		require.Zero(b, v.refused)
		require.Positive(b, v.untilWhole, "every viewer got the whole month")
		waits = append(waits, v.seconds...)
		untilWhole = max(untilWhole, v.untilWhole)
	}
	slices.Sort(waits)
	metric(b, float64(len(waits)), "pages")
	metric(b, waits[len(waits)/2], "s-median-page")
	metric(b, waits[len(waits)-1], "s-slowest-page")
	metric(b, untilWhole, "s-to-whole-month")
	metric(b, highWaterMB(b, daemon), "peak-MB-watched")

	daemon.Kill()
	alone := viewAlone(b, url, address)
	metric(b, alone, "peak-MB-view-alone")
	require.Less(b, alone, 200.0)
}

// viewAlone returns the peak memory of a replica that shows the largest fleet's month, and holds no engine for it.
func viewAlone(b *testing.B, url, address string) float64 {
	listen := testenv.Address(b)
	replica := testenv.Start(b, nil, testenv.Binary(b, "scheduler"), "run", "--config", testenv.Root("examples/fleet.yaml"),
		"--database-url", url, "--nats-url", address, "--listen", listen)
	testenv.Until(b, "the month is shown", func() bool {
		_, page := testenv.Get(listen, "/?fleet=large&days=31")
		return wholeMonth(page)
	})
	return highWaterMB(b, replica)
}

func wholeMonth(page string) bool { return strings.Count(page, `id="day-`) == 31 }
