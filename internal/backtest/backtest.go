// Package backtest runs policies over past prices against a simulated plant, and scores them.
package backtest

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/plant"
)

// The policies beside the engine's own, [fleet.SOPGD] and [fleet.SOPGDPlus].
const (
	Baseline    = "baseline"
	BestFixed   = "best-fixed"
	Naive       = "naive"
	Clairvoyant = "clairvoyant"
)

// Policies lists every policy, in the order that tables show them.
var Policies = []string{Baseline, BestFixed, fleet.SOPGD, fleet.SOPGDPlus, Naive, Clairvoyant}

// ErrNoPrices means that the span has no hour with a price in every zone of the fleet.
var ErrNoPrices = errors.New("no hour in the span has a price for every zone of the fleet")

// Prices is one market's history.
type Prices struct {
	// Final is what was paid.
	Final market.Series
	// Posted is what was known before any later correction. If it is nil, it is Final.
	Posted market.Series
}

func (p Prices) posted() market.Series {
	if p.Posted == nil {
		return p.Final
	}
	return p.Posted
}

// Scenario is a fleet, the truth behind it, and a stretch of prices.
type Scenario struct {
	Config             *fleet.Config
	Plant              *plant.Plant
	DayAhead, RealTime Prices
	Span               market.Span
	// History warm-starts the engine's policies.
	History []journal.PastHour
}

// paid returns the prices that the fleet settles at.
func (s *Scenario) paid() market.Series {
	if s.Config.Settlement == fleet.RealTime {
		return s.RealTime.Final
	}
	return s.DayAhead.Final
}

// Covered returns the hours from the first to the last for which the scenario has prices.
func (s *Scenario) Covered() market.Span {
	ahead, paid := s.DayAhead.Final.Span(), s.paid().Span()
	return market.Span{From: max(ahead.From, paid.From), To: min(ahead.To, paid.To)}
}

// Options says what to run.
type Options struct {
	// Policies holds names from [Policies] or Extra.
	Policies []string
	// Seed seeds the meters' noise. Seeds, if above 1, adds runs with the seeds after it.
	Seed  uint64
	Seeds int
	// Record keeps every hour of each policy's first run, for a trace or a report.
	Record bool
	// Extra makes policies that are not built in, by name.
	Extra map[string]func(seed uint64) Policy
	// Progress, if set, is told how many more hours have been run, out of total. It is called from many goroutines.
	Progress func(hours, total int)
}

// Run scores the policies, spread over all cores. The result does not depend on how many there are.
func Run(ctx context.Context, s *Scenario, opts Options) (*Result, error) {
	result := &Result{From: s.Span.From.Time(), To: s.Span.To.Time(), scenario: s}
	zones := s.Config.Zones()
	price := make([]float64, len(zones))
	var gaps []market.Span
	for h := s.Span.From; h < s.Span.To; h++ {
		if s.DayAhead.Final.Fill(price, h, zones) && s.paid().Fill(price, h, zones) {
			result.Hours++
		} else {
			gaps = market.Extend(gaps, h)
		}
	}
	if result.Hours == 0 {
		return nil, fmt.Errorf("%w (%v); the prices cover %s to %s", ErrNoPrices, zones, s.Covered().From, s.Covered().To)
	}
	for _, gap := range gaps {
		result.Gaps = append(result.Gaps, Gap{From: gap.From.Time(), To: gap.To.Time(), Hours: int(gap.To - gap.From)})
	}

	runs, total := map[string][]*run{}, 0
	names := append(slices.Clone(opts.Policies), Clairvoyant, Baseline)
	for _, name := range names {
		seeds := max(1, opts.Seeds)
		if name == Baseline || name == BestFixed || name == Clairvoyant {
			seeds = 1 // they read no meter
		}
		if runs[name] == nil {
			runs[name], total = make([]*run, seeds), total+seeds*int(s.Span.To-s.Span.From)
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, name := range names {
		for k := range runs[name] {
			if runs[name][k] != nil {
				continue
			}
			r := &run{scenario: s, seed: opts.Seed + uint64(k), record: opts.Record && k == 0}
			runs[name][k] = r
			group.Go(func() error {
				policy, err := newPolicy(name, s, r.seed, opts)
				if err != nil {
					return err
				}
				return r.play(ctx, policy, func(hours int) {
					if opts.Progress != nil {
						opts.Progress(hours, total)
					}
				})
			})
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	result.score(opts.Policies, runs)
	return result, nil
}
