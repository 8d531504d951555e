package main

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/plan"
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
			if asJSON {
				for _, warning := range cfg.Slips() {
					slog.Warn(warning)
				}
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
	notes := append(promises(cfg),
		fmt.Sprintf("%s decides %s before each hour, paying %s prices.", cfg.Policy, time.Duration(cfg.Lead), cfg.Settlement),
		fmt.Sprintf("Allocations go out on %s; readings come in on %s.", subjects.Allocation(), subjects.Telemetry()))
	if len(cfg.Signals) > 0 {
		notes = append(notes, fmt.Sprintf("The signals %s come in on %s.", strings.Join(cfg.SignalNames(), ", "), subjects.Signal()))
	}
	if cfg.PaysDemand() {
		notes = append(notes, "A demand charge is counted on the highest hour; utilities bill the highest 15 or 30 minutes, which can be more.")
	}
	return &report.Page{
		Title:    fmt.Sprintf("The config of %s is valid.", cfg.Fleet),
		Warnings: append(cfg.Slips(), cautions(cfg)...),
		Sections: []report.Section{{Tables: []*report.Table{siteTable(cfg), limitTable(cfg)}, Notes: notes}},
	}
}

func siteTable(cfg *fleet.Config) *report.Table {
	table := report.NewTable("site", "zone", "min MW", "baseline", "max MW", "leaves its min below")
	for j, s := range cfg.Sites {
		slope, _ := cfg.Marginal(j, s.MinMW, 0)
		breakEven := report.Dollars(-slope) + "/MWh"
		if s.Throughput == nil && s.ValuePerMWh == nil {
			breakEven = "as daily_mwh needs"
		}
		table.Add(s.Name, s.Zone, report.Number(s.MinMW), report.Number(s.BaselineMW), report.Number(s.MaxMW), breakEven)
	}
	return table
}

func limitTable(cfg *fleet.Config) *report.Table {
	table := report.NewTable("limit", "allowed", "promise", "room needed for a first step", "sites")
	for i := range cfg.Limits {
		l := &cfg.Limits[i]
		promise := wire.Still
		if limit.Budgeted(l) {
			promise = wire.Budget
		}
		room := limit.FirstMargin(cfg, i)
		if l.Background != nil {
			room += l.Background.Swing
		}
		table.Add(l.Name, l.Range(), string(promise), report.Number(room), strings.Join(cfg.SitesOf(l), ", "))
	}
	return table
}

// promises says what the limits' promises mean.
func promises(cfg *fleet.Config) (notes []string) {
	if slices.ContainsFunc(cfg.Limits, func(l fleet.Limit) bool { return !limit.Budgeted(&l) }) {
		notes = append(notes, fmt.Sprintf("still: never crossed, but for a lifetime risk of %g, as long as only the fleet's draw moves it.", cfg.Risk))
	}
	if slices.ContainsFunc(cfg.Limits, func(l fleet.Limit) bool { return limit.Budgeted(&l) }) {
		notes = append(notes, fmt.Sprintf("budget: it has a background or a lag, so it may be crossed. Together such limits are held to %g hours a year in the long run.", cfg.Budget()))
	}
	notes = append(notes, "With less room than a first step needs at the baseline, the fleet stays there until more readings have narrowed the limit down.")
	if cfg.SitesMayDropOut() {
		return append(notes, "Each allocation is also certified with any one site at its fallback.")
	}
	return append(notes, "Each allocation is certified only with all the sites following, or none.")
}

// cautions warns of what is allowed but easy to regret.
func cautions(cfg *fleet.Config) (warnings []string) {
	warn := func(applies bool, text string) {
		if applies {
			warnings = append(warnings, text)
		}
	}
	warn(len(cfg.Limits) == 0, "There are no limits: only min_mw, max_mw and the demand will bound the sites.")
	warn(cfg.Clock != nil, "This is a rehearsal. Its history can never be mixed with a real one.")
	warn(cfg.Shadow, "Shadow mode: no site is told anything, and only telemetry with applied_mw teaches.")
	for _, s := range cfg.Sites {
		below := s.StepBelow(s.BaselineMW)
		warn(s.BaselineMW-below > plan.Tolerance, fmt.Sprintf("The baseline of %s is between two steps, so its fallback is %g MW.", s.Name, below))
	}
	for _, d := range cfg.Demands() {
		total := 0.0
		for _, j := range cfg.Members(&d) {
			total += cfg.Sites[j].BaselineMW
		}
		warn(d.MinTotalMW != nil && total < *d.MinTotalMW || d.MaxTotalMW != nil && total > *d.MaxTotalMW,
			"The baseline's total is outside the "+d.Key("demand")+", so every fall back to it will give the demand up, with an alert.")
		warn(d.DailyMWh > 24*total*(1+1e-9), "24 hours at the baseline draw less than "+d.Key("daily_mwh")+", so a day spent there falls short.")
	}
	return warnings
}
