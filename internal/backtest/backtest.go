// Package backtest runs policies over past prices against a simulated plant, its own or an outside program, and scores them.
package backtest

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"headroom/internal/fleet"
)

// The policies beside the engine's own, [fleet.SOPGD] and [fleet.SOPGDPlus].
const (
	Baseline    = "baseline"
	BreakEven   = "break-even"
	BestFixed   = "best-fixed"
	Naive       = "naive"
	Clairvoyant = "clairvoyant"
)

// Policies lists every policy, in the order that tables show them.
var Policies = []string{Baseline, BestFixed, fleet.SOPGD, fleet.SOPGDPlus, Naive, Clairvoyant, BreakEven}

// ErrNoPrices means that the span has no hour with a price in every zone of the fleet.
var ErrNoPrices = errors.New("no hour in the span has a price for every zone of the fleet")

// ErrNoOracle means that a policy needs to know the plant, and cannot.
var ErrNoOracle = errors.New("must know the plant, which it cannot if that is an outside program or has a lag")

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
func Run(ctx context.Context, scenario *Scenario, opts Options) (*Result, error) {
	s := scenario.prepared()
	for _, name := range opts.Policies {
		if !s.Allows(name) {
			return nil, fmt.Errorf("%s %w", name, ErrNoOracle)
		}
	}
	result := newResult(s)
	if result.Hours == 0 {
		return nil, fmt.Errorf("%w (%v); the prices cover %s to %s", ErrNoPrices, s.Config.Zones(), s.Covered().From, s.Covered().To)
	}
	runs := planRuns(s, opts)
	progress := func(hours int) {
		if opts.Progress != nil {
			opts.Progress(hours, len(runs)*int(s.Span.To-s.Span.From))
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, r := range runs {
		group.Go(func() error {
			policy, err := newPolicy(r.policy, s, r.seed, opts)
			if err != nil {
				return err
			}
			return r.play(ctx, policy, progress)
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	result.score(opts.Policies, runs)
	return result, nil
}

// planRuns lists a run for each policy and seed, and one for each yardstick that the scores need.
func planRuns(s *Scenario, opts Options) (runs []*run) {
	names := append(slices.Clone(opts.Policies), Clairvoyant, Baseline, BreakEven)
	for at, name := range names {
		if slices.Index(names, name) < at || !s.Allows(name) {
			continue
		}
		asked := at < len(opts.Policies)
		readsNoMeter := slices.Contains([]string{Baseline, BreakEven, BestFixed, Clairvoyant}, name)
		seeds := max(1, opts.Seeds)
		if !asked || readsNoMeter && s.Plant != nil {
			seeds = 1
		}
		for k := range seeds {
			runs = append(runs, &run{
				scenario: s, policy: name, seed: opts.Seed + uint64(k), record: opts.Record && k == 0,
				moneyOnly: !asked && s.Plant == nil,
			})
		}
	}
	return runs
}
