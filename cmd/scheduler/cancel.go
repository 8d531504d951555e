package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"headroom/internal/journal"
	"headroom/internal/view"
)

func cancelCommand() *cobra.Command {
	var o overrideFlags
	cmd := &cobra.Command{
		Use:     "cancel ID",
		Short:   "End one hold or cap, from the next decision on",
		Example: "  scheduler cancel 12",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.send(cmd.Context(), func(d *desk, g *given) error {
				order, err := d.find(args[0])
				if err != nil {
					return err
				}
				if order.State == view.Ended {
					return fmt.Errorf("order %d has ended already", order.ID)
				}
				g.Kind = journal.Cancel
				g.Cancels = &order.Terms
				g.Ended = []view.Order{order}
				g.effect = fmt.Sprintf("order %d ends with the next decision.", order.ID)
				return nil
			})
		},
	}
	o.add(cmd)
	return cmd
}
