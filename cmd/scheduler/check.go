package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/report"
	"headroom/internal/wire"
)

func checkCommand() *cobra.Command {
	var path string
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "check --config F",
		Short:   "Validate a config and say what it implies",
		Example: "  scheduler check --config fleet.yaml",
		RunE: func(*cobra.Command, []string) error {
			cfg, err := fleet.Load(path)
			if err != nil {
				return err
			}
			return cli.Show(asJSON, cfg, implications(cfg))
		},
	}
	cmd.Flags().StringVar(&path, "config", "", "fleet.yaml")
	cmd.Flags().BoolVar(&asJSON, "json", false, "write the config as JSON, with its defaults filled in")
	cli.Require(cmd, "config")
	return cmd
}

func implications(cfg *fleet.Config) *report.Page {
	subjects := wire.Subjects{Fleet: cfg.Fleet, Shadow: cfg.Shadow}
	sites, total := report.NewTable("site", "zone", "min MW", "baseline", "max MW", "leaves its min below"), 0.0
	for j, s := range cfg.Sites {
		slope, _ := cfg.Marginal(j, s.MinMW, 0)
		breakEven := report.Dollars(-slope) + "/MWh"
		if s.Throughput == nil && s.ValuePerMWh == nil {
			breakEven = "as daily_mwh needs"
		}
		sites.Add(s.Name, s.Zone, report.Number(s.MinMW), report.Number(s.BaselineMW), report.Number(s.MaxMW), breakEven)
		total += s.BaselineMW
	}
	limits := report.NewTable("limit", "allowed", "room needed for a first step", "sites")
	for i := range cfg.Limits {
		l := &cfg.Limits[i]
		limits.Add(l.Name, l.Range(), report.Number(limit.FirstMargin(cfg, i)), strings.Join(cfg.SitesOf(l), ", "))
	}
	page := &report.Page{Title: fmt.Sprintf("The config of %s is valid.", cfg.Fleet), Sections: []report.Section{{
		Tables: []*report.Table{sites, limits},
		Notes: []string{
			"With less room than that at the baseline, the fleet stays there until more readings have narrowed the limit down.",
			fmt.Sprintf("%s decides %s before each hour, paying %s prices, with a lifetime risk of %g.", cfg.Policy, time.Duration(cfg.Lead), cfg.Settlement, cfg.Risk),
			fmt.Sprintf("Allocations go out on %s; readings come in on %s.", subjects.Allocation(), subjects.Telemetry()),
		},
	}}}
	warn := func(applies bool, text string) {
		if applies {
			page.Warnings = append(page.Warnings, text)
		}
	}
	d := cfg.Demand
	warn(len(cfg.Limits) == 0, "There are no limits: only min_mw, max_mw and the demand will bound the sites.")
	warn(cfg.Clock != nil, "This is a rehearsal. Its history can never be mixed with a real one.")
	warn(cfg.Shadow, "Shadow mode: no site is told anything, and only telemetry with applied_mw teaches.")
	warn(d.MinTotalMW != nil && total < *d.MinTotalMW || d.MaxTotalMW != nil && total > *d.MaxTotalMW,
		"The baseline's total is outside the demand, so every fall back to it will give the demand up, with an alert.")
	warn(d.DailyMWh > 24*total*(1+1e-9), "24 hours at the baseline draw less than daily_mwh, so a day spent there falls short.")
	return page
}
