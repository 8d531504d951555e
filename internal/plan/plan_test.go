package plan_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/cone"
	"headroom/internal/dense"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plan"
)

// miners returns sites a, b, … of 0 to 10 MW with a baseline of 4, whose work is worth $50 a MWh.
func miners(count int) *fleet.Config {
	cfg := &fleet.Config{}
	for j := range count {
		cfg.Sites = append(cfg.Sites, fleet.Site{Name: string(rune('a' + j)), MaxMW: 10, BaselineMW: 4, ValuePerMWh: new(50.0)})
	}
	return cfg
}

// horizon has a slot for each price, which every site pays, from a New York date and hour on.
func horizon(t *testing.T, cfg *fleet.Config, date string, hour int, limits []cone.Constraint, prices ...float64) *plan.Horizon {
	t.Helper()
	start, err := market.ParseHour(date)
	require.NoError(t, err)
	h := &plan.Horizon{DrawnMWh: make([]float64, 1+len(cfg.Groups))}
	for k, price := range prices {
		slot := plan.NewSlot(cfg, start+market.Hour(hour+k), slices.Repeat([]float64{price}, len(cfg.Sites)))
		slot.Limits = limits
		h.Slots = append(h.Slots, slot)
	}
	return h
}

func atMost(bound float64, perMW ...float64) []cone.Constraint {
	return []cone.Constraint{{Index: cone.Indices(len(perMW)), A: perMW, B: bound}}
}

func solve(h *plan.Horizon) *plan.Plan { return new(new(plan.Planner).Solve(h)) }

func requireDraws(t *testing.T, want, got [][]float64) {
	t.Helper()
	require.Len(t, got, len(want))
	for k := range want {
		require.InDeltaSlice(t, want[k], got[k], 1e-4, "slot %d of %v", k, got)
	}
}

func TestASiteMayNotUseTheRoomThatAnotherWouldFallBackInto(t *testing.T) {
	h := horizon(t, miners(2), "2024-07-01", 0, atMost(10, 1, 1), 0)
	h.Slots[0].Price = []float64{10, 90}
	requireDraws(t, [][]float64{{10, 0}}, solve(h).MW)

	h.AnySite = true
	got := solve(h)
	requireDraws(t, [][]float64{{6, 0}}, got.MW)
	require.InDelta(t, 40, got.Worth[0], 1e-4, "a dropout's worth is its limit's")
}

// The twin is given every dropout as a limit of its own.
func TestAddingDropoutsAsTheyFailGivesTheSameAnswerAsAddingThemAll(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 1))
		cfg := miners(2 + rng.IntN(7))
		sites := len(cfg.Sites)
		var limits, all []cone.Constraint
		for range 1 + rng.IntN(4) {
			c := cone.Constraint{Index: cone.Indices(sites), A: make([]float64, sites), F: make([]float64, dense.Tri(sites+1))}
			for j := range c.A {
				c.A[j] = 1.2*rng.Float64() - 0.2
			}
			for k := range c.F {
				c.F[k] = 0.05 * rng.NormFloat64()
			}
			c.B = c.Excess(cfg.Baseline()) + 0.1 + 4*rng.Float64()
			limits = append(limits, c)
			for j := range sites {
				var pinned cone.Constraint
				c.Pin(&pinned, j, 4)
				all = append(all, pinned)
			}
		}
		lazy := horizon(t, cfg, "2024-07-01", 0, limits, 0)
		for j := range sites {
			lazy.Slots[0].Price[j] = 100 * rng.Float64()
		}
		twin := lazy.FirstHour()
		twin.Slots[0].Limits = append(all, limits...)
		lazy.AnySite = true

		slot := &twin.Slots[0]
		mw := solve(lazy).First()
		require.InDelta(t, slot.Loss(solve(twin).First(), nil), slot.Loss(mw, nil), 1e-3, "seed %d", seed)
		for _, c := range slot.Limits {
			require.Less(t, c.Excess(mw), 1e-7, "seed %d", seed)
		}
	}
}

func TestACapOutranksAFloorAndARamp(t *testing.T) {
	cfg := miners(2)
	cfg.Demand.MinTotalMW = new(12.0)
	cfg.Sites[0].RampMW = new(1.0)
	cfg.Sites[1].RampMW = new(1.0)
	h := horizon(t, cfg, "2024-07-01", 0, nil, 20)
	h.Previous = []float64{9, 9}
	h.Slots[0].CapMW = new(5.0)
	mw := solve(h).First()
	require.InDelta(t, 5, dense.Sum(mw), 1e-5)
	require.LessOrEqual(t, dense.Sum(mw), 5.0)
	require.Equal(t, "the total is 5 MW, below min_total_mw 12, which gives way to the cap of 5 MW", h.Breach(mw, nil).How)

	h.Slots[0].CapMW = nil
	h.Slots[0].Hi[0] = 3
	requireDraws(t, [][]float64{{3, 10}}, solve(h).MW)
	require.Contains(t, h.Breach([]float64{3, 10}, nil).How, "gives way to the cap of 3 MW on a")
}

func TestADaysWorkIsDoneBeforeABookedCap(t *testing.T) {
	cfg := miners(1)
	cfg.Demand.DailyMWh = 20
	h := horizon(t, cfg, "2024-07-01", 21, nil, 90, 80, 10)
	requireDraws(t, [][]float64{{0}, {10}, {10}}, solve(h).MW)
	h.Slots[2].CapMW = new(3.0)
	requireDraws(t, [][]float64{{7}, {10}, {3}}, solve(h).MW)

	// A ramp that cannot reach the cap gives way, and the rest of the plan stands.
	cfg.Sites[0].RampMW = new(1.0)
	h.Previous = []float64{10}
	got := solve(h)
	require.Len(t, got.MW, 3)
	require.LessOrEqual(t, got.MW[2][0], 3.0)
}

func TestAGroupMeetsItsEnergyBesideASiteThatFollowsPrice(t *testing.T) {
	cfg := miners(2)
	cfg.Sites[1].ValuePerMWh = nil
	cfg.Groups = []fleet.Group{{Name: "training", Sites: []string{"b"}, DailyMWh: 100, MinTotalMW: new(1.0)}}
	h := horizon(t, cfg, "2024-07-01", 21, atMost(15, 1, 1), 60, 45, 70)
	h.DrawnMWh[1] = 86
	got := solve(h)
	requireDraws(t, [][]float64{{0, 3}, {5, 10}, {0, 1}}, got.MW)
	require.InDeltaSlice(t, []float64{0, -60}, got.Premium, 1e-4)
	require.Nil(t, h.Breach(got.First(), got.MW[1:]))
}

func TestAShortfallIsSmallAndNamesItsLimit(t *testing.T) {
	cfg := miners(2)
	cfg.Groups = []fleet.Group{{Name: "training", Sites: []string{"b"}, DailyMWh: 100}}
	h := horizon(t, cfg, "2024-07-01", 22, append(atMost(8, 1, 0), atMost(14, 0, 2)...), 20, 90)
	h.DrawnMWh[1] = 80
	got := solve(h)
	requireDraws(t, [][]float64{{8, 7}, {0, 7}}, got.MW)
	require.True(t, got.Short)
	require.Equal(t, 1, got.Cause)
	require.InDelta(t, 20, got.Worth[1], 1, "a unit is half a MW, at the dearest $40 a MWh")
	require.InDelta(t, 30, got.Worth[0], 1e-2, "the other limit keeps its own worth")
	require.Equal(t, &plan.Breach{Key: "training.daily_mwh", How: "on what is certified now, today's energy comes to 94 MWh, not training.daily_mwh 100"},
		h.Breach(got.First(), got.MW[1:]))
}

func TestALaterHourWithNoCertifiedPointDoesNotSpoilThePlan(t *testing.T) {
	cfg := miners(1)
	cfg.Demand.DailyMWh = 16
	h := horizon(t, cfg, "2024-07-01", 21, nil, 90, 10, 20)
	h.Slots[1].Limits = atMost(-1, 1)
	requireDraws(t, [][]float64{{2}, {4}, {10}}, solve(h).MW)
}

func charged(charge fleet.DemandCharge) *fleet.Config {
	cfg := miners(1)
	cfg.Sites[0].DemandCharges = []fleet.DemandCharge{charge}
	return cfg
}

func TestAPeakIsRaisedOnlyIfTheRestOfTheMonthPaysForIt(t *testing.T) {
	cfg := charged(fleet.DemandCharge{PerKWMonth: 8})
	// At $30 each MW gains $20 an hour, so it takes 400 hours to earn $8,000.
	for date, want := range map[string]float64{"2024-07-10": 10, "2024-07-20": 6} {
		h := horizon(t, cfg, date, 0, nil, 30, 30)
		h.PaidMW = []float64{6}
		h.Recent = slices.Repeat([][]float64{{30}, nil}, 60)
		got := solve(h)
		require.InDelta(t, want, got.First()[0], 1e-4, date)
		require.Equal(t, want > 6, h.SetsPeak(got.First()), date)
	}
}

func TestTwoCheapHoursAreNotTakenForAMonth(t *testing.T) {
	h := horizon(t, charged(fleet.DemandCharge{PerKWMonth: 8, FloorMW: 3}), "2024-07-02", 0, nil, 0, 0)
	h.Recent = slices.Repeat([][]float64{{48}}, 120)
	requireDraws(t, [][]float64{{3}, {3}}, solve(h).MW)
}

func TestAChargeBindsOnlyItsOwnHoursAndMonth(t *testing.T) {
	h := horizon(t, charged(fleet.DemandCharge{PerKWMonth: 50, Hours: &fleet.Hours{From: 23, Until: 1}}), "2024-07-31", 22, nil, 30, 30, 30, 30)
	h.PaidMW = []float64{6}
	requireDraws(t, [][]float64{{10}, {6}, {0}, {10}}, new(plan.Planner).Whole(h).MW)
}

func TestALikelyTagHourIsAvoided(t *testing.T) {
	cfg := miners(2)
	cfg.Sites[0].CapacityPerKWYear = 57
	h := horizon(t, cfg, "2024-07-16", 17, nil, 30)
	h.Slots[0].TagChance = 0.01
	requireDraws(t, [][]float64{{0, 10}}, solve(h).MW)
}

// The twin tries every combination of blocks.
func TestBlocksAreNearlyAlwaysTheBestOnes(t *testing.T) {
	best := 0
	const cases = 300
	for seed := range uint64(cases) {
		rng := rand.New(rand.NewPCG(seed, 2))
		cfg := miners(3)
		perMW := make([]float64, 3)
		for j := range perMW {
			cfg.Sites[j].StepMW = []float64{0.7, 2, 3}[rng.IntN(3)]
			perMW[j] = 0.5 + rng.Float64()
		}
		h := horizon(t, cfg, "2024-07-01", 0, atMost(5+15*rng.Float64(), perMW...), 0)
		slot := &h.Slots[0]
		slot.Price = []float64{60 * rng.Float64(), 60 * rng.Float64(), 60 * rng.Float64()}

		least := math.Inf(1)
		for k := range 15 * 15 * 15 {
			mw := []float64{float64(k % 15), float64(k / 15 % 15), float64(k / 225)}
			for j := range mw {
				mw[j] = cfg.Sites[j].StepBelow(mw[j] * cfg.Sites[j].StepMW)
			}
			if slot.Limits[0].Excess(mw) <= 0 {
				least = min(least, slot.Loss(mw, nil))
			}
		}
		mw := solve(h).First()
		require.LessOrEqual(t, slot.Limits[0].Excess(mw), 1e-9, "seed %d", seed)
		for j, v := range mw {
			require.InDelta(t, cfg.Sites[j].StepBelow(v), v, 0, "seed %d", seed)
		}
		require.InDelta(t, least, slot.Loss(mw, nil), 0.1*math.Abs(least)+1e-6, "seed %d", seed)
		if slot.Loss(mw, nil) < least+1e-6 {
			best++
		}
	}
	require.Greater(t, best, cases*9/10)
}

func TestBlocksPassADaysEnergyByLessThanOne(t *testing.T) {
	cfg := miners(1)
	cfg.Sites[0].StepMW = 2
	cfg.Demand.DailyMWh = 100
	h := horizon(t, cfg, "2024-07-01", 23, nil, 90)
	h.DrawnMWh[0] = 95.5
	got := solve(h)
	requireDraws(t, [][]float64{{6}}, got.MW)
	require.Nil(t, h.Breach(got.First(), nil))
	require.NotNil(t, h.Breach([]float64{8}, nil))
}
