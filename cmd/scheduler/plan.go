package main

import (
	"context"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/view"
)

func planCommand() *cobra.Command {
	var s storedFleet
	cmd := &cobra.Command{
		Use:     "plan",
		Short:   "Show the coming hours, the day's energy, the month's peaks and the likely tag hours",
		Example: "  scheduler plan --config fleet.yaml --json",
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			ahead, err := f.Ahead(ctx)
			if err != nil {
				return err
			}
			return cli.Show(s.asJSON, ahead, ahead.Page(f.Config.SiteNames()))
		}),
	}
	s.add(cmd)
	return cmd
}
