package guard_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet"
	"headroom/internal/guard"
	"headroom/internal/wire"
)

const config = `
fleet: f
risk: 0.001
sites:
  - {name: a, zone: WEST, min_mw: 2, max_mw: 30, baseline_mw: 10, value_per_mwh: 70}
  - {name: b, zone: WEST, min_mw: 2, max_mw: 30, baseline_mw: 10, value_per_mwh: 70}
  - {name: c, zone: WEST, min_mw: 1, max_mw: 31, baseline_mw: 10, value_per_mwh: 70, step_mw: 3}
limits:
  - {name: still, max: 50, noise: 0.5, resolution: 1, sensitivity: 2, sites: [a, b]}
  - {name: feeder, max: 900, noise: 1, sensitivity: 20, sites: [c], background: {swing: 30}, rises_with_load: true}
  - {name: oil, max: 95, noise: 0.1, sensitivity: 2, sites: [a], rises_with_load: true, lag_hours: 2}
  - {name: floor, min: 12, noise: 0.1, sensitivity: 2, sites: [a, b]}
`

var noon = time.Date(2024, 7, 16, 12, 0, 0, 0, time.UTC)

type mw = map[string]float64

type rig struct {
	guard.State
	cfg *fleet.Config
}

func newRig(t *testing.T, told ...wire.Allocation) *rig {
	cfg, err := fleet.Parse("fleet.yaml", []byte(config))
	require.NoError(t, err)
	r := &rig{cfg: cfg}
	for _, a := range told {
		require.True(t, r.Allocated(&a))
	}
	return r
}

func allocation(hour time.Time, a, b, c float64) wire.Allocation {
	return wire.Allocation{
		Schema: wire.Schema, Fleet: "f", Hour: hour, Revision: 1, ValidUntil: hour.Add(time.Hour),
		MW: mw{"a": a, "b": b, "c": c}, FallbackMW: mw{"a": 10, "b": 10, "c": 10},
	}
}

// read gives a reading of the hour under way, and returns the guard on that hour.
func (r *rig) read(after time.Duration, limit string, value float64) *wire.GuardedHour {
	now := noon.Add(after)
	r.Read(r.cfg, guard.Message{Hour: now.Truncate(time.Hour), Readings: mw{limit: value}}, now)
	return r.at(after)
}

func (r *rig) at(after time.Duration) *wire.GuardedHour {
	return r.Standing(r.cfg, noon.Add(after)).At(noon.Add(after))
}

func TestOnlyAReadingBeyondNoiseAndResolutionTrips(t *testing.T) {
	r := newRig(t, allocation(noon, 25, 4, 22))
	require.Nil(t, r.read(0, "still", 54))
	require.Nil(t, r.read(0, "floor", 11.5))
	require.Nil(t, r.read(0, "unknown", 1e6))
	// b is below its fallback and stays there; c does not bear on the limit.
	require.Equal(t, mw{"a": 10, "b": 4}, r.read(0, "still", 54.1).MaxMW)
	require.Equal(t, "still read 54.1, over its max of 50", r.at(0).Reason())
}

func TestOnlyThePresentHourTrips(t *testing.T) {
	for name, c := range map[string]struct {
		hour, now time.Time
		trips     bool
	}{
		"the last hour":          {noon.Add(-time.Hour), noon, false},
		"the next":               {noon.Add(time.Hour), noon.Add(59 * time.Minute), false},
		"a meter a little fast":  {noon.Add(time.Hour), noon.Add(time.Hour - 10*time.Second), true},
		"a time inside the hour": {noon.Add(7 * time.Minute), noon.Add(8 * time.Minute), true},
		"no hour":                {time.Time{}, noon, true},
	} {
		r := newRig(t)
		require.Equal(t, c.trips, r.Read(r.cfg, guard.Message{Hour: c.hour, Readings: mw{"still": 70}}, c.now), name)
	}
}

func TestTheHoursOwnBoundOutranksTheConfigs(t *testing.T) {
	rated := allocation(noon, 25, 25, 10)
	rated.Limits = []wire.Limit{{Name: "still", Max: new(80.0)}}
	r := newRig(t, rated)
	require.Nil(t, r.read(0, "still", 70))
	require.NotNil(t, r.read(time.Hour, "still", 70), "that hour has no allocation")

	rated.Limits = []wire.Limit{{Name: "still", Max: new(30.0)}}
	require.NotNil(t, newRig(t, rated).read(0, "still", 40))
}

func TestWithNoAllocationTheLastFallbackOrTheBaselineBounds(t *testing.T) {
	require.Equal(t, mw{"a": 10, "b": 10}, newRig(t).read(0, "still", 70).MaxMW)
	capped := allocation(noon.Add(-5*time.Hour), 3, 25, 10)
	capped.FallbackMW["a"] = 6
	require.Equal(t, mw{"a": 6, "b": 10}, newRig(t, capped).read(0, "still", 70).MaxMW)
}

func TestAGuardEndsWithTheLastHourDecidedBeforeItsReading(t *testing.T) {
	r := newRig(t, allocation(noon, 25, 4, 10))
	r.read(54*time.Minute, "still", 70)
	require.NotNil(t, r.at(time.Hour-time.Millisecond))
	require.Nil(t, r.at(time.Hour))

	r.Allocated(new(allocation(noon.Add(time.Hour), 7, 25, 10)))
	r.read(56*time.Minute, "still", 70)
	require.Equal(t, mw{"a": 7, "b": 10}, r.at(time.Hour).MaxMW, "each hour is bounded from its own allocation")
	require.Equal(t, noon, r.at(time.Hour).Trips[0].Hour, "it is still the same trip")
	require.Nil(t, r.at(2*time.Hour))
}

func TestARevisionDoesNotLoosenAGuard(t *testing.T) {
	r := newRig(t, allocation(noon, 25, 4, 10))
	r.read(0, "still", 70)
	baseline := allocation(noon, 10, 10, 10)
	baseline.Revision = 2
	r.Allocated(&baseline)
	require.Equal(t, mw{"a": 10, "b": 4}, r.read(time.Minute, "still", 90).MaxMW)
}

func TestAStillLimitThatMayNotRiseWithLoadStopsAtTheFallback(t *testing.T) {
	r := newRig(t, allocation(noon, 25, 25, 10))
	r.read(0, "still", 70)
	require.False(t, r.Read(r.cfg, guard.Message{Readings: mw{"still": 71}}, noon.Add(20*time.Minute)))
	require.Equal(t, mw{"a": 10, "b": 10}, r.at(0).MaxMW)
}

func TestABackgroundIsShedByWhatTheExcessNeeds(t *testing.T) {
	// At 20 A for each MW at most, and twice that for safety: 30 A need 3 MW, 50 A need 5.
	for _, c := range []struct{ told, reading, want float64 }{{22, 930, 10}, {10, 930, 7}, {10, 950, 4}, {4, 910, 1}, {22, 1500, 1}} {
		require.Equal(t, mw{"c": c.want}, newRig(t, allocation(noon, 10, 10, c.told)).read(0, "feeder", c.reading).MaxMW, c)
	}
}

func TestReadingsThatStayOverStepDownToMinMW(t *testing.T) {
	r := newRig(t, allocation(noon, 25, 10, 22))
	for _, step := range []struct {
		seconds int
		want    float64
	}{{0, 10}, {14, 10}, {15, 4}, {29, 4}, {30, 1}, {600, 1}} {
		require.Equal(t, step.want, r.read(time.Duration(step.seconds)*time.Second, "feeder", 910).MaxMW["c"], step)
	}
	// Oil with a lag of two hours gets twelve minutes for each step.
	for minutes, want := range []float64{10, 10, 6, 6, 4, 4, 2, 2} {
		require.Equal(t, want, r.read(time.Duration(6*minutes)*time.Minute, "oil", 97).MaxMW["a"], 6*minutes)
	}
}

func TestAReadingInAnotherUnitGoesNoFurtherThanTheFallback(t *testing.T) {
	r := newRig(t, allocation(noon, 10, 10, 22))
	for minutes := range time.Duration(10) {
		require.Equal(t, mw{"c": 10}, r.read(minutes*time.Minute, "feeder", 850_000).MaxMW)
	}
	require.Contains(t, r.at(0).Reason(), "check the meter's unit")
}

func TestAFloorRaisesOnlyAsFarAsIsSafe(t *testing.T) {
	low := newRig(t, allocation(noon, 3, 4, 10)).read(0, "floor", 7)
	require.Equal(t, mw{"a": 10, "b": 10}, low.MinMW)
	require.Empty(t, low.MaxMW)
	require.Equal(t, 10.0, low.Bound("a", 3, 1))
	require.Equal(t, 2.5, low.Bound("a", 2.5, 2), "a later revision may carry a cap")

	// b is above its fallback and is not lowered. Raising a then takes room under the ceiling that they share.
	mixed := allocation(noon, 2, 12, 10)
	require.Empty(t, newRig(t, mixed).read(0, "floor", 7).MinMW)
	mixed.Limits = []wire.Limit{{Name: "still", Max: new(50.0), Upper: new(42.0)}}
	require.Equal(t, mw{"a": 6}, newRig(t, mixed).read(0, "floor", 7).MinMW)

	// The fleet may be at a cap on its total.
	require.Empty(t, newRig(t, allocation(noon, 3, 4, 25)).read(0, "floor", 7).MinMW)

	both := newRig(t, allocation(noon, 3, 4, 10))
	both.read(0, "floor", 7)
	require.Equal(t, 3.0, both.read(0, "oil", 99).Bound("a", 3, 1), "a ceiling outranks a floor")
}

func TestOneSitesShareDoesNotPassForTheWholeAllocation(t *testing.T) {
	whole := allocation(noon, 25, 4, 10)
	r := newRig(t, whole.ForSite("a"), whole)
	require.False(t, r.Allocated(new(whole.ForSite("a"))))
	require.Equal(t, mw{"a": 10, "b": 4}, r.read(0, "still", 70).MaxMW)
}

// Two replicas each hear some of the readings. Whatever those are, the guard keeps its promises, and merging agrees.
func TestRandomReadingsNeverRaiseTheRisk(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	lowered, raised := 0, 0
	for range 300 {
		told := allocation(noon, 2+28*rng.Float64()*rng.Float64(), 2+28*rng.Float64()*rng.Float64(), float64(1+3*rng.IntN(6)))
		told.FallbackMW["b"] = min(10, 1+20*rng.Float64()) // a cap
		told.Limits = []wire.Limit{{Name: "still", Max: new(50.0), Upper: new(30 + 20*rng.Float64())}}
		replicas := [2]*rig{newRig(t, told), newRig(t, told)}
		overCeiling := map[string]bool{}
		for k := range time.Duration(6) {
			limit := &replicas[0].cfg.Limits[min(3, rng.IntN(12))]
			replicas[rng.IntN(2)].read(k*9*time.Minute, limit.Name, limit.Sides()[0].Bound*(1+limit.Sides()[0].Sign*(0.1+rng.Float64())))
			for _, site := range limit.Sites {
				overCeiling[site] = overCeiling[site] || limit.Max != nil
			}
		}
		first := replicas[0].Standing(replicas[0].cfg, noon)
		second := replicas[1].Standing(replicas[1].cfg, noon)
		merged := first.With(second.Hours...)
		require.Equal(t, merged, second.With(first.Hours...).With(second.Hours...))

		var total, toldTotal, fallbackTotal float64
		for _, site := range replicas[0].cfg.Sites {
			was, fallback := told.MW[site.Name], told.FallbackMW[site.Name]
			is := merged.At(noon).Bound(site.Name, was, 1)
			if overCeiling[site.Name] {
				require.LessOrEqual(t, is, min(was, fallback))
				require.GreaterOrEqual(t, is, min(site.MinMW, fallback))
				lowered++
			} else {
				require.GreaterOrEqual(t, is, was)
				require.LessOrEqual(t, is, max(was, fallback))
			}
			if is > was {
				raised++
			}
			if site.StepMW > 0 {
				require.Zero(t, math.Mod(is-site.MinMW, site.StepMW))
			}
			total += is
			toldTotal += was
			fallbackTotal += fallback
		}
		require.LessOrEqual(t, total, max(toldTotal, fallbackTotal)+1e-6)
	}
	require.Greater(t, min(lowered, raised), 30)
}

func TestOneBadFieldHidesNoReading(t *testing.T) {
	const hour = `"hour":"2024-07-16T12:00:00Z"`
	for _, body := range []string{
		`{"id":"x",` + hour + `,"readings":{"still":70}}`,
		"\ufeff{" + hour + `,"readings":{"still":7e1}}`,
		`{"id":7,` + hour + `,"readings":{"a":null,"b":"high","c":[1],"d":1e999,"e":3.4e38,"still":70}}`,
		`{"id":"NaN \" inf",` + hour + `,"readings":{"a":NaN,"still":70,"b":-Infinity},"applied_mw":{"a":nan}}`,
		`{"id":"` + "\xff" + `",` + hour + `,"readings":{"still":70},"applied_mw":"none"}`,
		`{"hour":"2024-07-16T08:00:00-04:00","readings":{"still":70}}`,
	} {
		m := guard.Parse([]byte(body))
		require.Equal(t, mw{"still": 70}, m.Readings, body)
		require.True(t, m.Hour.Equal(noon), body)
	}
	require.Equal(t, guard.Message{Readings: mw{"still": 70}}, guard.Parse([]byte(`{"hour":"noon","readings":{"still":70}}`)))
	for _, body := range []string{``, `null`, `[70]`, `{"readings":70}`, `{"readings":{"still":70}`} {
		require.Empty(t, guard.Parse([]byte(body)).Readings, body)
	}
}

func FuzzAnyMessageGivesAGuardThatCanBeSent(f *testing.F) {
	for _, value := range []string{"1000", "NaN", "-1e15", `"x"`} {
		f.Add(fmt.Appendf(nil, `{"hour":"2024-07-16T12:00:00Z","readings":{"feeder":%s,"floor":%[1]s}}`, value))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		r := newRig(t, allocation(noon, 3, 4, 10))
		r.Read(r.cfg, guard.Parse(body), noon)
		_, err := json.Marshal(r.Standing(r.cfg, noon))
		require.NoError(t, err)
	})
}
