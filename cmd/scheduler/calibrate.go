package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"headroom/internal/calibrate"
	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/store"
)

func calibrateCommand() *cobra.Command {
	var o overrideFlags
	var plantPath string
	var warmStart bool
	cmd := &cobra.Command{
		Use:   "calibrate --config F HISTORY.csv",
		Short: "Estimate the limits from past load and meter history",
		Long:  "Estimate the limits from a CSV with an hour column, a column of MW for each site and a column for each limit.",
		Example: `  scheduler calibrate --config fleet.yaml history.csv --write-plant plant.yaml
  scheduler calibrate --config fleet.yaml history.csv --warm-start`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := fleet.Load(o.config)
			if err != nil {
				return err
			}
			history, err := calibrate.ReadHistory(args[0], cfg)
			if err != nil {
				return err
			}
			result := calibrate.Fit(cfg, history)
			if err := cli.Show(o.asJSON, result, result.Page()); err != nil {
				return err
			}
			if err := cli.WriteFile(plantPath, result.WritePlant); err != nil || !warmStart {
				return err
			}
			return o.with(cmd.Context(), func(db *store.Store) error {
				_, err := o.store(cmd.Context(), db, &journal.Override{Kind: journal.WarmStart, History: warmHistory(result)})
				if err == nil {
					slog.Info("the history is stored; the daemon will begin from it", "fleet", cfg.Fleet, "hours", len(history))
				}
				return err
			})
		},
	}
	o.add(cmd)
	cmd.Flags().StringVar(&plantPath, "write-plant", "", "write a plant.yaml for backtests")
	cmd.Flags().BoolVar(&warmStart, "warm-start", false, "store the history in the database for the daemon to begin from")
	cli.Require(cmd, "config")
	return cmd
}

func warmHistory(c *calibrate.Calibration) []journal.PastHour {
	history, leftOut := c.WarmStart()
	if len(leftOut) > 0 {
		slog.Warn("these limits' history is missing or not linear, so they will be learnt afresh", "limits", leftOut)
	}
	return history
}
