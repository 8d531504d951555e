package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/market"
)

func exportCommand() *cobra.Command {
	var database cli.Database
	var from, to cli.Hour
	var marketName string
	var zoneNames []string
	var asOf time.Time
	cmd := &cobra.Command{
		Use:     "export --from T --to T",
		Short:   "Write prices or load as a wide CSV",
		Example: "  ingest-lbmp export --from 2024-07-16 --to 2024-07-17 --zones GENESE,'MHK VL',J",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			span := market.Span{From: from.Hour, To: to.Hour}
			if span.To < span.From {
				return cli.Usagef("--to is before --from")
			}
			m, err := market.ParseMarket(marketName)
			zones := market.AllZones()
			if len(zoneNames) > 0 {
				zones = make([]market.Zone, len(zoneNames))
			}
			for i := 0; i < len(zoneNames) && err == nil; i++ {
				zones[i], err = market.ParseZone(zoneNames[i])
			}
			if err != nil {
				return cli.Usage(err)
			}
			if m == market.StateLoad && len(zoneNames) > 0 {
				return cli.Usagef("load is kept for the whole state; leave out --zones")
			}
			db, err := cli.OpenStore(cmd.Context(), database.URL())
			if err != nil {
				return err
			}
			defer db.Close()
			if asOf.IsZero() {
				asOf = market.Always.To.Time()
			}
			if m == market.StateLoad {
				load, err := db.LoadAsOf(cmd.Context(), span, asOf)
				if err != nil {
					return err
				}
				return load.WriteCSV(os.Stdout, span)
			}
			series, err := db.PricesAsOf(cmd.Context(), m, span, asOf)
			if err != nil {
				return err
			}
			return series.WriteWide(os.Stdout, span, zones)
		},
	}
	database.Add(cmd)
	cmd.Flags().Var(&from, "from", "first hour; a date means its midnight in New York")
	cmd.Flags().Var(&to, "to", "the hour after the last")
	cmd.Flags().StringVar(&marketName, "market", "dam", "dam, rt or load")
	cmd.Flags().StringSliceVar(&zoneNames, "zones", nil, "columns, in order (default all)")
	cmd.Flags().TimeVar(&asOf, "as-of", time.Time{}, []string{time.RFC3339Nano}, "leave out what was learnt after this RFC 3339 time")
	cli.Require(cmd, "from", "to")
	return cmd
}
