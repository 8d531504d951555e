package bench

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"headroom/internal/daemon"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/store"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// driven is a daemon in this process, whose clock moves as soon as an hour is done.
type driven struct {
	b         *testing.B
	url, nats string
	wall      atomic.Int64
	sent      chan market.Hour
	// postedEnd gives the first hour that has no price when an hour is decided, and priced is the first that has none stored.
	postedEnd func(market.Hour) market.Hour
	priced    market.Hour
}

func newDriven(b *testing.B, from market.Hour, postedEnd func(market.Hour) market.Hour) *driven {
	d := &driven{b: b, url: testenv.DirectDatabase(b), nats: natsServer(b), sent: make(chan market.Hour, 1000), postedEnd: postedEnd, priced: from}
	d.wall.Store(from.Time().Unix())
	return d
}

// post stores the synthetic prices that are known when an hour is decided.
func (d *driven) post(db *store.Store, h market.Hour) {
	if end := d.postedEnd(h); end > d.priced {
		testenv.Prices(d.b, db, market.Span{From: d.priced, To: end})
		d.priced = end
	}
}

func (d *driven) open() *store.Store { return testenv.Store(d.b, d.url) }
func (d *driven) now() time.Time     { return time.Unix(d.wall.Load(), 0) }

func (d *driven) start(fleets ...*fleet.Config) (stop func()) {
	db := d.open()
	running := daemon.New(daemon.Options{
		Fleets: fleets, Store: db, Bus: testenv.Bus(d.b, d.nats), Wall: d.now, LeaseTTL: time.Second,
		Log: slog.New(slog.DiscardHandler), Registry: prometheus.NewRegistry(),
		OnSent: func(_ string, h market.Hour) { d.sent <- h },
	})
	ctx, cancel := context.WithCancel(d.b.Context())
	done := make(chan error)
	go func() { done <- running.Run(ctx) }()
	return func() {
		cancel()
		require.NoError(d.b, <-done)
		db.Close()
	}
}

// decide has the next hour decided for so many fleets, and begins it.
func (d *driven) decide(cfg *fleet.Config, fleets int) market.Hour {
	h := market.HourOf(d.now()) + 1
	d.wall.Store(cfg.DueAt(h).Unix())
	for fleets > 0 {
		select {
		case sent := <-d.sent:
			if sent == h {
				fleets--
			}
		case <-time.After(5 * testenv.Patience):
			d.b.Fatalf("%s was not sent", h)
		}
	}
	d.wall.Store(h.Time().Unix())
	return h
}

// run takes a fleet through some hours, with one reading of a simulated plant in each.
func (d *driven) run(cfg *fleet.Config, truth *plant.Plant, hours int) {
	defer d.start(cfg)()
	db := d.open()
	defer db.Close()
	for range hours {
		d.post(db, market.HourOf(d.now())+1)
		h := d.decide(cfg, 1)
		stored, err := db.Revision(d.b.Context(), cfg.Fleet, h.Time(), 1)
		require.NoError(d.b, err)
		var a wire.Allocation
		require.NoError(d.b, json.Unmarshal(stored.Body, &a))
		mw, _ := cfg.InOrder(a.MW)
		t := reading(cfg, truth, rand.New(rand.NewPCG(1, uint64(h))), "meter/"+h.String(), h.Time(), mw)
		t.AppliedMW = a.MW
		_, err = db.TakeTelemetry(d.b.Context(), []store.Arrival{{Fleet: cfg.Fleet, Telemetry: *t}})
		require.NoError(d.b, err)
	}
	d.post(db, market.HourOf(d.now())+2) // for a restart, which may come in the next hour
}

// dense is the example's kind of site many times over, under limits that may each depend on all of them.
func dense(b *testing.B, sites, limits int) (*fleet.Config, *plant.Plant) {
	cfg, _ := testenv.Example(b, "")
	site := cfg.Sites[0]
	cfg.Sites = nil
	for j := range sites {
		site.Name = fmt.Sprint("s", j)
		site.Zone = market.Zone(j % 11).String()
		cfg.Sites = append(cfg.Sites, site)
	}
	cfg.Limits = nil
	rng := rand.New(rand.NewPCG(2, 2))
	file := plant.File{Limits: map[string]plant.Limit{}}
	for i := range limits {
		perMW := map[string]float64{}
		load := 0.0
		for _, j := range rng.Perm(sites)[:sites/5] {
			perMW[cfg.Sites[j].Name] = 0.5 + rng.Float64()
			load += perMW[cfg.Sites[j].Name]
		}
		name := fmt.Sprint("l", i)
		cfg.Limits = append(cfg.Limits, fleet.Limit{Name: name, Max: new(load * (1.5 + rng.Float64())), Noise: load / 50, Sensitivity: 8})
		file.Limits[name] = plant.Limit{PerMW: perMW, Noise: load / 50}
	}
	return cfg, file.Bind(cfg)
}

// BenchmarkRestart gives the processor time of the real program, from its start until it has
// published the next hour of a fleet of 80 sites and 40 limits, and has stopped.
// It does so as a fleet usually runs, with a day of prices to plan on; and bare, with one hour's
// price and "fallback: together", which leaves little but the recovery.
func BenchmarkRestart(b *testing.B) {
	b.Run("usual", func(b *testing.B) { compareRestarts(b, fleet.AnySite, 24) })
	b.Run("bare", func(b *testing.B) { compareRestarts(b, fleet.Together, 1) })
}

func compareRestarts(b *testing.B, fallback string, pricedHours market.Hour) {
	cfg, truth := dense(b, 80, 40)
	cfg.Fallback = fallback
	cfg.Lead = fleet.Duration(time.Hour - time.Second) // so that an hour is due at any start
	config := testenv.File(b, "fleet.yaml", string(marshal(b, cfg)))
	cfg, err := fleet.Load(config)
	require.NoError(b, err)
	costs := map[int]float64{}
	for _, hours := range []int{15, 165} {
		end := market.HourOf(time.Now())
		// Only the last hours are planned ahead, which spares the benchmark some minutes.
		d := newDriven(b, end-market.Hour(hours), func(h market.Hour) market.Hour {
			if h < end {
				return h + 1
			}
			return h + pricedHours
		})
		d.run(cfg, truth, hours)
		costs[hours] = median(3, func() float64 { return restartSeconds(b, config, copyOf(b, d.url)) })
		metric(b, costs[hours], fmt.Sprint("cpu-s-after-", hours, "h"))
	}
	metric(b, costs[165]/costs[15], "ratio")
}

// copyOf returns the URL of a copy of a database that nobody is connected to.
func copyOf(b *testing.B, url string) string {
	name := testenv.Column[string](b, url, `SELECT current_database()::text`)[0]
	other := fmt.Sprint("copy", rand.Uint64())
	testenv.Exec(b, strings.Replace(url, "/"+name+"?", "/postgres?", 1), fmt.Sprintf(`CREATE DATABASE %s TEMPLATE %s`, other, name))
	return strings.Replace(url, "/"+name+"?", "/"+other+"?", 1)
}

func restartSeconds(b *testing.B, config, url string) float64 {
	address := natsServer(b)
	subscriber := testenv.Subscribe(b, address)
	p := testenv.Start(b, nil, testenv.Binary(b, "scheduler"), "run", "--config", config, "--database-url", url, "--nats-url", address, "--listen", "127.0.0.1:0")
	testenv.Until(b, "an hour is published", func() bool { return len(subscriber.Bodies("headroom.ny5.allocation")) > 0 })
	p.Signal(syscall.SIGTERM)
	require.Zero(b, p.Wait(b))
	require.NotEqual(b, wire.Baseline, testenv.Heard[wire.Allocation](b, subscriber, "headroom.ny5.allocation")[0].Mode)
	require.Empty(b, testenv.Column[string](b, url, `SELECT body FROM alerts WHERE body::json ->> 'kind' IN ('snapshot-rebuilt', 'config-changed')`))
	return (p.Cmd.ProcessState.UserTime() + p.Cmd.ProcessState.SystemTime()).Seconds()
}

// storedBytes is the size of the tables that grow, with their indexes, once dead rows are gone.
func storedBytes(b *testing.B, url string) float64 {
	testenv.Exec(b, url, `VACUUM FULL`)
	return testenv.Column[float64](b, url, `SELECT sum(pg_total_relation_size(name::regclass))::float8
		FROM unnest('{journal,decisions,telemetry,alerts,missed}'::text[]) name`)[0]
}

func liveBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc + stats.StackInuse)
}

// BenchmarkOldFleet runs the example fleet for four weeks. It scales the database's growth in the
// last two to a year, and measures the memory that a daemon holds for each of many copies of that fleet.
func BenchmarkOldFleet(b *testing.B) {
	const copies = 100
	cfg, truth := testenv.Example(b, "")
	d := newDriven(b, 480_000, market.DayAheadEnd)
	d.run(cfg, truth, engine.Window)
	before := storedBytes(b, d.url)
	d.run(cfg, truth, engine.Window)
	metric(b, (storedBytes(b, d.url)-before)*8760/engine.Window/1e6, "MB-a-fleet-year")

	for _, copyRows := range []string{
		`fleets (name, config, rehearsal, seq) SELECT twin, replace(config::text, 'ny5', twin)::json, rehearsal, seq FROM fleets`,
		`journal SELECT twin, seq, telemetry_through, replace(event::text, 'ny5', twin)::json FROM journal`,
		`decisions SELECT twin, hour, revision, seq, replace(body, 'ny5', twin), explanation, deadline, delivery FROM decisions`,
		`telemetry SELECT n, twin, id, hour, body, urgent FROM telemetry`,
	} {
		testenv.Exec(b, d.url, `INSERT INTO `+copyRows+`, (SELECT 'f' || generate_series(1, $1::int) AS twin) twins`, copies)
	}
	testenv.Exec(b, d.url, `ANALYZE`)
	empty := liveBytes()
	fleets := make([]*fleet.Config, copies)
	for i := range fleets {
		fleets[i], _ = testenv.Example(b, "")
		fleets[i].Fleet = fmt.Sprint("f", i+1)
	}
	defer d.start(fleets...)()
	d.decide(cfg, copies)
	metric(b, (liveBytes()-empty)/copies/1e6, "MB-a-fleet")
}

// BenchmarkPerSecondMeter stores six hours of a meter that reports one value, to three decimals, every second, and scales that to a year.
func BenchmarkPerSecondMeter(b *testing.B) {
	const hours, first = 6, market.Hour(480_000)
	url := testenv.DirectDatabase(b)
	db := testenv.Store(b, url)
	empty := storedBytes(b, url)
	aYear := func() float64 { return (storedBytes(b, url) - empty) * 8760 / hours / 1e6 }
	rng := rand.New(rand.NewPCG(1, 1))
	for h := first; h < first+hours; h++ {
		arrivals := make([]store.Arrival, 3600)
		for k := range arrivals {
			id := "meter-7/" + h.Time().Add(time.Duration(k)*time.Second).Format(time.RFC3339)
			value := float64(int(1000*(4.8+0.05*rng.NormFloat64()))) / 1000
			arrivals[k] = store.Arrival{Fleet: "ny5", Telemetry: wire.Telemetry{ID: id, Hour: h.Time(), Readings: map[string]float64{"western-feeder": value}}}
		}
		_, err := db.TakeTelemetry(b.Context(), arrivals)
		require.NoError(b, err)
	}
	metric(b, aYear(), "MB-a-year-as-rows")
	for h := first; h < first+hours; h++ {
		require.NoError(b, db.PackHour(b.Context(), "ny5", h))
	}
	metric(b, aYear(), "MB-a-year-packed")
}
