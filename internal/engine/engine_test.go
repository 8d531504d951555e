package engine_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/testenv"
	"headroom/internal/wire"
)

func TestARestartChangesNoDecision(t *testing.T) {
	for name, change := range map[string]func(*fleet.Config){
		"so-pgd-plus": func(*fleet.Config) {},
		"so-pgd":      func(c *fleet.Config) { c.Policy, c.HorizonHours = fleet.SOPGD, 1000 },
		"drift":       func(c *fleet.Config) { c.Limits[0].Drift = 0.0002 },
	} {
		steady, shaken := newRig(t, ""), newRig(t, "")
		for _, r := range []*rig{steady, shaken} {
			change(r.cfg)
			r.configure(r.cfg)
		}
		for range 20 {
			shaken = shaken.restarted()
			require.Equal(t, steady.run(37).MW, shaken.run(37).MW, name)
		}
		want, _ := steady.Snapshot()
		got, _ := shaken.Snapshot()
		require.Equal(t, string(want), string(got), name)
	}
}

func TestLateRepeatedAndReorderedReadingsGiveTheTidyEstimate(t *testing.T) {
	tidy, untidy := newRig(t, ""), newRig(t, "")
	for _, r := range []*rig{tidy, untidy} {
		for j := range r.cfg.Sites {
			r.cfg.Sites[j].DrawNoiseMW = new(0.0) // so that what was asked plays no part in the estimate
		}
		r.cfg.Fallback = fleet.Together // nor in the next decision, as it does in a calm plan
		r.configure(r.cfg)
	}
	var later []wire.Telemetry
	rng := rand.New(rand.NewPCG(2, 2))
	for range 200 {
		// Both fleets draw the same, whatever they were told, so that only the order of arrival differs.
		mw := tidy.decide().Decisions[0].MW
		untidy.decide()
		whole, _ := tidy.read(mw)
		whole.AppliedMW = tidy.cfg.BySite(mw)
		tidy.observe(whole)
		later = append(later, wire.Telemetry{Hour: whole.Hour, AppliedMW: whole.AppliedMW})
		for _, name := range tidy.cfg.LimitNames() {
			part := wire.Telemetry{Hour: whole.Hour, Readings: map[string]float64{name: whole.Readings[name]}}
			later = append(later, part, part)
		}
		rng.Shuffle(len(later), func(i, j int) { later[i], later[j] = later[j], later[i] })
		for range rng.IntN(12) {
			untidy.observe(later[0])
			later = later[1:]
		}
	}
	require.Greater(t, len(later), 100)
	for _, part := range later {
		untidy.observe(part)
	}
	want, wantWhy := tidy.next()
	got, gotWhy := untidy.next()
	require.Equal(t, 200, gotWhy.Limits[0].Readings)
	require.Equal(t, wantWhy, gotWhy)
	require.Equal(t, want, got)
}

func TestAMeterThatReportsAcrossDecisionsGivesTheFoldOfAFreshStart(t *testing.T) {
	r := newRig(t, "")
	var last wire.Telemetry
	for k := range engine.Window + 60 {
		mw := r.decide().Decisions[0].MW
		r.deliver()
		if k > 0 {
			r.observe(last) // the rest of the hour before, which the decision has already folded
		}
		first, _ := r.read(mw)
		r.observe(first)
		last, _ = r.read(mw)
		if k%25 == 24 {
			_, want := r.restarted().next()
			_, got := r.next()
			require.Equal(t, want, got)
		}
	}
}

func TestAnHourTeachesOnlyIfItsDrawIsKnown(t *testing.T) {
	for name, c := range map[string]struct {
		after  func(r *rig, t *wire.Telemetry, mw []float64)
		learns bool
	}{
		"delivered":     {func(r *rig, _ *wire.Telemetry, _ []float64) { r.deliver() }, true},
		"not delivered": {func(*rig, *wire.Telemetry, []float64) {}, false},
		"applied":       {func(r *rig, t *wire.Telemetry, mw []float64) { t.AppliedMW = r.cfg.BySite(mw) }, true},
		"partly applied": {func(_ *rig, t *wire.Telemetry, mw []float64) {
			t.AppliedMW = map[string]float64{"genesee": mw[0]}
		}, false},
		"guarded": {func(r *rig, _ *wire.Telemetry, _ []float64) {
			r.deliver()
			r.guarded = []market.Hour{r.now}
		}, false},
		"revised": {func(r *rig, _ *wire.Telemetry, _ []float64) {
			r.deliver()
			r.step(journal.Event{Override: &journal.Override{Kind: journal.Hold}})
			r.step(journal.Event{Review: &journal.Review{Now: r.now}})
		}, false},
	} {
		r := newRig(t, "")
		r.run(30)
		mw := r.decide().Decisions[0].MW
		reading, _ := r.read(mw)
		c.after(r, &reading, mw)
		r.observe(reading)
		_, why := r.next()
		require.Equal(t, c.learns, why.Limits[0].Readings == 31, name)
	}
}

func TestShadowModeLearnsOnlyFromAppliedMW(t *testing.T) {
	r := newRig(t, "")
	r.cfg.Shadow = true
	r.configure(r.cfg)
	require.Equal(t, wire.Baseline, r.run(10).Mode)
	reading, _ := r.read(r.cfg.Baseline())
	r.observe(wire.Telemetry{Hour: reading.Hour, AppliedMW: r.cfg.BySite(r.cfg.Baseline())})
	a, why := r.next()
	require.Equal(t, 1, why.Limits[0].Readings)
	require.True(t, a.Shadow)
}

func TestWorthIsWhatOneMoreUnitSaves(t *testing.T) {
	r, checked := newRig(t, ""), 0
	r.cfg.Fallback = fleet.Together // a calm plan would hide a small gain
	r.configure(r.cfg)
	for r.run(100); r.now < firstHour+600; r.run(5) {
		a, why := r.restarted().next()
		for i, l := range why.Limits[:4] {
			if l.Worth == 0 || a.Mode != wire.Optimize {
				continue
			}
			wider := r.restarted()
			*wider.Fleet().Limits[i].Max += 1e-3
			wider.configure(wider.Fleet())
			if b, more := wider.next(); b.Mode == wire.Optimize {
				require.True(t, a.Limits[i].Binding)
				require.InDelta(t, l.Worth, (more.Saving-why.Saving)/1e-3, 0.05+l.Worth/100)
				checked++
			}
		}
	}
	require.Greater(t, checked, 3)
}

func TestThePlanMakesUpForWhatWasNotDrawn(t *testing.T) {
	r := newRig(t, "training-")
	r.run(72 + 8)
	r.decide()
	r.deliver()
	start, midnight := r.now.Day()
	require.Equal(t, start+9, r.now)
	planned := func(r *rig) (p wire.Plan, today float64) {
		d := r.decide().Decisions[0]
		p = d.Plan()
		for _, h := range p.Hours[:midnight-r.now] {
			for _, mw := range h.MW {
				today += mw
			}
		}
		return p, today
	}
	p, today := planned(r.restarted())
	require.InDelta(t, 600, p.DrawnMWh+today, 1e-5)

	r.observe(wire.Telemetry{Hour: r.now.Time(), AppliedMW: map[string]float64{"syracuse": 0}})
	r.step(journal.Event{Override: &journal.Override{Kind: journal.Hold, From: midnight - 4, Until: midnight - 3}})
	short, more := planned(r)
	require.Less(t, short.DrawnMWh, p.DrawnMWh-0.99)
	require.InDelta(t, 600, short.DrawnMWh+more, 1e-5)
	require.Equal(t, wire.Hold, short.Hours[midnight-4-r.now].Mode, "a hold must show in the plan")
}

func TestARevisionPlansOverThePostedHours(t *testing.T) {
	r := newRig(t, "training-")
	before := r.run(72 + 3)
	lowered, _ := testenv.Example(t, "training-")
	*lowered.Limits[0].Max = before.Bounds[0].Upper - 1
	r.configure(lowered)
	out := r.step(journal.Event{Review: &journal.Review{Now: r.now}})
	require.Empty(t, out.Alerts, "the day's energy is still within reach")
	require.Len(t, out.Decisions[0].Plan().Hours, int(market.DayAheadEnd(r.now)-r.now))
}

func TestRevisionsAreNumberedAboveThoseOnNATSAfterARestore(t *testing.T) {
	r := newRig(t, "")
	r.step(journal.Event{Restored: &journal.Restored{Sent: map[market.Hour]int{firstHour: 2}}})
	require.Equal(t, 3, r.run(1).Revision)
	require.Equal(t, 1, r.run(1).Revision)
}
