package main

import (
	"context"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/view"
)

func explainCommand() *cobra.Command {
	var s storedFleet
	var hour cli.Hour
	cmd := &cobra.Command{
		Use:     "explain",
		Short:   "Show which prices and limits made an hour's allocation, and what more room would be worth",
		Example: "  scheduler explain --hour 2024-07-16T22:00:00Z",
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			h, err := f.Explain(ctx, hour.Hour)
			if err != nil {
				return err
			}
			return cli.Show(s.asJSON, h, h.Page(f.Config))
		}),
	}
	s.add(cmd)
	cmd.Flags().Var(&hour, "hour", "the hour (default the present one)")
	return cmd
}
