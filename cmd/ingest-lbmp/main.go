// Command ingest-lbmp keeps NYISO's zonal prices in Postgres.
package main

import (
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/ingest"
	"headroom/internal/market"
)

func main() {
	root := &cobra.Command{
		Use:   "ingest-lbmp",
		Short: "Keep NYISO's zonal prices in Postgres",
		Example: `  export DATABASE_URL=postgres://headroom@localhost/headroom
  ingest-lbmp fetch --from 2024-03-01 --to 2025-02-28
  ingest-lbmp run`,
	}
	root.AddCommand(importCommand(), fetchCommand(), runCommand(), exportCommand(), statusCommand())
	os.Exit(cli.Main(root))
}

// parseMarkets reads a --market flag that may also be "all".
func parseMarkets(name string) ([]market.Market, error) {
	if name == "all" {
		return []market.Market{market.DayAhead, market.RealTime}, nil
	}
	m, err := market.ParseMarket(name)
	return []market.Market{m}, cli.Usage(err)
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
	client.Pace, client.Timeout = s.pace, s.timeout
	return client, nil
}
