package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/journal"
)

func relearnCommand() *cobra.Command {
	var o overrideFlags
	var limit string
	cmd := &cobra.Command{
		Use:     "relearn --limit NAME",
		Short:   "Forget one limit, go to the baseline, and learn it again",
		Long:    "Forget one limit, go to the baseline, and learn it again. Use it after work on the plant or its meter.",
		Example: "  scheduler relearn --limit western-feeder",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return o.send(cmd.Context(), func(d *desk, g *given) error {
				if d.fleet == nil {
					return errors.New("the fleet has never run, so it has nothing to forget")
				}
				if d.config.LimitIndex(limit) < 0 {
					return fmt.Errorf("there is no limit %q; the limits are %v", limit, d.config.LimitNames())
				}
				g.Kind = journal.Relearn
				g.Limit = limit
				g.effect = "at the baseline until " + limit + " has a new reading."
				return nil
			})
		},
	}
	o.add(cmd)
	cmd.Flags().StringVar(&limit, "limit", "", "the limit's name")
	cli.Require(cmd, "limit")
	return cmd
}
