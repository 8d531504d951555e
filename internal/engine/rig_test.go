package engine_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

const firstHour = market.Hour(480_005)

// rig drives an engine as the daemon would, against a simulated plant on synthetic prices.
type rig struct {
	*engine.Engine
	t       *testing.T
	cfg     *fleet.Config
	plant   *plant.Plant
	prices  market.Series
	signals map[market.Hour]fleet.Values
	guarded []market.Hour
	rng     *rand.Rand
	// now is the last hour decided, which is running.
	now market.Hour
}

func newRig(t *testing.T, prefix string) *rig {
	cfg, truth := testenv.Example(t, prefix)
	return rigOf(t, cfg, truth)
}

// rigFrom takes the text of a fleet.yaml and of its plant.yaml.
func rigFrom(t *testing.T, fleetText, plantText string) *rig {
	cfg, err := fleet.Parse("fleet.yaml", []byte(fleetText))
	require.NoError(t, err)
	truth, err := plant.Parse("plant.yaml", []byte(plantText), cfg)
	require.NoError(t, err)
	return rigOf(t, cfg, truth)
}

func rigOf(t *testing.T, cfg *fleet.Config, truth *plant.Plant) *rig {
	r := &rig{Engine: new(engine.Engine), t: t, rng: rand.New(rand.NewPCG(1, 1)), now: firstHour - 1}
	r.cfg, r.plant = cfg, truth
	r.prices = market.Synthesize(market.Span{From: firstHour, To: firstHour + 2000}, 1)
	r.configure(r.cfg)
	return r
}

func (r *rig) step(ev journal.Event) engine.Output {
	r.t.Helper()
	out, err := r.Step(ev)
	require.NoError(r.t, err)
	return out
}

func (r *rig) configure(cfg *fleet.Config) engine.Output {
	r.t.Helper()
	ev, err := engine.Configure(cfg, r.now)
	require.NoError(r.t, err)
	return r.step(ev)
}

// decide begins the next hour, with nothing delivered yet.
func (r *rig) decide() engine.Output {
	r.now++
	return r.step(r.Inputs(r.now, engine.Sources{DayAhead: r.prices, Signals: r.signals, Guarded: r.guarded, End: market.DayAheadEnd(r.now)}))
}

func (r *rig) deliver() { r.step(journal.Event{Delivered: &journal.Delivered{Hour: r.now}}) }

func (r *rig) read(mw []float64) (t wire.Telemetry, violated bool) {
	values := make([]float64, len(r.plant.Limits))
	r.plant.Truth(values, mw, 0)
	violated = plant.Excess(r.cfg, values) > 0
	r.plant.Read(values, values, r.rng)
	t = wire.Telemetry{Hour: r.now.Time(), Readings: r.cfg.ByLimit(values)}
	return t, violated
}

func (r *rig) observe(t wire.Telemetry) { r.Observe(r.Observation(&t)) }

// run plays honest hours and returns the last decision.
func (r *rig) run(hours int) (d *engine.Decision) {
	for range hours {
		d = r.decide().Decisions[0]
		r.deliver()
		t, _ := r.read(d.MW)
		r.observe(t)
	}
	return d
}

// restarted returns a rig whose engine has been through a snapshot.
func (r *rig) restarted() *rig {
	snapshot, err := r.Snapshot()
	require.NoError(r.t, err)
	twin := *r
	twin.Engine, err = engine.Restore(snapshot)
	require.NoError(r.t, err)
	return &twin
}

// next decides the next hour and returns its message and explanation.
func (r *rig) next() (wire.Allocation, wire.Explanation) {
	d := r.decide().Decisions[0]
	return d.Message(), d.Explanation()
}

// order gives an order in the running hour, and returns what the review after it produced.
func (r *rig) order(o journal.Override) engine.Output {
	o.Now = r.now
	r.step(journal.Event{Override: &o})
	return r.step(journal.Event{Review: &journal.Review{Now: r.now}})
}

// setPrices gives every zone one price, from the next hour on.
func (r *rig) setPrices(price float64) {
	for i := range r.prices {
		for z := 0; r.prices[i].Hour > r.now && z < market.ZoneCount; z++ {
			r.prices[i].Price[z] = price
		}
	}
}

func kindsOf(alerts []wire.Alert) (kinds []wire.AlertKind) {
	for _, a := range alerts {
		kinds = append(kinds, a.Kind)
	}
	return kinds
}
