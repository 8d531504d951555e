package backtest

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// randomScenario has floors, ceilings, offsets, pinned sites, duplicate limits,
// kW beside MW, baselines close to a limit, and negative and spiking prices.
func randomScenario(rng *rand.Rand, sites, hours int) *Scenario {
	cfg := &fleet.Config{
		Fleet: "random", Risk: 1e-4, HorizonHours: hours, Settlement: fleet.DayAhead, Forecast: fleet.Blend, MeterTimeout: 48,
		Objective: fleet.Objective{JobValue: 5, MoveCost: pick(rng, 0, 0, 2.0)},
	}
	for j := range sites {
		s := fleet.Site{Name: fmt.Sprint("s", j), Zone: market.Zone(rng.IntN(11)).String(), MinMW: pick(rng, 0, 0.5), BaselineMW: 1 + 4*rng.Float64(), MaxMW: pick(rng, 6, 30, 500.0)}
		if rng.IntN(8) == 0 {
			s.MinMW, s.MaxMW = s.BaselineMW, s.BaselineMW
		}
		s.RampMW = pick(rng, nil, nil, new(1.5))
		if rng.IntN(3) == 0 {
			s.ValuePerMWh = new(40 * rng.Float64())
		} else {
			s.Throughput = &fleet.Throughput{Scale: 20, Rate: 4}
		}
		cfg.Sites = append(cfg.Sites, s)
	}
	file := plant.File{DelayHours: pick(rng, 0, 0, 3), Limits: map[string]plant.Limit{}}
	for i := range 1 + rng.IntN(6) {
		unit := pick(rng, 1, 1, 1000.0)
		truth := plant.Limit{PerMW: map[string]float64{}, Offset: unit * pick(rng, 0, 40, -3.0), Noise: unit * pick(rng, 0.001, 0.05, 0.3)}
		l := fleet.Limit{Name: fmt.Sprint("l", i), Noise: truth.Noise}
		atBaseline := truth.Offset
		length := 0.0
		for _, j := range rng.Perm(sites)[:1+rng.IntN(sites)] {
			a := unit * (1.5*rng.Float64() - 0.2)
			truth.PerMW[cfg.Sites[j].Name] = a
			atBaseline += a * cfg.Sites[j].BaselineMW
			length = math.Hypot(length, a)
			l.Sites = append(l.Sites, cfg.Sites[j].Name)
		}
		l.Sensitivity = length * pick(rng, 1, 2, 10.0)
		l.Sites = pick(rng, l.Sites, nil)
		ceiling := new(atBaseline + l.Noise*pick(rng, 3, 40, 200.0))
		floor := new(atBaseline - l.Noise*pick(rng, 3, 40, 200.0))
		sides := pick(rng, [2]*float64{ceiling, nil}, [2]*float64{ceiling, nil}, [2]*float64{nil, floor}, [2]*float64{ceiling, floor})
		l.Max, l.Min = sides[0], sides[1]
		for range pick(rng, 1, 1, 1, 2) {
			l.Name += "x"
			cfg.Limits = append(cfg.Limits, l)
			file.Limits[l.Name] = truth
		}
	}
	s := &Scenario{Config: cfg, Plant: file.Bind(cfg), Span: market.Span{From: 480_000, To: 480_000 + market.Hour(hours)}}
	s.DayAhead.Final = market.Synthesize(market.Span{From: s.Span.From, To: s.Span.To + 48}, rng.Uint64())
	for i := range s.DayAhead.Final {
		if rng.IntN(10) == 0 {
			s.DayAhead.Final[i].Price[rng.IntN(11)] = pick(rng, -792.93, 0, 1892.42)
		}
	}
	return s
}

func record(t *testing.T, s *Scenario, policies ...string) *Result {
	t.Helper()
	result, err := Run(t.Context(), s, Options{Policies: policies, Seed: 1, Record: true})
	require.NoError(t, err)
	return result
}

func total(mw []float64) (sum float64) {
	for _, v := range mw {
		sum += v
	}
	return sum
}

// requireKnownConstraints allows a ramp or a total to be given up only with an alert.
func requireKnownConstraints(t *testing.T, s *Scenario, score *Score, seed uint64) {
	t.Helper()
	previous, broken := s.Config.Baseline(), false
	for _, step := range score.Steps {
		for j, site := range s.Config.Sites {
			require.True(t, site.MinMW <= step.MW[j] && step.MW[j] <= site.MaxMW, "seed %d", seed)
			broken = broken || site.RampMW != nil && math.Abs(step.MW[j]-previous[j]) > *site.RampMW+1e-6
		}
		if d := s.Config.Demand; d.MinTotalMW != nil {
			broken = broken || total(step.MW) < *d.MinTotalMW-1e-6 || total(step.MW) > *d.MaxTotalMW+1e-6
		}
		previous = step.MW
	}
	require.True(t, !broken && score.DaysShort == 0 || score.Alerts[wire.GaveUp] > 0, "seed %d", seed)
}

// falseAlerts leaves out the alerts that a random plant may deserve: a load that falls with the draw does look like a reversed meter.
func falseAlerts(s *Scenario, score *Score) map[wire.AlertKind]int {
	alerts := maps.Clone(score.Alerts)
	delete(alerts, wire.GaveUp)
	if slices.Min(slices.Concat(s.Plant.PerMW...)) < 0 {
		delete(alerts, wire.MeterSuspect)
	}
	return alerts
}

func TestRandomPlantsAreNeverViolated(t *testing.T) {
	t.Parallel()
	captures := map[string][]float64{}
	gaveUp := 0
	for seed := range uint64(15 * seeds) {
		rng := rand.New(rand.NewPCG(seed, 9))
		s := randomScenario(rng, 1+rng.IntN(20), 300)
		s.Config.Fallback = []string{fleet.AnySite, fleet.AnySite, fleet.Together}[seed%3]
		if seed%4 == 0 {
			base := total(s.Config.Baseline())
			s.Config.Demand = fleet.Demand{MinTotalMW: new(base * 0.9), MaxTotalMW: new(base * 1.2)}
		}
		result := record(t, s, fleet.SOPGDPlus, fleet.SOPGD, Clairvoyant, BestFixed)
		for i, score := range result.Policies {
			require.Zero(t, score.Violations, "seed %d, %s", seed, score.Policy)
			if i < 2 {
				requireKnownConstraints(t, s, &score, seed)
				gaveUp += min(1, score.Alerts[wire.GaveUp])
				require.Empty(t, falseAlerts(s, &score), "seed %d, %s", seed, score.Policy)
			}
		}
		if s.Config.Fallback == fleet.AnySite {
			require.Zero(t, droppedHours(s, result.Policies[0].Steps), "seed %d", seed)
		}
		captures[s.Config.Fallback] = append(captures[s.Config.Fallback], result.Policies[0].Capture)
	}
	t.Logf("%d runs gave a constraint up", gaveUp)
	for fallback, least := range map[string]float64{fleet.AnySite: 0.25, fleet.Together: 0.35} {
		mean := total(captures[fallback]) / float64(len(captures[fallback]))
		t.Logf("mean capture in 300 hours with fallback: %s is %.2f", fallback, mean)
		require.Greater(t, mean, least, "staying at the baseline would be safe too")
	}
}

func TestRandomDeferrableFleetsMeetTheirEnergy(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2 * seeds) {
		rng := rand.New(rand.NewPCG(seed, 10))
		s := randomScenario(rng, 1+rng.IntN(4), 120)
		s.Config.Demand.DailyMWh = 24 * total(s.Config.Baseline())
		got := record(t, s, fleet.SOPGDPlus).Policies[0]
		require.Zero(t, got.Violations, "seed %d", seed)
		requireKnownConstraints(t, s, &got, seed)
		require.Zero(t, got.DaysShort, "seed %d", seed)
	}
}

func synthetic(t *testing.T, prefix string, hours market.Hour) *Scenario {
	t.Helper()
	s := &Scenario{Span: market.Span{From: 480_005, To: 480_005 + hours}}
	s.Config, s.Plant = testenv.Example(t, prefix)
	s.DayAhead.Final = market.Synthesize(s.Span, 1)
	s.RealTime.Final = market.Synthesize(s.Span, 2)
	return s
}

func TestNoDecisionSeesAPriceBeforeItIsPosted(t *testing.T) {
	for _, prefix := range []string{"", "training-"} {
		s := synthetic(t, prefix, 200)
		s.Config.Settlement, s.Config.HorizonHours = fleet.RealTime, 200
		policies := []string{fleet.SOPGDPlus, fleet.SOPGD, Naive}
		before := record(t, s, policies...)
		const last = 106 // the last decision that must not move
		h := s.Span.From + last
		for _, later := range []market.Series{
			s.RealTime.Final.Within(market.Span{From: h - 1, To: s.Span.To}),
			s.DayAhead.Final.Within(market.Span{From: market.DayAheadEnd(h), To: s.Span.To}),
		} {
			for i := range later {
				for z := range later[i].Price {
					later[i].Price[z] = float64(z*z) - later[i].Price[z]
				}
			}
		}
		for i, after := range record(t, s, policies...).Policies {
			moved := func(k int) bool { return !slices.Equal(before.Policies[i].Steps[k].MW, after.Steps[k].MW) }
			for k := range last + 1 {
				require.False(t, moved(k), "%s%s, hour %d", prefix, after.Policy, k)
			}
			require.True(t, moved(180), "the changed prices must matter later")
		}
	}
}

func TestResultsDoNotDependOnTheCores(t *testing.T) {
	s := synthetic(t, "", 500)
	opts := Options{Policies: Policies, Seed: 3, Seeds: 4}
	many, err := Run(t.Context(), s, opts)
	require.NoError(t, err)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one, err := Run(t.Context(), s, opts)
	require.NoError(t, err)
	require.Equal(t, many.Policies, one.Policies)
}

func TestAGapIsReportedAndSpentAtTheBaseline(t *testing.T) {
	s := synthetic(t, "", 100)
	s.DayAhead.Final = slices.Delete(s.DayAhead.Final, 50, 53)
	s.DayAhead.Final[50].Has = 1
	result := record(t, s, fleet.SOPGDPlus)
	require.Equal(t, 96, result.Hours)
	require.Equal(t, []Gap{{(s.Span.From + 50).Time(), (s.Span.From + 54).Time(), 4}}, result.Gaps)
	require.Equal(t, s.Config.Baseline(), result.Policies[0].Steps[53].MW)
	require.Contains(t, result.Summary().Warnings[0], "4 h")
}

func TestSweepingAMeterChangesThePlantToo(t *testing.T) {
	fleetPath := testenv.Root("examples/fleet.yaml")
	plantPath := testenv.Root("examples/plant.yaml")
	variants, err := Variants(fleetPath, plantPath, []string{"limits.backbone.noise=0.046,0.023", "plant.delay_hours=0,6"})
	require.NoError(t, err)
	require.Len(t, variants, 4)
	last := variants[3]
	require.Equal(t, "limits.backbone.noise=0.023 plant.delay_hours=6", last.Setting)
	require.InDeltaSlice(t, []float64{0.023, 0.023, 6}, []float64{last.Config.Limits[3].Noise, last.Plant.Limits[3].Noise, float64(last.Plant.DelayHours)}, 1e-12)
	_, err = Variants(fleetPath, plantPath, []string{"limits.backbone.drfit=5"})
	require.ErrorContains(t, err, `did you mean "drift"`)
}
