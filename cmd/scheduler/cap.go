package main

import (
	"cmp"
	"fmt"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/view"

	"github.com/spf13/cobra"
)

const maxOrderMW = 1e9

func capCommand() *cobra.Command {
	var o overrideFlags
	var terms termFlags
	var mw float64
	var site string
	cmd := &cobra.Command{
		Use:   "cap --mw N --reason TEXT",
		Short: "Bound one site or the fleet's total, now or for a stretch of hours",
		Example: `  scheduler cap --mw 25 --reason "utility call 4471" --until "2027-07-16 19:00"
  scheduler cap --mw 4 --site massena --reason "one transformer out"`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cmp.Or(checkMW(mw), terms.check()); err != nil {
				return err
			}
			if cmd.Flags().Changed("site") && site == "" {
				return cli.Usagef("--site is empty; leave it out to cap the fleet's total")
			}
			return o.send(cmd.Context(), func(d *desk, g *given) (err error) {
				if site != "" && d.config.SiteIndex(site) < 0 {
					return fmt.Errorf("there is no site %q; the sites are %v", site, d.config.SiteNames())
				}
				g.Override.Override, err = terms.order(journal.Cap, d.now)
				g.MW = &mw
				g.Site = site
				g.effect = fmt.Sprintf("%s is capped at %g MW.", cmp.Or(site, "the total"), mw)
				if g.From > d.now {
					g.effect = fmt.Sprintf("a cap of %g MW on %s is booked from %s.", mw, cmp.Or(site, "the total"), view.When(g.From.Time()))
				}
				g.Warnings = capClashes(d.config, site, mw)
				return err
			})
		},
	}
	o.add(cmd)
	terms.add(cmd)
	cmd.Flags().Float64Var(&mw, "mw", 0, "the most that may be drawn")
	cmd.Flags().StringVar(&site, "site", "", "the site to bound (default the fleet's total)")
	cli.Require(cmd, "mw")
	return cmd
}

func checkMW(mw float64) error {
	if !(mw >= 0 && mw <= maxOrderMW) {
		return cli.Usagef("--mw must be a number from 0 up")
	}
	return nil
}

// capClashes says which of the config's floors a cap clashes with, and which gives way.
func capClashes(cfg *fleet.Config, site string, mw float64) (warnings []string) {
	var least, most float64
	for _, s := range cfg.Sites {
		if site == "" || s.Name == site {
			least += s.MinMW
			most += s.MaxMW
		}
	}
	if mw < least {
		warnings = append(warnings, fmt.Sprintf("The cap gives way to min_mw: no less than %g MW will be asked for. Lower min_mw if the sites can go further.", least))
	}
	if floor := cfg.Demand.MinTotalMW; floor != nil && site == "" && mw < *floor {
		warnings = append(warnings, fmt.Sprintf("min_total_mw (%g) gives way to the cap.", *floor))
	}
	if mw > most {
		warnings = append(warnings, fmt.Sprintf("The cap is above max_mw (%g) and changes nothing. Was it meant in kW?", most))
	}
	return warnings
}
