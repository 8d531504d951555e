package backtest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
)

// year is an example on the 8,760 hours from March 2024, with a demand charge at every site if one is given.
func year(t *testing.T, prefix string, charges ...fleet.DemandCharge) *Scenario {
	t.Helper()
	s := recent(t, prefix)
	s.Span.To = s.Span.From + 8760
	for j := range s.Config.Sites {
		s.Config.Sites[j].DemandCharges = charges
	}
	return s
}

// The prescient savings were also found by a general solver.
func TestTargetDemandCharges(t *testing.T) {
	for prefix, prescient := range map[string]float64{"": 222_025, "flat-": 4_702_158} {
		t.Run(prefix+"fleet", func(t *testing.T) {
			t.Parallel()
			got := honest(t, year(t, prefix, fleet.DemandCharge{PerKWMonth: 8}), fleet.SOPGDPlus, 1, 0.94)
			require.InDelta(t, prescient, got.Saving+got.Regret, 1)
		})
	}
}

func TestTargetCalmPlan(t *testing.T) {
	calm := honest(t, year(t, "flat-"), fleet.SOPGDPlus, seeds, 0.99)
	plain := honest(t, together(year(t, "flat-")), fleet.SOPGDPlus, seeds, 0.99)
	t.Logf("changes of target: %.0f against %.0f; the saving is %.3f%% less", calm.Changes, plain.Changes, 100*(1-calm.Saving/plain.Saving))
	require.LessOrEqual(t, calm.Changes, plain.Changes/5)
	require.GreaterOrEqual(t, calm.Saving, 0.998*plain.Saving)
}

func TestBestFixedCountsTheDemandCharge(t *testing.T) {
	s := year(t, "flat-", fleet.DemandCharge{PerKWMonth: 40, FloorMW: 5})
	require.InDeltaSlice(t, []float64{5, 5, 5}, []float64(bestFixed(s)), 1e-4, "no MW above the floor earns $40,000 a month")
}

// droppedHours counts the hours in which the true plant would be crossed if one site were at its fallback.
func droppedHours(s *Scenario, steps []Step) (hours int) {
	truth := make([]float64, len(s.Config.Limits))
	for t, step := range steps {
		for j := range step.MW {
			mw := slices.Clone(step.MW)
			mw[j] = step.Fallback[j]
			s.Plant.Truth(truth, mw, t)
			if plant.Excess(s.Config, truth) > 0 {
				hours++
				break
			}
		}
	}
	return hours
}

func TestTargetNoSitesFallbackCrossesALimit(t *testing.T) {
	for prefix, hours := range map[string]market.Hour{"": 8760, "flat-": 8760, "training-": 2000} {
		s := year(t, prefix)
		s.Span.To = s.Span.From + hours
		require.Zero(t, droppedHours(s, record(t, s, fleet.SOPGDPlus).Policies[0].Steps), prefix)
	}
	s := together(year(t, "flat-"))
	require.Greater(t, droppedHours(s, record(t, s, fleet.SOPGDPlus).Policies[0].Steps), 100, "without any-site it does")
}

func requireOnBlocks(t *testing.T, cfg *fleet.Config, steps []Step) {
	t.Helper()
	for _, step := range steps {
		for j, mw := range step.MW {
			require.InDelta(t, cfg.Sites[j].StepBelow(mw), mw, 1e-9, "%s at %s", cfg.Sites[j].Name, step.Hour)
		}
	}
}

func TestMinersInBlocksLearnAndStayOnThem(t *testing.T) {
	s := synthetic(t, "flat-", 1500)
	for j, step := range []float64{2, 2.5, 1} {
		s.Config.Sites[j].StepMW = step
	}
	for _, got := range record(t, s, fleet.SOPGDPlus, Clairvoyant, BestFixed).Policies {
		requireOnBlocks(t, s.Config, got.Steps)
		require.Zero(t, got.Violations, got.Policy)
		if got.Policy == fleet.SOPGDPlus {
			require.Zero(t, droppedHours(s, got.Steps))
			require.Greater(t, got.Capture, 0.9)
		}
	}
}

func TestDeferredWorkInBlocksMeetsEveryDay(t *testing.T) {
	s := synthetic(t, "training-", 400)
	for j := range s.Config.Sites {
		s.Config.Sites[j].StepMW = 1
	}
	got := record(t, s, fleet.SOPGDPlus).Policies[0]
	requireOnBlocks(t, s.Config, got.Steps)
	require.Zero(t, got.Violations)
	require.Zero(t, got.DaysShort)
	require.Empty(t, got.Alerts)
	require.Greater(t, got.Capture, 0.7)
}

// mix gives a random fleet blocks, demand charges and a group that defers its work.
func mix(rng *rand.Rand, cfg *fleet.Config) {
	group := fleet.Group{Name: "batch"}
	for j := range cfg.Sites {
		site := &cfg.Sites[j]
		if span := site.BaselineMW - site.MinMW; span > 0 && rng.IntN(3) == 0 {
			site.StepMW = span / pick(rng, 4, 8.0)
		}
		for range rng.IntN(3) {
			charge := fleet.DemandCharge{PerKWMonth: pick(rng, 1, 8.0), Weekdays: rng.IntN(3) == 0, FloorMW: pick(rng, 0, 2.0)}
			charge.Hours = pick(rng, nil, &fleet.Hours{From: 7, Until: 22})
			site.DemandCharges = append(site.DemandCharges, charge)
		}
		if rng.IntN(2) == 0 {
			group.Sites = append(group.Sites, site.Name)
			group.DailyMWh += 24 * site.BaselineMW
		}
	}
	if group.Sites != nil {
		cfg.Groups = []fleet.Group{group}
	}
}

func TestRandomMixedFleetsAreSafeAndMeetTheirEnergy(t *testing.T) {
	for seed := range uint64(2 * seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			rng := rand.New(rand.NewPCG(seed, 11))
			s := randomScenario(rng, 2+rng.IntN(3), 72)
			mix(rng, s.Config)
			result := record(t, s, fleet.SOPGDPlus, Clairvoyant)
			got := &result.Policies[0]
			require.Zero(t, got.Violations)
			require.Zero(t, result.Policies[1].WorstExcess)
			require.Zero(t, droppedHours(s, got.Steps))
			requireOnBlocks(t, s.Config, got.Steps)
			require.Zero(t, got.DaysShort)
			require.Empty(t, falseAlerts(s, got))
		})
	}
}
