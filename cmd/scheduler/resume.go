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
		Short:   "End every hold, from the next decision on",
		Example: "  scheduler resume --config fleet.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return o.send(cmd.Context(), journal.Override{Kind: journal.Resume}, func(*view.Fleet) error { return nil }, "resumed from the next decision.")
		},
	}
	o.add(cmd)
	return cmd
}
