package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/ingest"
	"headroom/internal/market"
)

func fetchCommand() *cobra.Command {
	var database cli.Database
	var nyiso source
	var from, to cli.Hour
	var marketName string
	cmd := &cobra.Command{
		Use:     "fetch --from DATE --to DATE",
		Short:   "Backfill prices or load from NYISO",
		Long:    "Backfill prices or load from NYISO, both days included. If it is interrupted, the same command goes on from where it stopped.",
		Example: "  ingest-lbmp fetch --from 2024-03-01 --to 2025-02-28 --market all",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			span := market.Span{From: from.Hour, To: to.Hour}
			if to.IsDate {
				_, span.To = to.Day()
			}
			if span.To <= span.From {
				return cli.Usagef("--to is before --from")
			}
			markets, err := parseMarkets(marketName, market.DayAhead, market.RealTime)
			if err != nil {
				return err
			}
			client, err := nyiso.client()
			if err != nil {
				return err
			}
			db, err := cli.OpenStore(cmd.Context(), database.URL())
			if err != nil {
				return err
			}
			defer db.Close()
			for _, m := range markets {
				progress := cli.NewProgress("fetching " + m.Name())
				outcome, err := ingest.Backfill(cmd.Context(), client, db, m, span, progress.Add)
				progress.Close()
				fmt.Printf("%s: %d new %s, %d corrected.\n", m.Name(), outcome.New, m.Noun(), outcome.Corrected)
				if err != nil {
					return err
				}
				if days := outcome.Absent; len(days) > 0 {
					fmt.Fprintf(os.Stderr, "Not posted: %d days, the first %s and the last %s.\n",
						len(days), days[0].Local().Format(time.DateOnly), days[len(days)-1].Local().Format(time.DateOnly))
				}
			}
			return nil
		},
	}
	database.Add(cmd)
	nyiso.add(cmd)
	cmd.Flags().Var(&from, "from", "first day")
	cmd.Flags().Var(&to, "to", "last day")
	cmd.Flags().StringVar(&marketName, "market", "dam", "dam, rt, load, or several with commas; all is dam,rt")
	cli.Require(cmd, "from", "to")
	return cmd
}
