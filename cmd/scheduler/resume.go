package main

import (
	"github.com/spf13/cobra"

	"headroom/internal/journal"
	"headroom/internal/view"
)

func resumeCommand() *cobra.Command {
	var o overrideFlags
	cmd := &cobra.Command{
		Use:     "resume",
		Short:   "End every hold, booked ones too, and no cap, from the next decision on",
		Example: "  scheduler resume --config fleet.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return o.send(cmd.Context(), func(d *desk, g *given) error {
				g.Kind = journal.Resume
				g.effect = "resumed from the next decision."
				for _, order := range view.Standing(d.orders) {
					if order.Kind == journal.Hold {
						g.Ended = append(g.Ended, order)
					} else {
						g.Warnings = append(g.Warnings, "This stays: "+order.Describe())
					}
				}
				return nil
			})
		},
	}
	o.add(cmd)
	return cmd
}
