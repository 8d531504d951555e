package main

import (
	"context"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/report"
	"headroom/internal/view"
)

func planCommand() *cobra.Command {
	var s storedFleet
	cmd := &cobra.Command{
		Use:     "plan",
		Short:   "Show the coming hours as they look now",
		Example: "  scheduler plan --config fleet.yaml --json",
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			plan, err := f.Plan(ctx)
			if err != nil {
				return err
			}
			return cli.Show(s.asJSON, plan, &report.Page{Title: "Headroom: " + plan.Fleet, Sections: []report.Section{view.PlanSection(plan, f.Config.SiteNames())}})
		}),
	}
	s.add(cmd)
	return cmd
}
