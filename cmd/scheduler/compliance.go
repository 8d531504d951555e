package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/journal"
	"headroom/internal/store"
	"headroom/internal/view"
)

func complianceCommand() *cobra.Command {
	var s storedFleet
	var csvPath string
	cmd := &cobra.Command{
		Use:     "compliance [ID]",
		Short:   "Show a cap beside what was asked and what was drawn, hour by hour",
		Long:    "Show a cap beside what was asked and what was drawn, hour by hour. Without an id it is the latest cap that has begun.",
		Example: "  scheduler compliance 12 --csv call-4471.csv",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.with(cmd.Context(), func(db *store.Store) error {
				d, err := s.openDesk(cmd.Context(), db)
				if err != nil {
					return err
				}
				order, err := d.findCap(args)
				if err != nil {
					return err
				}
				c, err := d.fleet.Compliance(cmd.Context(), order)
				if err != nil {
					return err
				}
				return errors.Join(cli.WriteFile(csvPath, c.WriteCSV), cli.Show(s.asJSON, c, c.Page()))
			})
		},
	}
	s.add(cmd)
	cmd.Flags().StringVar(&csvPath, "csv", "", "write the hours to this CSV")
	return cmd
}

func (d *desk) findCap(ids []string) (view.Order, error) {
	if d.fleet == nil {
		return view.Order{}, cli.Usagef("fleet %s has never run", d.config.Fleet)
	}
	if len(ids) > 0 {
		order, err := d.find(ids[0])
		if err == nil && order.Kind != journal.Cap {
			err = cli.Usagef("order %d is a hold, not a cap", order.ID)
		}
		return order, err
	}
	for _, order := range slices.Backward(d.orders) {
		if order.Kind == journal.Cap && order.Terms.From <= d.now {
			return order, nil
		}
	}
	return view.Order{}, cli.Usagef("no cap of fleet %s has begun", d.config.Fleet)
}
