package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/journal"
)

func peakCommand() *cobra.Command {
	var o overrideFlags
	var site, window string
	var mw float64
	cmd := &cobra.Command{
		Use:   "peak --site S --mw N",
		Short: "Say what peak a site has already set this month, before Headroom ran it",
		Example: `  scheduler peak --site massena --mw 21.4
  scheduler peak --site massena --mw 18 --window "07-22 on weekdays"`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkMW(mw); err != nil {
				return err
			}
			return o.send(cmd.Context(), func(d *desk, g *given) error {
				g.Override.Override = journal.Override{Kind: journal.Peak, From: d.now, Site: site, Window: window, MW: &mw}
				g.effect = fmt.Sprintf("%s has paid for %g MW in %s.", site, mw, d.now.Local().Format("January"))
				return checkPeak(d.config, site, window, mw)
			})
		},
	}
	o.add(cmd)
	cmd.Flags().StringVar(&site, "site", "", "the site")
	cmd.Flags().Float64Var(&mw, "mw", 0, "its highest hour so far this month")
	cmd.Flags().StringVar(&window, "window", "", "the demand charge's hours, if the site has charges on different ones")
	cli.Require(cmd, "site", "mw")
	return cmd
}

// checkPeak is strict because a peak that is wrongly taken as paid would be used, and then paid for.
func checkPeak(cfg *fleet.Config, site, window string, mw float64) error {
	j := cfg.SiteIndex(site)
	if j < 0 {
		return fmt.Errorf("there is no site %q; the sites are %v", site, cfg.SiteNames())
	}
	var windows []string
	for _, charge := range cfg.Sites[j].DemandCharges {
		if !slices.Contains(windows, charge.Window()) {
			windows = append(windows, charge.Window())
		}
	}
	switch {
	case windows == nil:
		return fmt.Errorf("%s has no demand_charges", site)
	case !slices.Contains(windows, window) && (window != "" || len(windows) > 1):
		return fmt.Errorf("--window must be one of %q", windows)
	case !cfg.CouldDraw(j, mw):
		return fmt.Errorf("%s cannot have drawn %g MW; its max_mw is %g", site, mw, cfg.Sites[j].MaxMW)
	}
	return nil
}
