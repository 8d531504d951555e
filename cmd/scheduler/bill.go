package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/market"
	"headroom/internal/view"
)

func billCommand() *cobra.Command {
	var s storedFleet
	var from, to cli.Hour
	var csvPath string
	cmd := &cobra.Command{
		Use:   "bill",
		Short: "Show the bill and the saving, by month and site",
		Example: `  scheduler bill
  scheduler bill --from 2027-01-01 --to 2027-04-01 --csv first-quarter.csv`,
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			now := market.HourOf(f.Now)
			month, _ := now.Month()
			span := market.Span{From: cmp.Or(from.Hour, month), To: cmp.Or(to.Hour, now+1)}
			if span.To <= span.From {
				return cli.Usagef("--to must be after --from")
			}
			accounts, err := f.Accounts(ctx, span)
			if err != nil {
				return err
			}
			return errors.Join(cli.WriteFile(csvPath, accounts.WriteCSV), cli.Show(s.asJSON, accounts, accounts.Page()))
		}),
	}
	s.add(cmd)
	cmd.Flags().Var(&from, "from", "first hour; with a demand charge, its whole month counts (default this month's first)")
	cmd.Flags().Var(&to, "to", "the hour after the last (default now)")
	cmd.Flags().StringVar(&csvPath, "csv", "", "write a row for each month and site to this CSV")
	return cmd
}
