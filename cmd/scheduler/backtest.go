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
	"headroom/internal/calibrate"
	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/market"
)

type backtestFlags struct {
	priceFlags
	backtest.Options
	stored                        storedFleet
	config, plant, realTime, warm string
	trace, report                 string
	sweeps                        []string
	asJSON                        bool
}

func backtestCommand() *cobra.Command {
	var f backtestFlags
	cmd := &cobra.Command{
		Use:   "backtest --config F --plant F",
		Short: "Run policies on past prices against a simulated plant",
		Long:  "Run policies on past prices against a simulated plant. Without --prices or --fetch, the prices come from the database.",
		Example: `  scheduler backtest --config fleet.yaml --plant plant.yaml --fetch --report report.html
  scheduler backtest --config fleet.yaml --plant plant.yaml --prices prices/ --policy so-pgd-plus --seeds 20
  scheduler backtest --config fleet.yaml --plant plant.yaml --prices prices/ --sweep limits.backbone.max=4.6,5,6`,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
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
	flags.StringVar(&f.trace, "trace", "", "write every allocation to this CSV")
	flags.StringVar(&f.report, "report", "", "write a self-contained HTML report")
	flags.BoolVar(&f.asJSON, "json", false, "write JSON")
	cli.Require(cmd, "config", "plant")
	cmd.MarkFlagsMutuallyExclusive("sweep", "trace")
	return cmd
}

func (f *backtestFlags) run(cmd *cobra.Command) error {
	variants, err := backtest.Variants(f.config, f.plant, f.sweeps)
	if err != nil {
		return err
	}
	if err := f.choosePolicies(variants[0].Config); err != nil {
		return err
	}
	if err := f.prepare(cmd, 8760); err != nil {
		return err
	}
	var base backtest.Scenario
	if base.DayAhead, err = f.history(cmd.Context(), market.DayAhead, f.path); err != nil {
		return err
	}
	if slices.ContainsFunc(variants, func(v backtest.Variant) bool { return v.Config.Settlement == fleet.RealTime }) {
		if base.RealTime, err = f.history(cmd.Context(), market.RealTime, f.realTime); err != nil {
			return err
		}
	}
	if f.warm != "" {
		history, err := calibrate.ReadHistory(f.warm, variants[0].Config)
		if err != nil {
			return err
		}
		base.History = warmHistory(calibrate.Fit(variants[0].Config, history))
	}
	progress := cli.NewProgress("backtesting")
	f.Progress = func(hours, total int) { progress.Add(hours, total*len(variants)) }
	f.Record = len(f.sweeps) == 0 && f.trace+f.report != ""
	for i := 0; i < len(variants) && err == nil; i++ {
		s := base
		s.Config, s.Plant = variants[i].Config, variants[i].Plant
		s.Span = f.span(s.Covered())
		variants[i].Result, err = backtest.Run(cmd.Context(), &s, f.Options)
	}
	if progress.Close(); errors.Is(err, backtest.ErrNoPrices) {
		return cli.Usage(err)
	} else if err != nil {
		return err
	}
	return f.write(variants)
}

func (f *backtestFlags) choosePolicies(cfg *fleet.Config) error {
	if f.Seeds < 1 || f.Seeds > 100_000 {
		return cli.Usagef("--seeds must be from 1 to 100000")
	}
	for i, name := range f.Policies {
		if f.Policies[i] = strings.TrimSpace(name); !slices.Contains(backtest.Policies, f.Policies[i]) {
			return cli.Usagef("unknown policy %q: choose from %s", name, strings.Join(backtest.Policies, ", "))
		}
	}
	if len(f.Policies) == 0 {
		if f.Policies = backtest.Policies; len(f.sweeps) > 0 {
			f.Policies = []string{cfg.Policy}
		}
	}
	return nil
}

// history returns a market's prices. Those from the database are decided on without later corrections.
func (f *backtestFlags) history(ctx context.Context, m market.Market, path string) (prices backtest.Prices, err error) {
	if prices.Final, err = f.load(ctx, m, path); err != nil || prices.Final != nil {
		return prices, err
	}
	db, err := f.stored.openStore(ctx)
	if errors.Is(err, cli.ErrNoDatabase) {
		flag := map[market.Market]string{market.DayAhead: "--prices", market.RealTime: "--rt-prices"}[m]
		return prices, cli.Usagef("there are no %s prices: give %s, --fetch or --database-url", m.Name(), flag)
	}
	if err != nil {
		return prices, err
	}
	defer db.Close()
	grace := time.Duration(0)
	if m == market.RealTime {
		grace = 2 * time.Hour // an hour's real-time price is first used for the hour after next
	}
	if prices.Final, err = db.Prices(ctx, m, market.Always); err == nil {
		prices.Posted, err = db.PostedPrices(ctx, m, market.Always, grace)
	}
	return prices, err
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
	return errors.Join(reportErr, cli.WriteFile(f.trace, result.WriteTrace), cli.Show(f.asJSON, result, result.Summary()))
}
