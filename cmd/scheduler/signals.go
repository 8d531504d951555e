package main

import (
	"context"
	"fmt"
	"log/slog"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/hourly"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"

	"github.com/spf13/cobra"
)

// signalsImported is the JSON that `signals import --json` writes.
type signalsImported struct {
	Fleet  string `json:"fleet"`
	Hours  int    `json:"hours"`
	Values int    `json:"values"`
}

func signalsCommand() *cobra.Command {
	var s storedFleet
	var columns columnFlags
	cmd := &cobra.Command{
		Use:     "import FILE...",
		Short:   "Store signals' values from files with an hour column and a column for each signal",
		Example: "  scheduler signals import --config fleet.yaml forecast.csv",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			opts, err := columns.options()
			if err != nil {
				return err
			}
			return s.with(cmd.Context(), func(db *store.Store) error { return importSignals(cmd.Context(), &s, db, paths, opts) })
		},
	}
	s.add(cmd)
	columns.add(cmd)
	parent := &cobra.Command{
		Use:   "signals",
		Short: "Bring in series from outside, such as a weather forecast or a hash price",
		RunE:  func(*cobra.Command, []string) error { return cli.Usagef("use: scheduler signals import FILE") },
	}
	parent.AddCommand(cmd)
	return parent
}

func importSignals(ctx context.Context, s *storedFleet, db *store.Store, paths []string, opts hourly.Options) error {
	cfg, err := s.fleetConfig(ctx, db)
	if err != nil {
		return err
	}
	byHour, err := readSignals(paths, cfg, opts)
	if err != nil {
		return err
	}
	var values []store.SignalValue
	for h, named := range byHour {
		for name, value := range named {
			values = append(values, store.SignalValue{Fleet: cfg.Fleet, Name: name, Hour: h, Value: value})
		}
	}
	if err := db.PutSignals(ctx, values); err != nil {
		return err
	}
	done := signalsImported{Fleet: cfg.Fleet, Hours: len(byHour), Values: len(values)}
	return cli.Show(s.asJSON, done, &report.Page{Title: fmt.Sprintf("%s: %d values stored, for %d hours.", cfg.Fleet, done.Values, done.Hours)})
}

// fleetConfig returns the config that --config names or, without one, the stored one.
func (s *storedFleet) fleetConfig(ctx context.Context, db *store.Store) (*fleet.Config, error) {
	if s.config != "" {
		return fleet.Load(s.config)
	}
	f, err := s.open(ctx, db)
	if err != nil {
		return nil, err
	}
	return f.Config, nil
}

func readSignals(paths []string, cfg *fleet.Config, opts hourly.Options) (map[market.Hour]fleet.Values, error) {
	if len(cfg.Signals) == 0 {
		slog.Warn("the fleet lists no signals, so none is read", "fleet", cfg.Fleet)
		return nil, nil
	}
	history, err := hourly.ReadSignals(paths, cfg.SignalNames(), opts)
	if err != nil {
		return nil, err
	}
	logReading(history)
	return history.ByHour(), nil
}
