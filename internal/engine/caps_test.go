package engine_test

import (
	"fmt"
	"testing"

	"headroom/internal/dense"
	"headroom/internal/journal"
	"headroom/internal/plan"
	"headroom/internal/wire"

	"github.com/stretchr/testify/require"
)

func capOf(id int64, site string, mw float64) journal.Override {
	return journal.Override{ID: id, Kind: journal.Cap, Who: "on call", Reason: "utility call", Site: site, MW: &mw}
}

func TestACapHoldsOnAFleetThatHasLearntNothing(t *testing.T) {
	r := newRig(t, "flat-")
	r.order(capOf(1, "", 18))
	r.order(capOf(2, "utica", 2))
	for range 40 {
		d := r.run(1)
		for _, mw := range [][]float64{d.MW, d.Fallback} {
			require.LessOrEqual(t, dense.Sum(mw), 18+plan.Tolerance)
			require.LessOrEqual(t, mw[2], 2.0)
		}
		for j := range d.MW {
			require.LessOrEqual(t, dense.Sum(d.MW)-d.MW[j]+d.Fallback[j], 18+plan.Tolerance, "with one site at its fallback")
		}
		require.Contains(t, d.Reason, "utility call")
	}
}

func TestACapRevisesTheRunningHourAndShowsItsCost(t *testing.T) {
	r := newRig(t, "flat-")
	r.setPrices(20)
	before := r.run(100)
	require.Greater(t, dense.Sum(before.MW), 45.0)
	d := r.order(capOf(7, "", 25)).Decisions[0]
	require.Equal(t, 2, d.Revision)
	require.InDelta(t, 25, dense.Sum(d.MW), 0.5)

	why := d.Explanation()
	require.Equal(t, []wire.Cap{{ID: 7, MW: 25, Who: "on call", Reason: "utility call"}}, why.Caps)
	require.InEpsilon(t, before.Explanation().Saving-why.Saving, why.CapCost, 0.05)
	for _, h := range d.Plan().Hours {
		require.Len(t, h.Caps, 1)
		require.LessOrEqual(t, h.MW["niagara"]+h.MW["massena"]+h.MW["utica"], 25+plan.Tolerance)
	}
	require.Empty(t, r.order(capOf(8, "", 40)).Decisions, "a looser cap changes nothing")
}

func TestABookedCapBoundsTheFallbackOfTheHourBefore(t *testing.T) {
	r := newRig(t, "flat-")
	r.setPrices(20)
	r.run(50)
	booked := capOf(1, "niagara", 3)
	booked.From, booked.Until = r.now+2, r.now+3
	require.Empty(t, r.order(booked).Decisions)
	before, during, after := r.run(1), r.run(1), r.run(1)
	require.Greater(t, before.MW[0], 12.0)
	require.Equal(t, 3.0, before.Fallback[0], "a site that misses the capped hour uses this")
	require.LessOrEqual(t, during.MW[0], 3.0)
	require.Equal(t, 12.0, after.Fallback[0])
}

func TestOnlyCancelEndsACap(t *testing.T) {
	r := newRig(t, "flat-")
	r.setPrices(20)
	r.run(50)
	order := capOf(1, "", 20)
	r.order(order)
	r.order(journal.Override{Kind: journal.Hold})
	held := r.run(1)
	require.Equal(t, wire.Hold, held.Mode)
	require.LessOrEqual(t, dense.Sum(held.MW), 20.0)
	r.order(journal.Override{Kind: journal.Resume})
	require.LessOrEqual(t, dense.Sum(r.run(1).MW), 20+plan.Tolerance)
	r.order(journal.Override{Kind: journal.Cancel, Cancels: &order})
	require.Greater(t, dense.Sum(r.run(1).MW), 40.0)
}

func TestACapThatClashesSaysWhichGaveWay(t *testing.T) {
	for _, c := range []struct {
		example       string
		capMW, wantMW float64
		reason        string
	}{
		{"flat-", 1, 5, "gave way to min_mw"},
		{"", 1, 1, "the floor of service-floor (min 3) gave way to the cap"},
		{"training-", 6, 6, "min_total_mw"},
	} {
		r := newRig(t, c.example)
		r.run(60)
		out := r.order(capOf(1, "", c.capMW))
		require.InDelta(t, c.wantMW, dense.Sum(out.Decisions[0].MW), 1e-3, c.example)
		require.Contains(t, kindsOf(out.Alerts), wire.GaveUp, c.example)
		require.Contains(t, fmt.Sprint(out.Alerts), c.reason)
	}
}
