package main

import (
	"context"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/report"
	"headroom/internal/store"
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
			h, err := f.Hour(ctx, hour.Hour)
			if err != nil {
				return err
			}
			page := &report.Page{Title: "Headroom: " + h.Fleet, Sections: []report.Section{h.Section(), h.Why(), h.Learnt()}}
			if h.Delivery != store.Sent {
				page.Warnings = []string{"This allocation is not known to have reached the sites in time."}
			}
			return cli.Show(s.asJSON, h, page)
		}),
	}
	s.add(cmd)
	cmd.Flags().Var(&hour, "hour", "the hour (default the present one)")
	return cmd
}
