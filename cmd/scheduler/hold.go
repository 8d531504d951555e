package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/view"
)

const maxReasonBytes = 1000

func holdCommand() *cobra.Command {
	var o overrideFlags
	var reason string
	var from, until cli.Hour
	cmd := &cobra.Command{
		Use:   "hold --reason TEXT",
		Short: "Put the fleet at its baseline, now or for a stretch of hours",
		Example: `  scheduler hold --reason "feeder inspection"
  scheduler hold --reason "switchgear test" --from 2027-01-09T14:00:00Z --until 2027-01-09T18:00:00Z`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if strings.TrimSpace(reason) == "" || len(reason) > maxReasonBytes {
				return cli.Usagef("--reason must be 1 to %d bytes", maxReasonBytes)
			}
			if until.Hour != 0 && until.Hour <= from.Hour {
				return cli.Usagef("--until must be after --from")
			}
			return o.send(cmd.Context(), journal.Override{Kind: journal.Hold, Reason: reason, From: from.Hour, Until: until.Hour}, func(f *view.Fleet) error {
				if until.Hour != 0 && until.Hour <= market.HourOf(f.Now) {
					return errors.New("--until has passed")
				}
				return nil
			}, "held at the baseline. `scheduler resume` ends the hold.")
		},
	}
	o.add(cmd)
	cmd.Flags().StringVar(&reason, "reason", "", "why; it is published with each held hour")
	cmd.Flags().Var(&from, "from", "first hour held (default at once)")
	cmd.Flags().Var(&until, "until", "first hour no longer held (default until resume)")
	cli.Require(cmd, "reason")
	return cmd
}
