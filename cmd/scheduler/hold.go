package main

import (
	"context"
	"fmt"
	"strings"

	"headroom/internal/engine"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/view"

	"github.com/spf13/cobra"
)

func holdCommand() *cobra.Command {
	var o overrideFlags
	var terms termFlags
	cmd := &cobra.Command{
		Use:   "hold --reason TEXT",
		Short: "Put the fleet at its baseline, now or for a stretch of hours",
		Long:  "Put the fleet at its baseline, which may be more than it draws now. To keep the draw down, use cap. A hold never overrides a cap.",
		Example: `  scheduler hold --reason "feeder inspection"
  scheduler hold --reason "switchgear test" --from "2027-01-09 09:00" --until "2027-01-09 13:00"`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := terms.check(); err != nil {
				return err
			}
			return o.send(cmd.Context(), func(d *desk, g *given) (err error) {
				g.Override.Override, err = terms.order(journal.Hold, d.now)
				g.effect = "held at the baseline. `scheduler resume` ends the hold."
				if g.From > d.now {
					g.effect = "a hold at the baseline is booked from " + view.When(g.From.Time()) + "."
				}
				g.Warnings = raisedByHold(cmd.Context(), d, max(g.From, d.now))
				return err
			})
		},
	}
	o.add(cmd)
	terms.add(cmd)
	return cmd
}

// raisedByHold warns of the sites whose target a hold from hour h would raise.
func raisedByHold(ctx context.Context, d *desk, h market.Hour) []string {
	var caps []journal.Override
	for _, o := range view.Standing(d.orders) {
		if o.Kind == journal.Cap && o.Terms.Covers(h) {
			caps = append(caps, o.Terms)
		}
	}
	held := engine.SlotUnder(d.config, h, caps).Fallback
	planned := plannedDraw(ctx, d, h)
	var raised []string
	for j, site := range d.config.Sites {
		if mw, known := planned[site.Name]; known && held[j] > mw+0.001 {
			raised = append(raised, fmt.Sprintf("%s from %.3g to %.3g MW", site.Name, mw, held[j]))
		}
	}
	if raised == nil {
		return nil
	}
	return []string{"The hold raises " + strings.Join(raised, ", ") + ". To keep the draw down, use `scheduler cap`."}
}

// plannedDraw returns what is planned for hour h or, failing that, what the sites are told now. It may return nil.
func plannedDraw(ctx context.Context, d *desk, h market.Hour) map[string]float64 {
	if d.fleet == nil {
		return nil
	}
	if plan, err := d.fleet.Plan(ctx); err == nil && h > d.now {
		for _, planned := range plan.Hours {
			if market.HourOf(planned.Hour) == h {
				return planned.MW
			}
		}
	}
	if present, err := d.fleet.Hour(ctx, 0); err == nil {
		return present.MW
	}
	return nil
}
