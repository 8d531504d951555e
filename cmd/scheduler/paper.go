package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/market"
	"headroom/internal/paper"
)

func paperCommand() *cobra.Command {
	var opts paper.Options
	var prices, reportPath string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Repeat the SO-PGD paper's experiments, with OSOCO beside them",
		Example: `  scheduler paper --prices prices/ --report paper.html
  scheduler paper --experiment triangle`,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			for _, name := range opts.Experiments {
				if !slices.Contains(paper.Experiments, name) {
					return cli.Usagef("unknown experiment %q: choose from %s", name, strings.Join(paper.Experiments, ", "))
				}
			}
			if opts.MaxRounds != 0 && opts.MaxRounds < 100 {
				return cli.Usagef("--rounds must be at least 100")
			}
			if prices != "" {
				if opts.Prices, err = market.Load(prices, market.DayAhead); err != nil {
					return err
				}
			}
			progress := cli.NewProgress("running")
			opts.Progress = progress.Add
			outcome, err := paper.Run(cmd.Context(), opts)
			progress.Close()
			if err != nil {
				return err
			}
			return errors.Join(cli.WriteFile(reportPath, outcome.Page().WriteHTML), cli.Show(asJSON, outcome, outcome.Page()))
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&opts.Experiments, "experiment", paper.Experiments, "which to run")
	flags.IntVar(&opts.MaxRounds, "rounds", 0, "cut every experiment to this many rounds (default the paper's sizes)")
	flags.Uint64Var(&opts.Seed, "seed", 1, "seed of the first run")
	flags.StringVar(&prices, "prices", "", "day-ahead prices for the data centres (default synthetic ones)")
	flags.StringVar(&reportPath, "report", "", "write the figures to this self-contained HTML file")
	flags.BoolVar(&asJSON, "json", false, "write JSON")
	return cmd
}
