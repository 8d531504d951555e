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

func importCommand() *cobra.Command {
	var database cli.Database
	var marketName string
	cmd := &cobra.Command{
		Use:   "import PATH...",
		Short: "Store the prices in files, zips or folders",
		Long:  "Store the prices in files, zips or folders. If any file is bad, nothing is stored.",
		Example: `  ingest-lbmp import 20240701damlbmp_zone_csv.zip
  ingest-lbmp import --market rt saved-from-excel.csv`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			opts := market.ReadOptions{Now: time.Now()}
			if marketName != "" {
				if opts.Market, err = market.ParseMarket(marketName); err != nil {
					return cli.Usage(err)
				}
			}
			db, err := cli.OpenStore(cmd.Context(), database.URL())
			if err != nil {
				return err
			}
			defer db.Close()
			progress := cli.NewProgress("importing")
			result, err := ingest.Import(cmd.Context(), db, paths, opts, progress.Add)
			if progress.Close(); err != nil {
				return fmt.Errorf("%w\nNothing was stored", err)
			}
			for _, note := range result.Notes {
				fmt.Fprintln(os.Stderr, note)
			}
			fmt.Printf("Read %d day-ahead and %d real-time files: %d new prices, %d corrected.\n",
				result.Files[market.DayAhead], result.Files[market.RealTime], result.New, result.Corrected)
			return nil
		},
	}
	database.Add(cmd)
	cmd.Flags().StringVar(&marketName, "market", "", "dam or rt, for files whose name does not say (default dam)")
	return cmd
}
