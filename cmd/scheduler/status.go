package main

import (
	"context"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/view"
)

func statusCommand() *cobra.Command {
	var s storedFleet
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show this hour's allocation, the alerts, and what needs a look",
		Example: "  scheduler status --config fleet.yaml",
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			status, err := f.Status(ctx)
			if err != nil {
				return err
			}
			return cli.Show(s.asJSON, status, status.Page())
		}),
	}
	s.add(cmd)
	return cmd
}
