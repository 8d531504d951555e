package engine_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"headroom/internal/dense"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plan"
	"headroom/internal/plant"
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
	before := r.run(1)
	during := r.run(1)
	after := r.run(1)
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

func TestACapHoldsWhenBlocksWouldMeetAFloorAboveIt(t *testing.T) {
	r := rigFrom(t, strings.ReplaceAll(twoSites, "max_mw", "step_mw: 1, max_mw"), twoSitesPlant)
	r.run(100)
	r.order(journal.Override{Kind: journal.Hold})
	r.order(capOf(1, "", 17.5))
	r.signals = map[market.Hour]fleet.Values{r.now + 1: {"s": 17}}
	require.LessOrEqual(t, dense.Sum(r.run(1).MW), 17.5)
}

func TestACapOnASiteThatHasLeftTheConfigSaysThatItBindsNothing(t *testing.T) {
	r := rigFrom(t, oneSite, oneSitePlant)
	r.run(3)
	r.order(capOf(1, "a", 4))
	r.cfg.Sites[0].Name = "renamed"
	r.configure(r.cfg)
	out := r.decide()
	require.Contains(t, fmt.Sprint(out.Alerts), "the cap on a binds nothing")
	require.NotContains(t, out.Decisions[0].Reason, "capped")
}

func TestACapLeavesRoomForASiteThatDoesNotFollow(t *testing.T) {
	for _, c := range []struct {
		capMW, othersMW float64
		held            bool
	}{{29, 10, false}, {29, 10, true}, {12, 4, false}} {
		r := newRig(t, "flat-")
		r.setPrices(20)
		r.run(100)
		for range 4 {
			r.meteredHour(func(mw []float64) { mw[2] = 19 })
		}
		require.NotEmpty(t, r.Strays)
		if c.held {
			r.order(journal.Override{Kind: journal.Hold})
		}
		out := r.order(capOf(1, "", c.capMW))
		d := out.Decisions[0]
		require.LessOrEqual(t, d.MW[0]+d.MW[1], c.othersMW+1e-3, c)
		require.LessOrEqual(t, dense.Sum(d.MW), c.capMW+plan.Tolerance, c)
		require.Equal(t, c.capMW < 19, strings.Contains(fmt.Sprint(out.Alerts), "cannot be met while utica"), c)
	}
}

// TestCapsHoldOnOddFleets gives seeded orders to fleets at the edges of what a config allows.
func TestCapsHoldOnOddFleets(t *testing.T) {
	for name, edit := range map[string]*strings.Replacer{
		"plain":        strings.NewReplacer(),
		"small blocks": strings.NewReplacer("max_mw", "step_mw: 0.1, max_mw"),
		"ramps":        strings.NewReplacer("max_mw", "ramp_mw: 1, step_mw: 1, min_mw: 1, max_mw"),
		"pinned":       strings.NewReplacer("A, max_mw: 30", "A, min_mw: 8, max_mw: 8"),
		"so-pgd":       strings.NewReplacer("risk:", "policy: so-pgd\nhorizon_hours: 30\nrisk:"),
		"a group":      strings.NewReplacer("risk:", "groups: [{name: g, sites: [b], daily_mwh: 150}]\nrisk:"),
		"peaks":        strings.NewReplacer("max_mw", "demand_charges: [{per_kw_month: 8}], max_mw"),
		"no limits":    strings.NewReplacer("limits:", "#", "  - {name: feeder", "#", "  - {name: service", "#"),
	} {
		t.Run(name, func(t *testing.T) {
			cfg, err := fleet.Parse("fleet.yaml", []byte(edit.Replace(twoSites)))
			require.NoError(t, err)
			truth := &plant.Plant{}
			if len(cfg.Limits) > 0 {
				truth, err = plant.Parse("plant.yaml", []byte(twoSitesPlant), cfg)
				require.NoError(t, err)
			}
			r := rigOf(t, cfg, truth)
			for k := range 60 {
				out, _ := r.meteredHour(func(mw []float64) {
					if k%30 > 22 {
						mw[1] = 7.3
					}
				})
				d := out.Decisions[0]
				order := capOf(int64(k+1), []string{"", "", "a", "b"}[r.rng.IntN(4)], float64(r.rng.IntN(200))/10)
				order.Until = r.now + 1 + market.Hour(r.rng.IntN(3))
				if revised := r.order(order).Decisions; revised != nil {
					d = revised[0]
				}
				requireWithinCaps(t, d, r.Orders.Caps(r.now))
			}
		})
	}
}

func requireWithinCaps(t *testing.T, d *engine.Decision, caps []journal.Override) {
	t.Helper()
	_, err := json.Marshal([]any{d.Message(), d.Explanation(), d.Plan()})
	require.NoError(t, err)
	for _, mw := range [][]float64{d.MW, d.Fallback} {
		for _, o := range caps {
			var total, least float64
			for j, site := range d.Fleet.Sites {
				require.InDelta(t, site.StepBelow(mw[j]), mw[j], plan.Tolerance, "between two steps")
				if o.Site == "" || o.Site == site.Name {
					total += mw[j]
					least += site.MinMW
				}
			}
			require.LessOrEqual(t, total, max(*o.MW, least)+plan.Tolerance, d.Reason)
		}
	}
}
