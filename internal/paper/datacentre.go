package paper

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"headroom/examples"
	"headroom/internal/backtest"
	"headroom/internal/cone"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/report"
	"headroom/internal/safeoco"
)

const dataCentreHours = 10_000

// exampleScenario returns the example fleet on the prices given, or on synthetic ones.
func exampleScenario(opts Options) (*backtest.Scenario, error) {
	cfg, err := fleet.Parse("fleet.yaml", examples.Fleet)
	if err != nil {
		return nil, err
	}
	s := &backtest.Scenario{Config: cfg, DayAhead: backtest.Prices{Final: opts.Prices}}
	if s.Plant, err = plant.Parse("plant.yaml", examples.Plant, cfg); err != nil {
		return nil, err
	}
	if opts.Prices == nil {
		const start = 412_000 // an hour at the end of 2016
		s.DayAhead.Final = market.Synthesize(market.Span{From: start, To: start + dataCentreHours}, opts.Seed)
	}
	s.Span = s.Covered()
	s.Span.To = min(s.Span.To, s.Span.From+market.Hour(cut(dataCentreHours, opts.MaxRounds)))
	cfg.HorizonHours = int(s.Span.To - s.Span.From)
	return s, nil
}

func (o *Outcome) dataCentres(ctx context.Context, opts Options) error {
	s, err := exampleScenario(opts)
	if err != nil {
		return err
	}
	names := []string{fleet.SOPGD, osoco, fleet.SOPGDPlus, backtest.Naive}
	result, err := backtest.Run(ctx, s, backtest.Options{
		Policies: append(slices.Clone(names), backtest.BestFixed),
		Seed:     opts.Seed,
		Record:   true,
		Extra:    map[string]func(uint64) backtest.Policy{osoco: func(seed uint64) backtest.Policy { return newFleetOSOCO(s, seed) }},
	})
	if err != nil {
		return err
	}
	setting := "given prices"
	if opts.Prices == nil {
		setting = "synthetic prices"
	}
	section := report.Section{
		Title: "Five data centres, on " + setting,
		Notes: append(result.GapWarnings(), "The paper gives no limits for them; these are the example's, and the plant is simulated."),
		Charts: []report.Chart{
			{Title: "Cumulative regret", YLabel: "$ against the best fixed allocation", Zone: market.NewYork},
			{Title: "Money spent", YLabel: "$ an hour, running mean", Zone: market.NewYork},
			{Title: "Jobs unserved", YLabel: "an hour, running mean", Zone: market.NewYork},
			{Title: "Violations", YLabel: "hours, cumulative", Zone: market.NewYork},
		},
	}
	best := result.Score(backtest.BestFixed)
	var results []Result
	for _, name := range names {
		score := result.Score(name)
		r := newResult("datacenter", setting, name, result.Hours, score.Loss-best.Loss)
		r.Violations = score.Violations
		r.Capture = &score.Capture
		results = append(results, r)
		section.Notes = append(section.Notes, fmt.Sprintf("%s captures %s of the clairvoyant's saving.", name, report.Percent(score.Capture)))
		regret := backtest.Cumulative(name, score.Steps, best.Steps)
		for i, series := range append([]report.Series{regret}, runningFigures(s.Config, score)...) {
			section.Charts[i].Series = append(section.Charts[i].Series, series)
		}
	}
	o.add(section, results)
	return nil
}

// runningFigures returns the mean money spent, the mean jobs unserved and the violations, hour by hour.
func runningFigures(cfg *fleet.Config, score *backtest.Score) []report.Series {
	series := []report.Series{{Name: score.Policy}, {Name: score.Policy}, {Name: score.Policy}}
	var money, unserved, violations float64
	for t, step := range score.Steps {
		money += step.Bill.Paid()
		unserved += cfg.Objective.JobsPerHour
		for j, mw := range step.MW {
			unserved -= cfg.Sites[j].Jobs(mw)
		}
		if plant.Excess(cfg, step.Truth) > 0 {
			violations++
		}
		at := float64(step.Hour.Time().Unix())
		series[0].Add(at, money/float64(t+1))
		series[1].Add(at, unserved/float64(t+1))
		series[2].Add(at, violations)
	}
	return series
}

// fleetOSOCO runs OSOCO on a fleet. Each side of a limit is divided by its
// sensitivity, so that one R and one L serve all. As its authors assume, and
// unlike the engine's policies, it is told each limit's true value at the baseline.
type fleetOSOCO struct {
	cfg      *fleet.Config
	prices   market.Series
	learner  *safeoco.OSOCO
	price    []float64
	readings []float64
}

func newFleetOSOCO(s *backtest.Scenario, seed uint64) *fleetOSOCO {
	cfg := s.Config
	p := &fleetOSOCO{cfg: cfg, prices: s.DayAhead.Final, price: make([]float64, len(cfg.Sites))}
	setting := safeoco.Setting{Baseline: cfg.Baseline(), Sensitivity: 1, Risk: cfg.Risk, Ridge: osocoRidge}
	setting.Lo, setting.Hi = cfg.Box()
	truth := make([]float64, len(cfg.Limits))
	s.Plant.Truth(truth, setting.Baseline, 0)
	setting.AtBaseline = p.scale(nil, truth)
	for _, l := range cfg.Limits {
		for _, side := range l.Sides() {
			setting.Bounds = append(setting.Bounds, side.Sign*side.Bound/l.Sensitivity)
			setting.Noise = max(setting.Noise, l.Noise/l.Sensitivity)
		}
	}
	for j, site := range cfg.Sites {
		slope, _ := cfg.Marginal(j, site.MinMW, 0)
		setting.Gradient = math.Hypot(setting.Gradient, slope)
	}
	p.learner = safeoco.NewOSOCO(setting, rand.New(rand.NewPCG(seed, learnerStream)))
	return p
}

func (p *fleetOSOCO) scale(dst, values []float64) []float64 {
	for i, l := range p.cfg.Limits {
		for _, side := range l.Sides() {
			dst = append(dst, side.Sign*values[i]/l.Sensitivity)
		}
	}
	return dst
}

func (p *fleetOSOCO) Decide(market.Hour) (backtest.Choice, error) {
	return backtest.Choice{MW: p.learner.Act()}, nil
}

func (p *fleetOSOCO) Observe(o engine.Observation) {
	readings := make([]float64, len(o.Readings))
	for _, reading := range o.Readings {
		readings[reading.Index] = reading.Value
	}
	if p.prices.Fill(p.price, o.Hour, p.cfg.Zones()) {
		p.readings = p.scale(p.readings[:0], readings)
		p.learner.Learn(p.readings, p)
	}
}

// Value, Derive and Band make the hour just ended a [cone.Loss].
func (p *fleetOSOCO) Value(x []float64) float64 { return p.cfg.Loss(x, p.price, nil) }

func (p *fleetOSOCO) Derive(x, grad []float64, _ *cone.Hessian) {
	for j, mw := range x {
		grad[j], _ = p.cfg.Marginal(j, mw, p.price[j])
	}
}

func (*fleetOSOCO) Band() int { return 0 }
