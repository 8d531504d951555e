// Command ingest-lbmp keeps NYISO's zonal prices and statewide load in Postgres.
package main

import (
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/ingest"
	"headroom/internal/market"
)

func main() {
	root := &cobra.Command{
		Use:   "ingest-lbmp",
		Short: "Keep NYISO's zonal prices and statewide load in Postgres",
		Example: `  export DATABASE_URL=postgres://headroom@localhost/headroom
  ingest-lbmp fetch --from 2024-03-01 --to 2025-02-28
  ingest-lbmp run`,
	}
	root.AddCommand(importCommand(), fetchCommand(), runCommand(), exportCommand(), statusCommand())
	os.Exit(cli.Main(root))
}

// parseMarkets reads a --market flag that is a list with commas, in which "all" stands for all.
func parseMarkets(names string, all ...market.Market) (markets []market.Market, err error) {
	asked := map[market.Market]bool{}
	for name := range strings.SplitSeq(names, ",") {
		if name == "all" {
			for _, m := range all {
				asked[m] = true
			}
			continue
		}
		m, err := market.ParseMarket(name)
		if err != nil {
			return nil, cli.Usage(err)
		}
		asked[m] = true
	}
	return slices.DeleteFunc(everyMarket(), func(m market.Market) bool { return !asked[m] }), nil
}

// everyMarket lists what is kept, the most urgent first.
func everyMarket() []market.Market {
	return []market.Market{market.DayAhead, market.RealTime, market.StateLoad}
}

// source is the flags that say how to reach NYISO.
type source struct {
	baseURL       string
	pace, timeout time.Duration
}

func (s *source) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.baseURL, "base-url", ingest.DefaultBaseURL, "the part of the address before /public/csv/")
	cmd.Flags().DurationVar(&s.pace, "pace", ingest.DefaultPace, "pause between downloads")
	cmd.Flags().DurationVar(&s.timeout, "timeout", ingest.DefaultTimeout, "time limit for one download")
}

func (s *source) client() (*ingest.Client, error) {
	client, err := ingest.NewClient(s.baseURL, slog.Default())
	if err != nil {
		return nil, cli.Usage(err)
	}
	client.Pace = s.pace
	client.Timeout = s.timeout
	return client, nil
}
