package engine_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"headroom/internal/engine"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"

	"github.com/stretchr/testify/require"
)

// TestFoldingGivesTheStateThatDecidingDid runs a fleet with orders, strays and
// alarms, and feeds a twin only what a daemon would have stored.
func TestFoldingGivesTheStateThatDecidingDid(t *testing.T) {
	for _, example := range []string{"", "training-"} {
		r := newRig(t, example)
		twin, err := engine.New(r.cfg)
		require.NoError(t, err)
		twin.SetPolicy(func() []float64 { panic("folding must not solve") })
		both := func(ev journal.Event) engine.Output {
			out := r.step(ev)
			stored, err := json.Marshal(out.Record)
			require.NoError(t, err)
			record, err := journal.Decode(stored)
			require.NoError(t, err)
			var bodies []wire.Allocation
			for _, d := range out.Decisions {
				bodies = append(bodies, d.Message())
			}
			require.NoError(t, twin.Fold(record, bodies))
			return out
		}
		for k := range engine.Window + 30 {
			r.now++
			mw := slices.Clone(both(r.Inputs(r.now, engine.Sources{DayAhead: r.prices, End: market.DayAheadEnd(r.now)})).Decisions[0].MW)
			both(journal.Event{Delivered: &journal.Delivered{Hour: r.now}})
			if k%100 > 90 {
				mw[0] = 0.2
			}
			reading, _ := r.read(mw)
			reading.AppliedMW = r.cfg.BySite(mw)
			switch k % 100 {
			case 30:
				reading.Readings["supply-contract"] = 100
			case 60:
				order := capOf(int64(k), "", 4.5)
				order.Until = r.now + 3
				both(journal.Event{Override: &order})
			}
			r.observe(reading)
			twin.Observe(twin.Observation(&reading))
			if r.NeedsReview() {
				both(journal.Event{Review: &journal.Review{Now: r.now}})
			}
		}
		want, err := r.Snapshot()
		require.NoError(t, err)
		got, err := twin.Snapshot()
		require.NoError(t, err)
		require.JSONEq(t, string(want), string(got))
	}
}

func TestADecisionIsCompleteWhateverTheEngineDoesNext(t *testing.T) {
	r := newRig(t, "")
	d := r.run(30)
	message := d.Message()
	why := d.Explanation()
	plan := d.Plan()
	r.run(30)
	r.order(capOf(1, "", 4))
	require.Equal(t, message, d.Message())
	require.Equal(t, why, d.Explanation())
	require.Equal(t, plan, d.Plan())
}

// Replay recomputes the decisions that carry this release's Numerics, so that number must rise whenever they change.
func TestNumericsNamesTheseDecisions(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("another processor may round differently")
	}
	digest := sha256.New()
	for _, example := range []string{"", "flat-", "training-", "weather-", "mixed-"} {
		r := newRig(t, example)
		for range 60 {
			fmt.Fprintf(digest, "%.6f", r.run(1).MW)
		}
	}
	known := map[int]string{1: "33655e79c782a12f"}
	require.Equal(t, known[engine.Numerics], fmt.Sprintf("%.8x", digest.Sum(nil)), "raise engine.Numerics, and add its digest here")
}
