package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/daemon"
	"headroom/internal/report"
	"headroom/internal/store"
)

func replayCommand() *cobra.Command {
	var s storedFleet
	cmd := &cobra.Command{
		Use:     "replay",
		Short:   "Recompute or audit every stored decision from the stored inputs; exit 1 if one differs",
		Example: "  scheduler replay --config fleet.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.with(cmd.Context(), func(db *store.Store) error {
				if _, err := s.open(cmd.Context(), db); err != nil {
					return err
				}
				audit, err := daemon.Replay(cmd.Context(), db, s.name)
				if err != nil {
					return err
				}
				title := fmt.Sprintf("%s: %d decisions and %d snapshots recomputed, %d older decisions audited, %d different.",
					s.name, audit.Recomputed, audit.Snapshots, audit.Audited, audit.Different)
				if err := cli.Show(s.asJSON, audit, &report.Page{Title: title, Warnings: audit.Differences}); err != nil || audit.Different == 0 {
					return err
				}
				return fmt.Errorf("%d stored results differ from what their inputs give", audit.Different)
			})
		},
	}
	s.add(cmd)
	return cmd
}
