package bench

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/embedded"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// The trials go on until long after the leases have run out.
const (
	trials     = 200
	trialPause = 125 * time.Millisecond
)

// BenchmarkGuard times a reading from its publish until a real agent's command runs, while Postgres is stopped.
// Every fleet has a leader before that, and sends ordinary readings throughout.
func BenchmarkGuard(b *testing.B) {
	for _, fleets := range []int{1, 1000} {
		b.Run(fmt.Sprint(fleets, "-fleets"), func(b *testing.B) {
			r := newGuardRig(b, fleets)
			r.postgres.Halt(syscall.SIGINT)
			defer r.keepReporting()()
			began, busy := time.Now(), r.daemonSeconds()
			delays := make([]float64, trials)
			for k := range delays {
				delays[k] = 1000 * r.trial(k).Seconds()
			}
			metric(b, (r.daemonSeconds()-busy)/time.Since(began).Seconds(), "daemon-cores")
			slices.Sort(delays)
			metric(b, delays[trials/2], "ms-median")
			metric(b, delays[trials*99/100-1], "ms-p99")
			metric(b, delays[trials-1], "ms-worst")
			require.Less(b, delays[trials*99/100-1], 1000.0, "the 99th percentile, in ms")
		})
	}
}

// A guard lasts its hour, so each trial must shed more than the last. The fleet under trial has one site
// on a feeder, and each reading is worse than the one before. Its lag keeps time alone from shedding more.
const triedFleet = `
fleet: f0
risk: 0.001
sites: [{name: north, zone: NORTH, max_mw: 1000, baseline_mw: 1000, value_per_mwh: 70}]
limits: [{name: feeder, max: 1000, noise: 0.01, sensitivity: 2.5, rises_with_load: true, lag_hours: 10, background: {swing: 1}}]
`

type guardRig struct {
	b        *testing.B
	fleets   int
	postgres *embedded.Postgres
	// daemon is the address of its metrics.
	daemon string
	// conn carries the readings under trial, and others the rest.
	conn, others *nats.Conn
	// runs has a line for each run of the agent's command.
	runs chan string
	// mw is the target of the last run.
	mw float64
}

func newGuardRig(b *testing.B, fleets int) *guardRig {
	postgres, err := embedded.StartPostgres(b.Context(), b.TempDir())
	require.NoError(b, err)
	b.Cleanup(postgres.Stop)
	r := &guardRig{b: b, fleets: fleets, postgres: postgres, runs: make(chan string, 1000)}
	address := natsServer(b)
	listen := testenv.Address(b)
	dir := b.TempDir()
	r.conn, err = nats.Connect(address)
	require.NoError(b, err)
	b.Cleanup(r.conn.Close)
	r.others, err = nats.Connect(address)
	require.NoError(b, err)
	b.Cleanup(r.others.Close)
	r.daemon = listen

	for i := range fleets {
		text := strings.Replace(string(examples.Fleet), "ny5", fmt.Sprint("f", i), 1)
		if i == 0 {
			text = triedFleet + fmt.Sprintf("clock: {start: 2024-07-16T00:00:00Z, anchor: %s, hour: 1h}\n", time.Now().UTC().Format(time.RFC3339))
		}
		require.NoError(b, os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".yaml")), []byte(text), 0o600))
	}
	scheduler := testenv.Binary(b, "scheduler")
	testenv.Start(b, nil, scheduler, "run", "--config", dir, "--database-url", postgres.URL(), "--nats-url", address, "--listen", listen, "--lease-ttl", "15s")
	testenv.Until(b, "every fleet is led", func() bool { return testenv.Metric(listen, "headroom_leader") == float64(fleets) })

	pipe := filepath.Join(b.TempDir(), "runs")
	require.NoError(b, syscall.Mkfifo(pipe, 0o600))
	lines, err := os.OpenFile(pipe, os.O_RDWR, 0)
	require.NoError(b, err)
	b.Cleanup(func() { _ = lines.Close() })
	go func() {
		for scanner := bufio.NewScanner(lines); scanner.Scan(); {
			r.runs <- scanner.Text()
		}
	}()
	testenv.Start(b, nil, scheduler, "agent", "--config", filepath.Join(dir, "0.yaml"), "--site", "north", "--nats-url", address, "--listen", "127.0.0.1:0",
		"--reapply", "0", "--", "sh", "-c", `echo $HEADROOM_MW >"$0"`, pipe)
	r.mw = r.nextRun()
	return r
}

func (r *guardRig) daemonSeconds() float64 {
	return testenv.Metric(r.daemon, "process_cpu_seconds_total")
}

func (r *guardRig) nextRun() (mw float64) {
	select {
	case line := <-r.runs:
		mw, err := strconv.ParseFloat(line, 64)
		require.NoError(r.b, err)
		return mw
	case <-time.After(testenv.Patience):
		r.b.Fatal("the command did not run")
		return 0
	}
}

// trial sends the k-th reading over the limit, and returns how long the command took to be given less.
func (r *guardRig) trial(k int) time.Duration {
	time.Sleep(trialPause)
	body := fmt.Sprintf(`{"id":"over-%d","hour":"2024-07-16T00:00:00Z","readings":{"feeder":%d}}`, k, 1000+6*(k+1))
	began := time.Now()
	require.NoError(r.b, r.conn.Publish("headroom.f0.telemetry", []byte(body)))
	mw := r.nextRun()
	took := time.Since(began)
	require.Less(r.b, mw, r.mw)
	r.mw = mw
	return took
}

// keepReporting has every fleet send five readings a second that are within its limits.
func (r *guardRig) keepReporting() (stop func()) {
	cfg, truth := testenv.Example(r.b, "")
	rng := rand.New(rand.NewPCG(1, 1))
	done := make(chan struct{})
	var sender sync.WaitGroup
	sender.Go(func() {
		began := time.Now()
		for sent := 0; ; {
			select {
			case <-done:
				return
			case <-time.After(5 * time.Millisecond):
			}
			for ; float64(sent) < time.Since(began).Seconds()*5*float64(r.fleets); sent++ {
				t := reading(cfg, truth, rng, fmt.Sprint(sent), market.HourOf(time.Now()).Time(), cfg.Baseline())
				if r.others.Publish(wire.Subjects{Fleet: fmt.Sprint("f", sent%r.fleets)}.Telemetry(), marshal(r.b, t)) != nil {
					return
				}
			}
		}
	})
	return func() {
		close(done)
		sender.Wait()
	}
}
