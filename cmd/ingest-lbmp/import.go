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
	var opts market.ReadOptions
	cmd := &cobra.Command{
		Use:   "import PATH...",
		Short: "Store the prices or load in files, workbooks, zips or folders",
		Long:  "Store the prices or load in files, workbooks, zips or folders. If any file is bad, nothing is stored.",
		Example: `  ingest-lbmp import 20240701damlbmp_zone_csv.zip
  ingest-lbmp import --market rt saved-from-excel.csv
  ingest-lbmp import --market load 20240701isolf_csv.zip 20240701palIntegrated_csv.zip`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			opts.Now = time.Now()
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
			progress.Close()
			if err != nil {
				return fmt.Errorf("%w\nNothing was stored", err)
			}
			for _, line := range result.Summary.Lines() {
				fmt.Fprintln(os.Stderr, line)
			}
			if opts.Market == market.StateLoad {
				fmt.Printf("Read %d load files: %d new load figures, %d corrected.\n", result.Files[market.StateLoad], result.New, result.Corrected)
				return nil
			}
			fmt.Printf("Read %d day-ahead and %d real-time files: %d new prices, %d corrected.\n",
				result.Files[market.DayAhead], result.Files[market.RealTime], result.New, result.Corrected)
			return nil
		},
	}
	database.Add(cmd)
	cmd.Flags().StringVar(&marketName, "market", "", "dam or rt, for files that do not say (default dam); or load")
	opts.AddFlags(cmd.Flags())
	return cmd
}
