package test

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/view"
	"headroom/internal/wire"

	"github.com/stretchr/testify/require"
)

// The manual's worked example, through the daemon, around the tag hour of 2018. The prices are synthetic.
func TestTheMixedFleetRunsThroughTheDaemonAndReplays(t *testing.T) {
	load := testenv.Mirror(t, "../measured/system-load_summers_2010-2019.csv")
	s := &stack{t: t, url: testenv.Database(t), nats: testenv.NATS(t)}
	s.subscriber = testenv.Subscribe(t, s.nats)
	start, _ := market.ParseHour("2018-08-25")
	tagHour, _ := market.ParseHour("2018-08-29 16:00")
	testenv.Prices(t, testenv.Store(t, s.url), market.Span{From: start, To: start + 2000})
	testenv.Run(t, 0, s.env(), testenv.Binary(t, "ingest-lbmp"), "import", "--market", "load", load)
	s.config = testenv.Root("examples/mixed-fleet.yaml")
	s.run("signals", "import", testenv.Root("examples/mixed-synthetic-hash-price.csv"), "--hold", "200h")

	clock := fmt.Sprintf("clock: {start: %s, anchor: %s, hour: 200ms}\n", start, time.Now().UTC().Format(time.RFC3339Nano))
	s.config = testenv.File(t, "fleet.yaml", readFile(t, s.config)+clock)
	s.run("peak", "--site", "massena", "--mw", "19")
	daemon, address := s.daemon()
	s.start("simulate", "--plant", testenv.Root("examples/mixed-plant.yaml"))
	awaitReady(t, address)
	changed := start + 80
	for _, value := range []float64{1, 99, 1} { // the last repeats the first, and must not undo the second
		body, err := json.Marshal(wire.Signal{ID: fmt.Sprint(value), Hour: changed.Time(), Values: fleet.Values{"hash-price": value, "typo": 1}})
		require.NoError(t, err)
		require.NoError(t, s.subscriber.Publish("headroom.mixed.signal", body))
	}
	heard := func() []wire.Allocation {
		return testenv.Heard[wire.Allocation](t, s.subscriber, "headroom.mixed.allocation")
	}
	reach := func(h market.Hour) {
		testenv.Until(t, h.String()+" is decided", func() bool {
			all := heard()
			return len(all) > 0 && market.HourOf(all[len(all)-1].Hour) > h
		})
	}
	reach(start + 50)
	daemon.Kill()
	s.daemon()
	reach(tagHour + 3)

	for _, a := range heard() {
		require.InDelta(t, 0, math.Remainder(a.MW["massena"]-1, 2), 1e-6, "it switches in blocks")
		if h := market.HourOf(a.Hour); h == tagHour && a.Mode != wire.Baseline {
			require.Equal(t, 1.0, a.MW["massena"], "it sheds in the tag hour")
		} else if h == changed {
			why := decode[view.Hour](t, s.run("explain", "--hour", h.String(), "--json")).Explanation
			require.Equal(t, 99.0, why.Signals["hash-price"])
		}
	}
	require.Contains(t, fmt.Sprintf("%s", s.subscriber.Bodies("headroom.mixed.alert")), "Wednesday 2018-08-29")
	require.GreaterOrEqual(t, decode[wire.Plan](t, s.run("plan", "--json")).Peaks[0].PaidMW, 19.0)

	path := filepath.Join(t.TempDir(), "bill.csv")
	bill := decode[view.Accounts](t, s.run("bill", "--from", "2018-08-01", "--to", "2018-09-01", "--json", "--csv", path))
	require.GreaterOrEqual(t, bill.Statement[0].Bill.Demand, 19*4000.0)
	require.Positive(t, bill.Total.Baseline.Capacity)
	require.Len(t, strings.Split(strings.TrimSpace(readFile(t, path)), "\n"), 1+4)
	require.Contains(t, s.run("replay"), " 0 different")
}
