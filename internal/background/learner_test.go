package background

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/background/testplant"
	"headroom/internal/cone"
)

// room is a simulated limit on two sites: a daily background that wanders, a weather signal, a lag and a bend.
type room struct {
	Learner
	spec    Spec
	rng     *rand.Rand
	at      int64
	weather float64
	heat    float64
}

func newRoom(seed uint64) *room {
	spec := Spec{Lo: []float64{0, 1}, Hi: []float64{10, 6}, Signals: 1, Noise: 0.1, Sensitivity: 4, Swing: 1.5, Lag: 2, Rises: true, Budget: 4}
	return &room{spec: spec, rng: rand.New(rand.NewPCG(seed, 0)), at: 400_000, heat: 12}
}

func (r *room) anyDraw() []float64 { return []float64{10 * r.rng.Float64(), 1 + 5*r.rng.Float64()} }

// next runs the plant for an hour. The learner has yet to take it.
func (r *room) next(mw []float64) (h Hour, truth float64) {
	r.at++
	r.weather = 0.95*r.weather + r.rng.NormFloat64()
	total := mw[0] + mw[1]
	r.heat += 0.4 * (2*mw[0] + mw[1] + 0.02*total*total - r.heat)
	truth = r.heat + 0.3*r.weather + math.Sin(2*math.Pi*float64(r.at)/day)
	signal := r.weather + 0.2*r.rng.NormFloat64()
	return Hour{At: r.at, MW: mw, Signals: []float64{signal}, Reading: truth + 0.1*r.rng.NormFloat64(), Read: true}, truth
}

func (r *room) run(hours int) *room {
	for range hours {
		h, _ := r.next(r.anyDraw())
		r.Step(&r.spec, h)
	}
	return r
}

// width is that of the interval at the last draw, so many hours on.
func (r *room) width(hours int64, signals []float64) float64 {
	lower, _, upper := r.Forecast(&r.spec, r.Through+hours, signals).Interval(r.Response.Draw)
	return upper - lower
}

func TestIntervalsHoldTheTruthFromTheFirstHour(t *testing.T) {
	for name, spoil := range map[string]func(r *room, h *Hour){
		"tidy":             func(*room, *Hour) {},
		"half never read":  func(r *room, h *Hour) { h.Read = r.rng.IntN(2) == 0 },
		"read twice a day": func(_ *room, h *Hour) { h.Read = h.At%12 == 0 },
		"no signal":        func(_ *room, h *Hour) { h.Signals = nil },
		"whole-unit meter": func(r *room, h *Hour) {
			r.spec.Resolution = 1
			h.Reading = math.Round(h.Reading)
		},
		"lag not declared": func(r *room, _ *Hour) { r.spec.Lag = 0 },
		"a signal with gaps": func(r *room, h *Hour) {
			if h.At%500 > 400 || r.rng.IntN(20) == 0 {
				h.Signals[0] = math.NaN()
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRoom(1)
			outside, widths := 0, 0.0
			const hours = 3000
			for range hours {
				h, truth := r.next(r.anyDraw())
				spoil(r, &h)
				if r.Readings > 0 {
					lower, _, upper := r.Forecast(&r.spec, h.At, h.Signals).Interval(h.MW)
					widths += upper - lower
					if !(lower <= truth && truth <= upper) {
						outside++
					}
				}
				r.Step(&r.spec, h)
			}
			t.Logf("%d hours outside; mean width %.2f", outside, widths/hours)
			// Each side may spend 1.4 hours in this time, and the draw alone moves the value over a range of 30.
			require.LessOrEqual(t, outside, 4)
			require.Less(t, widths/hours, 12.0)
		})
	}
}

func TestItLearnsTheSettledLoadOfAMegawatt(t *testing.T) {
	r := newRoom(2).run(1000)
	for j, want := range []float64{2.34, 1.34} {
		estimate, within := r.PerMW(j)
		require.InDelta(t, want, estimate, within)
		require.Less(t, within, 0.4)
	}
}

func TestTheReserveGrowsWithAge(t *testing.T) {
	r := newRoom(3).run(1000)
	require.Greater(t, r.width(2, nil), 1.1*r.width(1, nil))
	require.Greater(t, r.width(12, nil), 1.3*r.width(2, nil))
	require.Less(t, r.width(5*hoursPerYear, nil), 100.0, "but not without end")
}

func TestAMissingSignalIsNotZero(t *testing.T) {
	plain, kelvin := newRoom(4), newRoom(4)
	for k := range 500 {
		for offset, r := range map[float64]*room{0: plain, 273: kelvin} {
			h, _ := r.next(r.anyDraw())
			h.Signals[0] += offset
			if k%50 == 25 {
				h.Signals[0] = math.NaN()
			}
			r.Step(&r.spec, h)
		}
	}
	require.InDelta(t, plain.width(1, nil), kelvin.width(1, nil), 1e-4)
	require.Greater(t, plain.width(1, nil), 1.5*plain.width(1, []float64{plain.weather}))
}

func TestCrossingsAheadOfTheBudgetWidenTheReserve(t *testing.T) {
	widthAfter := func(crossings int) float64 {
		r := newRoom(5).run(500)
		for k := range 20 {
			h, _ := r.next(r.anyDraw())
			h.Crossed = k < crossings
			r.Step(&r.spec, h)
		}
		return r.width(1, nil)
	}
	require.Equal(t, widthAfter(0), widthAfter(2))
	require.Greater(t, widthAfter(10), 1.4*widthAfter(0))
}

func TestAnIgnoredReadingIsNoReading(t *testing.T) {
	ignored := newRoom(6).run(100)
	unread := newRoom(6).run(100)
	h, _ := ignored.next([]float64{3, 3})
	h.Vet = func(Miss) Trust { return Ignore }
	ignored.Step(&ignored.spec, h)
	h.Read = false
	unread.Step(&unread.spec, h)
	require.Equal(t, unread.Learner, ignored.Learner)
}

func TestConstraintsImplyTheInterval(t *testing.T) {
	r := newRoom(7)
	inside := 0
	for hour := range 200 {
		r.spec.Rises = hour%2 == 0
		f := r.run(1).Forecast(&r.spec, r.at+1+int64(hour%3), nil)
		for _, sign := range signs {
			bound := 5 + 25*r.rng.Float64()
			c := cone.Constraint{Index: cone.Indices(2)}
			f.Constrain(&c, sign, bound, 1)
			for range 20 {
				mw := r.anyDraw()
				if c.Excess(mw) > 0 {
					continue
				}
				inside++
				lower, _, upper := f.Interval(mw)
				require.LessOrEqual(t, max(sign*lower, sign*upper), sign*bound)
			}
		}
	}
	require.Greater(t, inside, 1000)
}

func TestSheddingNeverLooksUnsafe(t *testing.T) {
	r := newRoom(8)
	for range 100 {
		// A draw that never moves leaves the slopes in doubt.
		h, _ := r.next([]float64{8, 5})
		r.Step(&r.spec, h)
		f := r.Forecast(&r.spec, r.at+1, nil)
		high := r.anyDraw()
		low := slices.Clone(high)
		j := r.rng.IntN(2)
		low[j] = r.spec.Lo[j]
		_, _, atHigh := f.Interval(high)
		_, _, atLow := f.Interval(low)
		require.LessOrEqual(t, atLow, atHigh+1e-6)
	}
}

func TestAPlanStartsWithTheHoursForecastAndLetsHeatBuild(t *testing.T) {
	r := newRoom(9).run(800)
	ahead := r.Ahead(&r.spec, r.at+1)
	require.Equal(t, r.Forecast(&r.spec, r.at+1, nil), ahead.Forecast(r.at+1, nil))

	later := ahead.Forecast(r.at+12, nil)
	_, atLo, _ := later.Interval(r.spec.Lo)
	_, atHi, _ := later.Interval(r.spec.Hi)
	require.InDelta(t, 30.1, atHi-atLo, 2)
}

func TestStateSurvivesJSONAndCloning(t *testing.T) {
	r := newRoom(10).run(400)
	r.at += 3
	stored, err := json.Marshal(r.Learner)
	require.NoError(t, err)
	require.Less(t, len(stored), 70_000)
	var restored Learner
	require.NoError(t, json.Unmarshal(stored, &restored))
	clone := r.Clone()

	var hours []Hour
	for k := range 150 {
		h, _ := r.next(r.anyDraw())
		h.Read = k%7 > 0
		hours = append(hours, h)
	}
	for _, l := range []*Learner{&r.Learner, &restored, clone} {
		for _, h := range hours {
			l.Step(&r.spec, h)
		}
	}
	require.Equal(t, r.Learner, restored)
	require.Equal(t, r.Learner, *clone)
}

func TestLateAndLostReadingsAndASignalThatStops(t *testing.T) {
	upstate, err := testplant.Upstate(sharedDir(t))
	require.NoError(t, err)
	tr := trialOf(t, upstate, 2017)
	tr.delay = 1
	tr.lost = 0.1
	tr.signalRows = 4000
	out := tr.run()
	share := out.saving / tr.Oracle()
	t.Logf("%.1f%% of the oracle's saving, hours over %v", 100*share, out.over)
	require.Greater(t, share, 0.8)
	require.LessOrEqual(t, float64(out.hoursOver()), 2*tr.budget)
}

func BenchmarkHour(b *testing.B) {
	r := newRoom(1).run(200)
	for b.Loop() {
		r.run(1).Forecast(&r.spec, r.at+1, nil)
	}
}
