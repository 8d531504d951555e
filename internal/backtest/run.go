package backtest

import (
	"cmp"
	"context"
	"math"
	"slices"

	"headroom/internal/dense"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/ledger"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/wire"
)

const (
	progressStride = 512
	// leastChange is the MW from which a new target counts as a change.
	leastChange = 1e-6
)

// Step is one recorded hour of one run.
type Step struct {
	Hour market.Hour
	// Fleet is the config as it stood in the hour.
	Fleet *fleet.Config
	// MW is what was asked for. Fallback is nil for a policy that has none.
	MW, Fallback []float64
	// Price is what was paid, or nil in a gap.
	Price []float64
	// Bill is what the hour added to the bill, and Loss is its loss.
	Bill ledger.Bill
	Loss float64
	// Truth is nil for a yardstick that was run for its money alone.
	Truth []float64
	// Bounds is nil for a policy that certifies nothing.
	Bounds []engine.Bound
}

// run is one policy's pass over a scenario with one seed. Unless it records, its memory grows only with the months.
type run struct {
	scenario *Scenario
	policy   string
	seed     uint64
	record   bool
	// moneyOnly is set if no plant is played.
	moneyOnly bool

	steps  []Step
	ledger ledger.Ledger
	// firstDay and firstWeek are the loss in the first 24 and 168 hours.
	firstDay, firstWeek float64
	// marks is the cumulative loss after 2, 4, 8, … hours.
	marks []float64
	// moved is in MW, and changes counts the sites' new targets.
	moved   float64
	changes int
	asked   []float64

	violations  int
	worstExcess float64
	// budgeted counts the hours over a limit that has a background.
	budgeted int
	limits   []limitTally
	energy   energyTally
	alerts   map[wire.AlertKind]int
}

// limitTally is one limit's part of a run.
type limitTally struct {
	hoursOver   int
	worstExcess float64
	// worth sums the dollars that one more unit of the limit would have saved.
	worth float64
	// marginCost sums that worth times the limit's margin.
	marginCost float64
}

func (r *run) loss() float64 { return r.ledger.Total.Loss() }

func (r *run) play(ctx context.Context, policy Policy, progress func(hours int)) (err error) {
	w, err := r.newWorld(ctx)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, w.end()) }()

	s := r.scenario
	r.asked = s.Config.Baseline()
	r.ledger.Previous = s.Config.Baseline()
	r.limits = make([]limitTally, len(s.Config.Limits))
	r.alerts = map[wire.AlertKind]int{}
	zones := s.Config.Zones()
	price := make([]float64, len(zones))
	for h := s.Span.From; h < s.Span.To; h++ {
		var paid []float64
		if s.DayAhead.Final.Fill(price, h, zones) && s.paid().Fill(price, h, zones) {
			paid = price
		}
		if err := r.playHour(h, paid, policy, w); err != nil {
			return err
		}
		if (h+1-s.Span.From)%progressStride == 0 {
			progress(progressStride)
			if ctx.Err() != nil {
				return ctx.Err()
			}
		}
	}
	progress(int(s.Span.To-s.Span.From) % progressStride)
	return nil
}

func (r *run) playHour(h market.Hour, price []float64, policy Policy, w world) error {
	s := r.scenario
	choice, err := policy.Decide(h)
	if err != nil {
		return err
	}
	if choice.Fallback == nil {
		choice.MW = s.obey(h, choice.MW)
	}
	result, err := w.play(h, choice.MW)
	if err != nil {
		return err
	}
	step := Step{Hour: h, Fleet: s.fleetAt(h), MW: choice.MW, Fallback: choice.Fallback, Price: price, Truth: result.truth, Bounds: choice.Bounds}
	step.Bill = r.ledger.Add(ledger.Entry{Hour: h, Fleet: step.Fleet, MW: result.drawn, Price: price, Tag: s.tags[h]})
	step.Loss = step.Bill.Loss()
	r.markLoss(int(h - s.Span.From))
	r.countMoves(step.MW)
	r.countLimits(&step)
	r.energy.add(step.Fleet, h, result.drawn)
	for _, alert := range choice.Alerts {
		r.alerts[alert.Kind]++
	}
	if r.record {
		step.MW = slices.Clone(step.MW)
		step.Price = slices.Clone(step.Price)
		step.Truth = slices.Clone(step.Truth)
		r.steps = append(r.steps, step)
	}
	if result.heard != nil {
		policy.Observe(*result.heard)
	}
	return nil
}

func (r *run) markLoss(t int) {
	if t < 24 {
		r.firstDay = r.loss()
	}
	if t < 168 {
		r.firstWeek = r.loss()
	}
	if t+1 == 2<<len(r.marks) {
		r.marks = append(r.marks, r.loss())
	}
}

func (r *run) countMoves(asked []float64) {
	for j, mw := range asked {
		move := math.Abs(mw - r.asked[j])
		r.moved += move
		if move > leastChange {
			r.changes++
		}
	}
	copy(r.asked, asked)
}

func (r *run) countLimits(step *Step) {
	for i, b := range step.Bounds {
		r.limits[i].worth += b.Worth
		r.limits[i].marginCost += b.Worth * max(0, -step.Fleet.Limits[i].Excess(step.Truth[i]))
	}
	worst := plant.Excess(step.Fleet, step.Truth)
	if worst == 0 {
		return
	}
	r.violations++
	r.worstExcess = max(r.worstExcess, worst)
	budgeted := false
	for i, truth := range step.Truth {
		spec := &step.Fleet.Limits[i]
		if excess := spec.Excess(truth); excess > 0 {
			r.limits[i].hoursOver++
			r.limits[i].worstExcess = max(r.limits[i].worstExcess, excess)
			budgeted = budgeted || limit.Budgeted(spec)
		}
	}
	if budgeted {
		r.budgeted++
	}
}

// energyTally counts the New York days on which some daily_mwh was not met. Hours before the first count as their even share.
type energyTally struct {
	daysShort int
	midnight  market.Hour
	// missed is the share of the day before the first hour, and mwh each site's energy since.
	missed float64
	mwh    []float64
}

func (e *energyTally) add(cfg *fleet.Config, h market.Hour, mw []float64) {
	if !cfg.Deferrable() {
		return
	}
	if h >= e.midnight {
		start, end := h.Day()
		e.midnight = end
		e.missed = float64(h-start) / float64(end-start)
		e.mwh = make([]float64, len(mw))
	}
	dense.Axpy(e.mwh, 1, mw)
	if h+1 < e.midnight {
		return
	}
	short := slices.ContainsFunc(cfg.Demands(), func(demand fleet.Group) bool {
		drawn := e.missed * demand.DailyMWh
		for _, j := range cfg.Members(&demand) {
			drawn += e.mwh[j]
		}
		return drawn < demand.DailyMWh*(1-1e-6)
	})
	if short {
		e.daysShort++
	}
}
