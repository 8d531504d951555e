package backtest

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"headroom/internal/engine"
	"headroom/internal/ledger"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/wire"
)

const progressStride = 512

// Step is one recorded hour of one run.
type Step struct {
	Hour market.Hour
	MW   []float64
	// Fallback is nil for a policy that has none.
	Fallback []float64
	// Price is what was paid, or nil in a gap; Loss is then 0.
	Price []float64
	Bill  ledger.Bill
	Loss  float64
	Truth []float64
	// Bounds is nil for a policy that certifies nothing.
	Bounds []engine.Bound
}

// run is one policy's pass over a scenario with one seed. Unless it records, its memory does not grow with the hours.
type run struct {
	scenario *Scenario
	seed     uint64
	record   bool

	steps       []Step
	ledger      ledger.Ledger
	loss, moved float64
	// firstDay and firstWeek are the loss in the first 24 and 168 hours.
	firstDay, firstWeek float64
	// marks is the cumulative loss after 2, 4, 8, … hours.
	marks       []float64
	violations  int
	worstExcess float64
	daysShort   int
	peak        []float64
	alerts      map[wire.AlertKind]int
	// worth sums, for each limit, the dollars that one more unit of it would have saved.
	worth []float64
	// marginCost sums that worth times the limit's margin.
	marginCost []float64
}

func (r *run) play(ctx context.Context, policy Policy, progress func(hours int)) error {
	s := r.scenario
	cfg, zones, paid := s.Config, s.Config.Zones(), s.paid()
	rng := rand.New(rand.NewPCG(r.seed, 0x6e6f697365))
	price, previous, truth := make([]float64, len(zones)), cfg.Baseline(), make([]float64, len(cfg.Limits))
	r.peak, r.alerts = make([]float64, len(zones)), map[wire.AlertKind]int{}
	r.worth, r.marginCost = make([]float64, len(truth)), make([]float64, len(truth))
	inFlight := make([][]float64, s.Plant.DelayHours+1)
	for i := range inFlight {
		inFlight[i] = make([]float64, len(truth))
	}
	r.ledger.Previous = cfg.Baseline()
	var heard engine.Observation
	day := dayMeter{daily: cfg.Demand.DailyMWh}
	hours := int(s.Span.To - s.Span.From)
	for t := range hours {
		h := s.Span.From + market.Hour(t)
		choice, err := policy.Decide(h)
		if err != nil {
			return err
		}
		s.Plant.Truth(truth, choice.MW, t)
		step := Step{Hour: h, MW: choice.MW, Fallback: choice.Fallback, Truth: truth, Bounds: choice.Bounds}
		if s.DayAhead.Final.Fill(price, h, zones) && paid.Fill(price, h, zones) {
			step.Price = price
		}
		step.Bill = r.ledger.Add(ledger.Entry{Hour: h, Fleet: cfg, MW: choice.MW, Price: step.Price})
		step.Loss = step.Bill.Loss()
		r.add(t, &step, previous, choice.Alerts)
		if day.missed(h, choice.MW) {
			r.daysShort++
		}
		copy(previous, choice.MW)

		s.Plant.Read(inFlight[t%len(inFlight)], truth, rng)
		if due := t - s.Plant.DelayHours; due >= 0 {
			heard = engine.Observation{Hour: s.Span.From + market.Hour(due), Readings: heard.Readings[:0]}
			for i, v := range inFlight[due%len(inFlight)] {
				heard.Readings = append(heard.Readings, engine.Value{Index: i, Value: v})
			}
			policy.Observe(heard)
		}
		if (t+1)%progressStride == 0 {
			if progress(progressStride); ctx.Err() != nil {
				return ctx.Err()
			}
		}
	}
	progress(hours % progressStride)
	return nil
}

func (r *run) add(t int, step *Step, previous []float64, alerts []wire.Alert) {
	cfg := r.scenario.Config
	r.loss += step.Loss
	if t < 24 {
		r.firstDay = r.loss
	}
	if t < 168 {
		r.firstWeek = r.loss
	}
	if t+1 == 2<<len(r.marks) {
		r.marks = append(r.marks, r.loss)
	}
	if excess := plant.Excess(cfg, step.Truth); excess > 0 {
		r.violations, r.worstExcess = r.violations+1, max(r.worstExcess, excess)
	}
	for j, mw := range step.MW {
		r.moved, r.peak[j] = r.moved+math.Abs(mw-previous[j]), max(r.peak[j], mw)
	}
	for i, b := range step.Bounds {
		r.worth[i] += b.Worth
		r.marginCost[i] += b.Worth * max(0, -cfg.Limits[i].Excess(step.Truth[i]))
	}
	for _, alert := range alerts {
		r.alerts[alert.Kind]++
	}
	if r.record {
		step.MW, step.Price, step.Truth = slices.Clone(step.MW), slices.Clone(step.Price), slices.Clone(step.Truth)
		r.steps = append(r.steps, *step)
	}
}

// dayMeter adds up each New York day's energy. Hours before the first count as their even share.
type dayMeter struct {
	daily, drawn float64
	end          market.Hour
}

// before returns the day's energy before hour h.
func (d *dayMeter) before(h market.Hour) float64 {
	if h >= d.end && d.daily > 0 {
		start, end := h.Day()
		d.end, d.drawn = end, d.daily*float64(h-start)/float64(end-start)
	}
	return d.drawn
}

// missed adds an hour, and reports whether it ended a day that fell short of its energy.
func (d *dayMeter) missed(h market.Hour, mw []float64) bool {
	d.before(h)
	for _, v := range mw {
		d.drawn += v
	}
	return h+1 == d.end && d.drawn < d.daily*(1-1e-6)
}
