package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/journal"
	"headroom/internal/view"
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
			return o.send(cmd.Context(), journal.Override{Kind: journal.Relearn, Limit: limit}, func(f *view.Fleet) error {
				if f.Config.LimitIndex(limit) < 0 {
					return fmt.Errorf("there is no limit %q; the limits are %v", limit, f.Config.LimitNames())
				}
				return nil
			}, "at the baseline until "+limit+" has a new reading.")
		},
	}
	o.add(cmd)
	cmd.Flags().StringVar(&limit, "limit", "", "the limit's name")
	cli.Require(cmd, "limit")
	return cmd
}
