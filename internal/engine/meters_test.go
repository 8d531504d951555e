package engine_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// minerYAML is two sites that always want more, under one limit whose further keys are filled in.
const minerYAML = `fleet: miner
risk: 0.001
signals: [{name: outdoor-temp}]
sites:
  - {name: east, zone: WEST,  min_mw: 1, max_mw: 30, baseline_mw: 6, value_per_mwh: 900}
  - {name: west, zone: NORTH, min_mw: 1, max_mw: 12, baseline_mw: 4, value_per_mwh: 950}
limits:
  - {name: feeder, %s}
`

const stillFeeder = "max: 30, noise: 0.2, sensitivity: 2"

// metered drives an engine against one simulated limit and its meter.
type metered struct {
	*rig
	// truth is the limit's value at a draw, and meter turns that into the hour's readings.
	truth func(mw []float64) float64
	meter func(truth float64) []float64
	// drawn is what the sites draw if they do not follow. drawNoise, if set, is the error of applied_mw as a share.
	drawn     []float64
	drawNoise float64
}

func newMetered(t *testing.T, keys string, seed uint64) *metered {
	m := &metered{rig: &rig{Engine: new(engine.Engine), t: t, rng: rand.New(rand.NewPCG(seed, 1)), now: firstHour - 1}}
	m.prices = market.Synthesize(market.Span{From: firstHour, To: firstHour + 4000}, 1)
	m.truth = func(mw []float64) float64 { return 1 + 1.1*mw[0] + 0.9*mw[1] }
	m.scale(1)
	m.declare(keys)
	return m
}

func (m *metered) declare(keys string) {
	var err error
	m.cfg, err = fleet.Parse("fleet.yaml", fmt.Appendf(nil, minerYAML, keys))
	require.NoError(m.t, err)
	m.configure(m.cfg)
}

// scale gives the limit an hourly meter that reads a multiple of the truth.
func (m *metered) scale(factor float64) {
	m.meter = func(truth float64) []float64 { return []float64{factor*truth + 0.2*m.rng.NormFloat64()} }
}

// add puts a further load on the limit.
func (m *metered) add(load func() float64) {
	before := m.truth
	m.truth = func(mw []float64) float64 { return before(mw) + load() }
}

// weather is a daily wave that grows and fades.
func (m *metered) weather() float64 {
	return 1.5 * math.Sin(float64(m.now)*2*math.Pi/24) * (1 + 0.5*math.Sin(float64(m.now)/37))
}

// stretch is what came of some hours.
type stretch struct {
	over   int
	alerts map[wire.AlertKind]int
	said   string
	// last is the last decision, and truth the limit's highest value in the last hours, of which some are probes.
	last  *engine.Decision
	truth float64
}

func (s stretch) certificate() *limit.Certificate { return &s.last.Certificates[0] }

func (m *metered) play(hours int) stretch {
	s := stretch{alerts: map[wire.AlertKind]int{}}
	hear := func(out engine.Output) {
		for _, alert := range out.Alerts {
			s.alerts[alert.Kind]++
			s.said += alert.Message + "\n"
		}
	}
	for left := hours; left > 0; left-- {
		out := m.decide()
		hear(out)
		m.deliver()
		s.last = out.Decisions[0]
		mw := s.last.MW
		if m.drawn != nil {
			mw = m.drawn
		}
		truth := m.truth(mw)
		if left <= 6 {
			s.truth = max(s.truth, truth)
		}
		if m.cfg.Limits[0].Excess(truth) > 0 {
			s.over++
		}
		for _, v := range m.meter(truth) {
			m.Observe(engine.Observation{Hour: m.now, Readings: []engine.Value{{Value: v}}})
		}
		for j := 0; j < len(mw) && m.drawNoise > 0; j++ {
			applied := mw[j] * (1 + m.drawNoise*m.rng.NormFloat64())
			m.Observe(engine.Observation{Hour: m.now, Applied: []engine.Value{{Index: j, Value: applied}}})
		}
		if m.NeedsReview() {
			hear(m.step(journal.Event{Review: &journal.Review{Now: m.now + 1}}))
		}
	}
	return s
}

func (m *metered) order(kind journal.OverrideKind) {
	order := &journal.Override{Kind: kind, Now: m.now}
	if kind == journal.Relearn {
		order.Limit = "feeder"
	}
	m.step(journal.Event{Override: order})
}

// eachKind runs a test on a still limit and on one with a background.
func eachKind(t *testing.T, keys string, test func(t *testing.T, m *metered)) {
	t.Run("still", func(t *testing.T) { test(t, newMetered(t, keys, 1)) })
	t.Run("background", func(t *testing.T) { test(t, newMetered(t, keys+", background: {swing: 1}", 1)) })
}

func TestNoiseInAppliedMWTeachesNoSlope(t *testing.T) {
	for _, idle := range []string{"shadow", "hold"} {
		for seed := range uint64(20) {
			m := newMetered(t, stillFeeder, seed)
			m.drawNoise = 0.02
			if idle == "hold" {
				m.order(journal.Hold)
			} else {
				m.cfg.Shadow = true
				m.configure(m.cfg)
				m.drawn = m.cfg.Baseline()
			}
			watched := m.play(720)
			require.Empty(t, watched.alerts, idle)
			for _, c := range watched.certificate().PerMW() {
				require.Greater(t, c.Estimate+c.Within, 1.1, "%s, seed %d", idle, seed)
			}

			m.drawn = nil
			m.declare(stillFeeder)
			m.order(journal.Resume)
			run := m.play(100)
			require.Zero(t, run.over, "%s, seed %d", idle, seed)
			require.Greater(t, run.truth, 22.0, "%s, seed %d", idle, seed)
		}
	}
}

func TestALostPhaseIsNotRelearnt(t *testing.T) {
	eachKind(t, stillFeeder, func(t *testing.T, m *metered) {
		require.Empty(t, m.play(300).alerts)
		m.scale(2.0 / 3)
		lost := m.play(200)
		require.Zero(t, lost.over)
		require.Greater(t, lost.alerts[wire.MeterShowsMoreRoom], 1, "the operator is reminded")
		require.Zero(t, lost.alerts[wire.BackgroundFound])

		m.scale(1)
		require.Zero(t, m.play(100).over)
		mended := m.play(100)
		require.Empty(t, mended.alerts)
		require.Greater(t, mended.certificate().Readings, 400, "what was learnt before the fault counts again")
		require.InDelta(t, 29, mended.truth, 1)
	})
}

func TestRelearnAcceptsALighterPlant(t *testing.T) {
	eachKind(t, stillFeeder, func(t *testing.T, m *metered) {
		m.play(300)
		m.truth = func(mw []float64) float64 { return 0.7 + 0.75*mw[0] + 0.6*mw[1] }
		require.Less(t, m.play(100).truth, 22.0)
		m.order(journal.Relearn)
		relearnt := m.play(200)
		require.Empty(t, relearnt.alerts)
		require.InDelta(t, 29, relearnt.truth, 1)
	})
}

func TestALostPhaseOnALimitWithTwoSides(t *testing.T) {
	m := newMetered(t, stillFeeder+", min: 3", 1)
	m.play(300)
	m.scale(2.0 / 3)
	require.Zero(t, m.play(200).over)
}

func TestANeighbourThatSwitchesOffIsNoLostPhase(t *testing.T) {
	m := newMetered(t, stillFeeder+", background: {swing: 1}", 1)
	neighbour := 8.0
	m.add(func() float64 { return neighbour })
	// Only a limit whose load per MW is well known can tell the two apart.
	for range 10 {
		m.play(28)
		m.order(journal.Hold)
		m.play(2)
		m.order(journal.Resume)
	}
	m.play(10)
	neighbour = 0
	off := m.play(100)
	require.Zero(t, off.over)
	require.Equal(t, 1, off.alerts[wire.MeterShowsMoreRoom])
	require.Greater(t, off.truth, 27.0)
}

func TestAMeterThatIsReversedOrDeadFromTheStart(t *testing.T) {
	for name, factor := range map[string]float64{"reversed": -1, "dead": 0} {
		t.Run(name+" is refused", func(t *testing.T) {
			eachKind(t, stillFeeder+", rises_with_load: true", func(t *testing.T, m *metered) {
				m.scale(factor)
				refused := m.play(100)
				require.Zero(t, refused.over)
				require.NotZero(t, refused.alerts[wire.MeterImplausible])
				require.Equal(t, wire.Baseline, refused.last.Mode)

				m.scale(1)
				mended := m.play(200)
				require.Zero(t, mended.over)
				require.InDelta(t, 29, mended.truth, 1)
			})
		})
		t.Run(name+" is warned of", func(t *testing.T) {
			eachKind(t, stillFeeder, func(t *testing.T, m *metered) {
				m.scale(factor)
				require.Equal(t, 1, m.play(100).alerts[wire.MeterSuspect])
			})
		})
	}
}

func TestAnHonestReadingBelowZeroIsNotRefused(t *testing.T) {
	eachKind(t, "max: 10, noise: 0.2, sensitivity: 2, rises_with_load: true", func(t *testing.T, m *metered) {
		m.add(func() float64 { return -25 })
		run := m.play(200)
		require.Empty(t, run.alerts)
		require.Zero(t, run.over)
		require.InDelta(t, 9, run.truth, 1)
	})
}

func TestAWholeDegreeMeterIsNotStuck(t *testing.T) {
	for _, resolution := range []string{"", ", resolution: 1"} {
		for _, perMW := range []float64{0.005, 0.05, 0.4} {
			eachKind(t, "max: 30, noise: 0.3, sensitivity: 0.8"+resolution, func(t *testing.T, m *metered) {
				m.truth = func(mw []float64) float64 { return 20.1 + perMW*(mw[0]+mw[1]) }
				m.meter = func(truth float64) []float64 { return []float64{math.Round(truth + 0.03*m.rng.NormFloat64())} }
				run := m.play(500)
				require.Empty(t, run.alerts, perMW)
				require.Zero(t, run.over, perMW)
				require.Greater(t, run.truth, min(27.5, m.truth([]float64{29, 12})), perMW)
			})
		}
	}
}

func TestAStuckMeterIsFoundUnderABackground(t *testing.T) {
	for _, step := range []float64{0.001, 0.5} {
		m := newMetered(t, stillFeeder+", background: {swing: 1}", 1)
		m.add(m.weather)
		var last float64
		m.meter = func(truth float64) []float64 {
			last = step * math.Round((truth+0.2*m.rng.NormFloat64())/step)
			return []float64{last}
		}
		require.Empty(t, m.play(400).alerts)
		m.meter = func(float64) []float64 { return []float64{last} }
		stuck := m.play(100)
		require.Equal(t, 1, stuck.alerts[wire.MeterStuck])
		require.Equal(t, wire.Baseline, stuck.last.Mode)
	}
}

func TestKilowattsTeachABackgroundNothing(t *testing.T) {
	m := newMetered(t, stillFeeder+", background: {swing: 1}", 1)
	m.play(200)
	m.scale(1000)
	wrong := m.play(10)
	require.Equal(t, 1, wrong.alerts[wire.MeterImplausible])
	require.Equal(t, wire.Baseline, wrong.last.Mode)
	m.scale(1)
	mended := m.play(30)
	require.Zero(t, mended.certificate().Crossings)
	require.InDelta(t, 29, mended.truth, 1)
}

func TestSpikesInReadingsEverySecondEraseNothing(t *testing.T) {
	eachKind(t, stillFeeder, func(t *testing.T, m *metered) {
		values := make([]float64, 3600)
		m.meter = func(truth float64) []float64 {
			for k := range values {
				// Student's t with two degrees of freedom, which has no variance.
				values[k] = truth + 0.1*m.rng.NormFloat64()/math.Sqrt(m.rng.ExpFloat64())
			}
			return values
		}
		run := m.play(200)
		require.Empty(t, run.alerts)
		require.Equal(t, 199, run.certificate().Readings)

		m.add(func() float64 { return 4 })
		require.NotZero(t, m.play(1).alerts[wire.OverLimit], "a real excess is still seen within its hour")
	})
}

func TestALoneHourlySpikeErasesNothing(t *testing.T) {
	for _, factor := range []float64{0.8, 1.2} {
		eachKind(t, stillFeeder, func(t *testing.T, m *metered) {
			for round := range 3 {
				m.play(100)
				m.scale(factor)
				m.play(1)
				m.scale(1)
				after := m.play(200)
				require.Zero(t, after.over)
				require.Zero(t, after.alerts[wire.BackgroundFound])
				require.Greater(t, after.certificate().Readings, 280*(round+1))
			}
		})
	}
}

func TestRepeatedReadingsOverALimitAlertHoweverSmall(t *testing.T) {
	eachKind(t, stillFeeder, func(t *testing.T, m *metered) {
		m.play(1500)
		m.meter = func(float64) []float64 { return []float64{30 + 0.01*m.rng.Float64()} }
		run := m.play(25)
		require.NotZero(t, run.alerts[wire.OverLimit], run.said)
	})
}

func TestABackgroundThatNobodyDeclared(t *testing.T) {
	for name, keys := range map[string]string{"at all": stillFeeder, "but as noise": "max: 30, noise: 1.5, sensitivity: 2"} {
		t.Run(name, func(t *testing.T) {
			m := newMetered(t, keys, 1)
			m.add(m.weather)
			run := m.play(1000)
			require.Equal(t, 1, run.alerts[wire.BackgroundFound])
			require.Contains(t, run.said, "background: {swing: ")
			require.False(t, run.certificate().Still())
			require.LessOrEqual(t, run.over, 10)

			m.declare(keys + ", background: {swing: 1}")
			require.Greater(t, m.play(1).certificate().Readings, 800, "writing the keys loses nothing")
		})
	}
}

func TestWhatIsNoBackground(t *testing.T) {
	for name, change := range map[string]func(m *metered){
		"a small step": func(m *metered) { m.add(func() float64 { return 0.25 }) },
		"a step up":    func(m *metered) { m.add(func() float64 { return 0.7 }) },
		"a leap up":    func(m *metered) { m.add(func() float64 { return 5 }) },
		"a step down":  func(m *metered) { m.add(func() float64 { return -0.4 }) },
		"a leap down":  func(m *metered) { m.add(func() float64 { return -5 }) },
		"three times the noise": func(m *metered) {
			m.meter = func(truth float64) []float64 { return []float64{truth + 0.6*m.rng.NormFloat64()} }
		},
		"six times the noise": func(m *metered) {
			m.meter = func(truth float64) []float64 { return []float64{truth + 1.2*m.rng.NormFloat64()} }
		},
	} {
		for seed := range uint64(4) {
			m := newMetered(t, stillFeeder, seed)
			m.play(100 * int(seed))
			change(m)
			run := m.play(600)
			require.True(t, run.certificate().Still(), "%s, seed %d: %s", name, seed, run.said)
		}
	}
}

func TestCrossingsAreCountedAgainstTheBudget(t *testing.T) {
	m := newMetered(t, stillFeeder+", rises_with_load: true, background: {swing: 1}", 1)
	surge := 0.0
	m.add(func() float64 { return surge })
	cross := func() stretch {
		surge = 16
		m.play(1)
		surge = 0
		return m.play(60)
	}
	before := m.play(200)
	for crossings := 1; crossings <= 5; crossings++ {
		after := cross()
		require.Equal(t, crossings, limit.Crossings(after.last.Certificates))
		require.Equal(t, crossings > 4, after.alerts[wire.BudgetOverspent] > 0)
		require.Less(t, after.truth, before.truth)
	}
	m.now += 9000
	m.prices = market.Synthesize(market.Span{From: m.now, To: m.now + 100}, 1)
	require.Zero(t, m.play(1).certificate().Crossings, "a year later they are forgotten")
}

func TestASignalThatNeverComesIsReported(t *testing.T) {
	m := newMetered(t, stillFeeder+", rises_with_load: true, background: {swing: 1, signals: [outdoor-temp]}", 1)
	m.add(m.weather)
	run := m.play(300)
	require.Zero(t, run.over)
	require.Contains(t, run.said, "signal outdoor-temp has had no value")
	require.Greater(t, run.truth, 27.0)
}

// A restart folds every open hour afresh, where a running engine starts from its marks.
func TestABackgroundSurvivesLateReadingsAndRestarts(t *testing.T) {
	m := newMetered(t, stillFeeder+", lag_hours: 2, background: {swing: 1}", 1)
	m.add(m.weather)
	var late []engine.Observation
	honest := m.meter
	m.meter = func(truth float64) []float64 {
		if m.rng.IntN(4) > 0 {
			return honest(truth)
		}
		late = append(late, engine.Observation{Hour: m.now, Readings: []engine.Value{{Value: honest(truth)[0]}}})
		return nil
	}
	for range 12 {
		require.Zero(t, m.play(53).over)
		m.rng.Shuffle(len(late), func(i, j int) { late[i], late[j] = late[j], late[i] })
		for _, o := range late[len(late)/2:] {
			m.Observe(o)
		}
		late = late[:len(late)/2]

		twin := m.restarted()
		_, want := twin.next()
		_, got := m.next()
		require.Equal(t, want, got)
		wantState, err := twin.Snapshot()
		require.NoError(t, err)
		gotState, err := m.Snapshot()
		require.NoError(t, err)
		require.JSONEq(t, string(wantState), string(gotState))
	}
}

func TestAPlanReservesMoreForLaterHours(t *testing.T) {
	m := newMetered(t, stillFeeder+", background: {swing: 1}", 1)
	wander := 0.0
	m.add(func() float64 {
		wander = 0.98*wander + 0.3*m.rng.NormFloat64()
		return wander
	})
	run := m.play(400)
	c := run.certificate()
	reserve := func(hours market.Hour) float64 {
		later := c.Later(run.last.Hour+hours, c.Spec, nil)
		iv := later.Interval(run.last.MW)
		return iv.Upper - iv.Expected
	}
	soon := reserve(1)
	require.Greater(t, reserve(12), 1.3*soon)
	m.play(5)
	require.Equal(t, soon, reserve(1), "a certificate never changes")
}
