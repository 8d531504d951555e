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

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

// BenchmarkTenThousandFleets gives one daemon a first hour and a reading for each fleet, and times the second hour.
func BenchmarkTenThousandFleets(b *testing.B) {
	const (
		fleets = 10_000
		hour   = 3 * time.Minute
		lead   = 50 * time.Minute
		start  = market.Hour(480_000)
	)
	url := testenv.Database(b)
	address := natsServer(b)
	testenv.Prices(b, testenv.Store(b, url), market.Span{From: start, To: start + 72})
	clock := &fleet.Clock{Start: start.Time(), Anchor: time.Now(), Hour: fleet.Duration(hour)}
	dir := b.TempDir()
	for i := range fleets {
		text := fmt.Sprintf("%slead: %s\nclock: %s", strings.Replace(string(examples.Fleet), "ny5", fmt.Sprint("f", i), 1), lead, marshal(b, clock))
		require.NoError(b, os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".yaml")), []byte(text), 0o600))
	}
	conn, err := nats.Connect(address)
	require.NoError(b, err)
	defer conn.Close()
	heard := make(chan *nats.Msg, 2*fleets)
	_, err = conn.ChanSubscribe("headroom.*.allocation", heard)
	require.NoError(b, err)
	daemon := testenv.Start(b, nil, testenv.Binary(b, "scheduler"), "run", "--config", dir, "--database-url", url, "--nats-url", address,
		"--listen", "127.0.0.1:0", "--lease-ttl", "15s")
	peak := make(chan float64, 1)
	go func() { peak <- peakMB(daemon) }()

	// gather returns every fleet's allocation for an hour, and the seconds from its falling due until the last.
	gather := func(h market.Hour) (map[string]wire.Allocation, float64) {
		all := map[string]wire.Allocation{}
		begins := time.After(time.Until(clock.Wall(h.Time())))
		for len(all) < fleets {
			select {
			case msg := <-heard:
				var a wire.Allocation
				require.NoError(b, json.Unmarshal(msg.Data, &a))
				if a.Hour.Equal(h.Time()) {
					all[a.Fleet] = a
				}
			case <-begins:
				b.Fatalf("only %d fleets were published before %s", len(all), h)
			}
		}
		return all, time.Since(clock.Wall(h.Time().Add(-lead))).Seconds()
	}
	first, took := gather(start + 1)
	metric(b, took, "s-first-hour")
	time.Sleep(time.Until(clock.Wall((start + 1).Time())))
	cfg, truth := testenv.Example(b, "")
	rng := rand.New(rand.NewPCG(1, 1))
	for name, a := range first {
		mw, _ := cfg.InOrder(a.MW)
		require.NoError(b, conn.Publish(wire.Subjects{Fleet: name}.Telemetry(), marshal(b, reading(cfg, truth, rng, "first", a.Hour, mw))))
	}
	second, took := gather(start + 2)
	for name, a := range second {
		require.NotEqual(b, wire.Baseline, a.Mode, name)
	}
	metric(b, took, "s-to-publish-all")
	daemon.Signal(syscall.SIGTERM)
	metric(b, seconds(func() { require.Zero(b, daemon.Wait(b)) }), "s-to-stop")
	metric(b, (daemon.Cmd.ProcessState.UserTime() + daemon.Cmd.ProcessState.SystemTime()).Seconds(), "cpu-s")
	metric(b, <-peak, "peak-MB")
}
