package bench

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// natsServer is a separate process with the server's defaults.
func natsServer(b *testing.B) string {
	address := testenv.Address(b)
	host, port, _ := strings.Cut(address, ":")
	p := testenv.Start(b, nil, testenv.Binary(b, "nats-server"), "-js", "-sd", b.TempDir(), "-a", host, "-p", port)
	testenv.Until(b, "NATS is up", func() bool { return strings.Contains(p.Stderr.String(), "Server is ready") })
	return address
}

func reading(cfg *fleet.Config, p *plant.Plant, rng *rand.Rand, id string, hour time.Time, mw []float64) *wire.Telemetry {
	values := make([]float64, len(cfg.Limits))
	p.Truth(values, mw, 0)
	p.Read(values, values, rng)
	t := &wire.Telemetry{ID: id, Hour: hour, Readings: cfg.ByLimit(values)}
	return t
}

func marshal[T any](b *testing.B, v T) []byte {
	body, err := json.Marshal(v)
	require.NoError(b, err)
	return body
}

// BenchmarkThousandFleets runs one daemon for three rehearsal hours of 30 s, under a steady stream of telemetry.
func BenchmarkThousandFleets(b *testing.B) {
	const fleets, rate, hours, hour = 1000, 5000, 3, 30 * time.Second
	url := testenv.Database(b)
	address := natsServer(b)
	listen := testenv.Address(b)
	dir := b.TempDir()
	const start = market.Hour(480_000)
	testenv.Prices(b, testenv.Store(b, url), market.Span{From: start, To: start + 72})
	clock := &fleet.Clock{Start: start.Time(), Anchor: time.Now(), Hour: fleet.Duration(hour)}
	for i := range fleets {
		text := strings.Replace(string(examples.Fleet), "ny5", fmt.Sprint("f", i), 1) + "lead: 50m\nclock: " + string(marshal(b, clock))
		require.NoError(b, os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".yaml")), []byte(text), 0o600))
	}
	conn, err := nats.Connect(address)
	require.NoError(b, err)
	defer conn.Close()
	heard := make(chan *nats.Msg, 10*fleets)
	_, err = conn.ChanSubscribe("headroom.*.allocation", heard)
	require.NoError(b, err)
	daemon := testenv.Start(b, nil, testenv.Binary(b, "scheduler"), "run", "--config", dir, "--database-url", url, "--nats-url", address, "--listen", listen, "--lease-ttl", "15s")
	peak := make(chan float64, 1)
	go func() { peak <- peakMB(daemon) }()

	cfg, truth := testenv.Example(b, "")
	draws := map[string][]float64{}
	rng := rand.New(rand.NewPCG(1, 1))
	began := clock.Wall((start + 1).Time())
	sent := 0
	slowest := 0.0
	moved := 0
	for now := time.Now(); now.Before(began.Add(hours * hour)); now = time.Now() {
		for len(heard) > 0 {
			var a wire.Allocation
			require.NoError(b, json.Unmarshal((<-heard).Data, &a))
			draws[fmt.Sprint(a.Fleet, market.HourOf(a.Hour))], _ = cfg.InOrder(a.MW)
			if a.Mode != wire.Baseline {
				moved++
				slowest = max(slowest, now.Sub(clock.Wall(a.Hour.Add(-50*time.Minute))).Seconds())
			}
		}
		for h := market.HourOf(clock.At(now)); float64(sent) < now.Sub(began).Seconds()*rate; sent++ {
			name := fmt.Sprint("f", sent%fleets)
			mw := draws[fmt.Sprint(name, h)]
			require.NotNil(b, mw, "%s missed an hour", name)
			require.NoError(b, conn.Publish("headroom."+name+".telemetry", marshal(b, reading(cfg, truth, rng, fmt.Sprint(sent), h.Time(), mw))))
		}
		time.Sleep(5 * time.Millisecond)
	}
	require.NoError(b, conn.Flush())
	metric(b, seconds(func() {
		testenv.Until(b, "all telemetry is stored", func() bool {
			return testenv.Column[int](b, url, `SELECT count(*) FROM telemetry`)[0] == sent
		})
	}), "s-to-drain")
	require.Equal(b, fleets*hours, moved)
	metric(b, float64(sent)/(hours*hour).Seconds(), "messages/s")
	metric(b, slowest, "s-to-publish-all")
	metric(b, testenv.Metric(listen, "headroom_missed_hours_total"), "missed")
	daemon.Signal(syscall.SIGTERM)
	metric(b, <-peak, "peak-MB")
}

// storeHistory writes what a daemon would have stored in some years up to now, less the snapshots.
func storeHistory(b *testing.B, url string, years int) {
	cfg, truth := testenv.Example(b, "")
	now := market.HourOf(time.Now())
	prices := market.Synthesize(market.Span{From: now - market.Hour(8760*years), To: now}, 1)
	var e engine.Engine
	var entries, decisions, telemetry [][]any
	apply := func(ev journal.Event) engine.Output {
		out, err := e.Step(ev)
		require.NoError(b, err)
		entries = append(entries, []any{cfg.Fleet, len(entries) + 1, len(telemetry), marshal(b, out.Record)})
		return out
	}
	apply(journal.Event{Configure: &journal.Configure{Config: marshal(b, cfg)}})
	rng := rand.New(rand.NewPCG(1, 1))
	for _, row := range prices {
		h := row.Hour
		d := apply(e.Inputs(h, engine.Sources{DayAhead: prices, End: h + 1})).Decisions[0]
		decisions = append(decisions, []any{cfg.Fleet, h.Time(), 1, len(entries), string(marshal(b, d.Message())), marshal(b, d.Explanation()), h.Time(), "sent"})
		apply(journal.Event{Delivered: &journal.Delivered{Hour: h}})
		t := reading(cfg, truth, rng, h.String(), h.Time(), d.MW)
		telemetry = append(telemetry, []any{cfg.Fleet, t.ID, t.Hour, marshal(b, t), false})
		e.Observe(e.Observation(t))
	}
	require.NoError(b, testenv.Store(b, url).Register(b.Context(), cfg.Fleet, marshal(b, cfg), false))
	conn, err := pgx.Connect(b.Context(), url)
	require.NoError(b, err)
	defer conn.Close(b.Context())
	for columns, rows := range map[string][][]any{
		"journal fleet seq telemetry_through event":                            entries,
		"decisions fleet hour revision seq body explanation deadline delivery": decisions,
		"telemetry fleet id hour body urgent":                                  telemetry,
	} {
		names := strings.Fields(columns)
		_, err := conn.CopyFrom(b.Context(), pgx.Identifier(names[:1]), names[1:], pgx.CopyFromRows(rows))
		require.NoError(b, err)
	}
	testenv.Exec(b, url, `UPDATE fleets SET seq = $1`, len(entries))
	// A snapshot that matches nothing makes the first start rebuild the real ones.
	testenv.Exec(b, url, `INSERT INTO snapshots VALUES ('ny5', 1, 0, 0, '', '')`)
	testenv.Exec(b, url, `ANALYZE`)
}

// BenchmarkStartUp times a daemon from its start until it has rebuilt its fleet and taken an operator's order.
func BenchmarkStartUp(b *testing.B) {
	for name, years := range map[string]int{"1-year": 1, "10-years": 10} {
		b.Run(name, func(b *testing.B) {
			url := testenv.Database(b)
			address := natsServer(b)
			storeHistory(b, url, years)
			db := testenv.Store(b, url)
			start := func() float64 {
				_, err := db.AddOverride(b.Context(), "ny5", marshal(b, journal.Override{Kind: journal.Resume}))
				require.NoError(b, err)
				began := time.Now()
				daemon := testenv.Start(b, nil, testenv.Binary(b, "scheduler"), "run", "--config", testenv.Root("examples/fleet.yaml"),
					"--database-url", url, "--nats-url", address, "--listen", "127.0.0.1:0")
				testenv.Until(b, "the order is taken", func() bool {
					waiting, err := db.WaitingOverrides(b.Context(), "ny5")
					return err == nil && len(waiting) == 0
				})
				took := time.Since(began).Seconds()
				daemon.Signal(syscall.SIGTERM)
				require.Zero(b, daemon.Wait(b))
				return took
			}
			metric(b, start(), "s-without-snapshots")
			metric(b, median(5, start), "s")
		})
	}
}
