package main

import (
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
)

const gapsShown = 20

type stretch struct {
	From  time.Time `json:"from"`
	To    time.Time `json:"to"`
	Hours int       `json:"hours"`
}

func newStretch(s market.Span) stretch {
	return stretch{s.From.Time(), s.To.Time(), int(s.To - s.From)}
}

type marketStatus struct {
	Market market.Market `json:"market"`
	// Stored is absent if there are no prices.
	Stored         stretch   `json:"stored,omitzero"`
	Gaps           []stretch `json:"gaps"`
	CorrectedHours int       `json:"corrected_hours"`
	LastLearnt     time.Time `json:"last_learnt,omitzero"`
}

func statusCommand() *cobra.Command {
	var database cli.Database
	var asJSON bool
	var marketName string
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show which hours are stored, and the gaps",
		Example: "  ingest-lbmp status --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			markets, err := parseMarkets(marketName, everyMarket()...)
			if err != nil {
				return err
			}
			db, err := cli.OpenStore(cmd.Context(), database.URL())
			if err != nil {
				return err
			}
			defer db.Close()
			var all []marketStatus
			for _, m := range markets {
				coverage, err := db.Coverage(cmd.Context(), m)
				if err != nil {
					return err
				}
				if m != market.StateLoad || coverage.Span.To != 0 || marketName != "all" {
					all = append(all, newMarketStatus(m, coverage))
				}
			}
			return cli.Show(asJSON, all, statusPage(all))
		},
	}
	database.Add(cmd)
	cmd.Flags().StringVar(&marketName, "market", "all", "dam, rt, load, or several with commas; all shows load once some is stored")
	cmd.Flags().BoolVar(&asJSON, "json", false, "write JSON")
	return cmd
}

func newMarketStatus(m market.Market, c store.Coverage) marketStatus {
	s := marketStatus{Market: m, Gaps: []stretch{}, CorrectedHours: c.Corrected, LastLearnt: c.LastLearnt}
	if c.Span.To > c.Span.From {
		s.Stored = newStretch(c.Span)
	}
	for _, gap := range c.Gaps {
		s.Gaps = append(s.Gaps, newStretch(gap))
	}
	return s
}

func statusPage(all []marketStatus) *report.Page {
	table := report.NewTable("market", "from", "to", "hours", "gaps", "revised hours", "last learnt")
	var notes []string
	for _, s := range all {
		if s.Stored.Hours == 0 {
			table.Add(string(s.Market), "-", "-", "0", "0", "0", "never")
			continue
		}
		table.Add(string(s.Market), s.Stored.From.Format(time.RFC3339), s.Stored.To.Format(time.RFC3339), strconv.Itoa(s.Stored.Hours),
			strconv.Itoa(len(s.Gaps)), strconv.Itoa(s.CorrectedHours), s.LastLearnt.Format(time.RFC3339))
		lacking := "one or more zones"
		if s.Market == market.StateLoad {
			lacking = "the actual load or the forecast"
		}
		for _, gap := range s.Gaps[:min(len(s.Gaps), gapsShown)] {
			notes = append(notes, fmt.Sprintf("%s gap: %d h from %s lack %s", s.Market, gap.Hours, gap.From.Format(time.RFC3339), lacking))
		}
		if len(s.Gaps) > gapsShown {
			notes = append(notes, "--json lists the other gaps.")
		}
	}
	return &report.Page{Title: "Stored prices", Sections: []report.Section{{Tables: []*report.Table{table}, Notes: notes}}}
}
