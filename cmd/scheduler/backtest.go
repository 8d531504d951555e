package main

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/backtest"
	"headroom/internal/cli"
)

type backtestFlags struct {
	priceFlags
	backtest.Options
	stored                        storedFleet
	config, plant, realTime, warm string
	trace, report, bill           string
	signals                       []string
	stateLoad, orders             string
	patience                      time.Duration
	columns                       columnFlags
	sweeps                        []string
	asJSON                        bool
}

func backtestCommand() *cobra.Command {
	var f backtestFlags
	cmd := &cobra.Command{
		Use:   "backtest --config F (--plant F | -- PROGRAM ARGS...)",
		Short: "Run policies on past prices against a simulated plant",
		Long:  "Run policies on past prices against a simulated plant. Without --prices or --fetch, the prices come from the database.",
		Example: `  scheduler backtest --config fleet.yaml --plant plant.yaml --fetch --report report.html
  scheduler backtest --config fleet.yaml --plant plant.yaml --prices prices/ --policy so-pgd-plus --seeds 20
  scheduler backtest --config fleet.yaml --plant plant.yaml --prices prices/ --sweep limits.backbone.max=4.6,5,6
  scheduler backtest --config fleet.yaml --prices prices/ --signals weather.csv -- python3 plant.py`,
		Args: func(cmd *cobra.Command, program []string) error {
			if len(program) > 0 && cmd.ArgsLenAtDash() != 0 {
				return cli.Usagef("unexpected argument %q; an outside plant goes after --", program[0])
			}
			if (len(program) > 0) == (f.plant != "") {
				return cli.Usagef("give either --plant or, after --, a program that plays the plant")
			}
			return nil
		},
		RunE: f.run,
	}
	f.add(cmd)
	f.stored.addDatabase(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.config, "config", "", "fleet.yaml")
	flags.StringVar(&f.plant, "plant", "", "plant.yaml")
	flags.StringVar(&f.realTime, "rt-prices", "", "real-time prices, in any form that --prices takes")
	flags.StringSliceVar(&f.Policies, "policy", nil, "some of "+strings.Join(backtest.Policies, ", ")+" (default all; with --sweep, the fleet's own)")
	flags.Uint64Var(&f.Seed, "seed", 1, "seed of the meters' noise")
	flags.IntVar(&f.Seeds, "seeds", 1, "run this many seeds, for a spread")
	flags.StringArrayVar(&f.sweeps, "sweep", nil, "compare settings, as key=a,b,c; may be repeated")
	flags.StringVar(&f.warm, "warm-start", "", "begin from this load and meter history, as for calibrate")
	flags.StringArrayVar(&f.signals, "signals", nil, "a file with an hour column and a column for each signal; may be repeated")
	flags.StringVar(&f.stateLoad, "load", "", "statewide load for the capacity tag: NYISO's files, or a CSV with hour, NYCA and NYCA_forecast")
	flags.StringVar(&f.orders, "orders", "", "a table of caps and holds, with the columns from, until, mw and site")
	flags.DurationVar(&f.patience, "plant-timeout", backtest.DefaultPatience, "how long an outside plant may take over one hour")
	flags.StringVar(&f.bill, "bill", "", "write the bill and the saving, by month and site, to this CSV")
	flags.StringVar(&f.trace, "trace", "", "write every allocation to this CSV")
	flags.StringVar(&f.report, "report", "", "write a self-contained HTML report")
	flags.BoolVar(&f.asJSON, "json", false, "write JSON")
	f.columns.add(cmd)
	cli.Require(cmd, "config")
	cmd.MarkFlagsMutuallyExclusive("sweep", "bill")
	cmd.MarkFlagsMutuallyExclusive("sweep", "trace")
	return cmd
}

func (f *backtestFlags) run(cmd *cobra.Command, program []string) error {
	variants, err := backtest.Variants(f.config, f.plant, f.sweeps)
	if err != nil {
		return err
	}
	if f.patience <= 0 {
		return cli.Usagef("--plant-timeout must be above 0")
	}
	base := backtest.Scenario{Config: variants[0].Config, Plant: variants[0].Plant, Program: program, Patience: f.patience}
	if err := f.choosePolicies(&base); err != nil {
		return err
	}
	if err := f.prepare(cmd, 8760); err != nil {
		return err
	}
	if err := f.readFiles(&base); err != nil {
		return err
	}
	if err := f.readMarket(cmd.Context(), &base, variants); err != nil {
		return err
	}
	err = f.runVariants(cmd.Context(), base, variants)
	if errors.Is(err, backtest.ErrNoPrices) || errors.Is(err, backtest.ErrNoOracle) {
		return cli.Usage(err)
	}
	if err != nil {
		return err
	}
	return f.write(variants)
}

func (f *backtestFlags) runVariants(ctx context.Context, s backtest.Scenario, variants []backtest.Variant) (err error) {
	progress := cli.NewProgress("backtesting")
	defer progress.Close()
	f.Progress = func(hours, total int) { progress.Add(hours, total*len(variants)) }
	f.Record = len(f.sweeps) == 0 && f.trace+f.report != ""
	for i := 0; i < len(variants) && err == nil; i++ {
		s.Config, s.Plant = variants[i].Config, variants[i].Plant
		s.Span = f.span(s.Covered())
		variants[i].Result, err = backtest.Run(ctx, &s, f.Options)
	}
	return err
}

func (f *backtestFlags) choosePolicies(s *backtest.Scenario) error {
	if f.Seeds < 1 || f.Seeds > 100_000 {
		return cli.Usagef("--seeds must be from 1 to 100000")
	}
	for i, name := range f.Policies {
		f.Policies[i] = strings.TrimSpace(name)
		if !slices.Contains(backtest.Policies, f.Policies[i]) {
			return cli.Usagef("unknown policy %q: choose from %s", name, strings.Join(backtest.Policies, ", "))
		}
	}
	switch {
	case len(f.Policies) > 0:
	case len(f.sweeps) > 0:
		f.Policies = []string{s.Config.Policy}
	default:
		f.Policies = slices.DeleteFunc(slices.Clone(backtest.Policies), func(name string) bool { return !s.Allows(name) })
	}
	return nil
}

func (f *backtestFlags) write(variants []backtest.Variant) error {
	result := variants[0].Result
	if f.asJSON {
		for _, warning := range result.GapWarnings() {
			slog.Warn(warning)
		}
	}
	if len(f.sweeps) > 0 {
		page := backtest.SweepPage(variants)
		return errors.Join(cli.WriteFile(f.report, page.WriteHTML), cli.Show(f.asJSON, struct {
			Sweep []backtest.Variant `json:"sweep"`
		}{variants}, page))
	}
	var reportErr error
	if f.report != "" {
		reportErr = cli.WriteFile(f.report, result.Report().WriteHTML)
	}
	return errors.Join(reportErr, cli.WriteFile(f.trace, result.WriteTrace), cli.WriteFile(f.bill, result.WriteBill), cli.Show(f.asJSON, result, result.Summary()))
}
