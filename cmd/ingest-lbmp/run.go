package main

import (
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/ingest"
	"headroom/internal/store"
	"headroom/internal/web"
)

func runCommand() *cobra.Command {
	var database cli.Database
	var nyiso source
	var since cli.Hour
	var marketName, schedule string
	cmd := &cobra.Command{
		Use:     "run",
		Short:   "Poll NYISO on a schedule, take corrections and heal gaps",
		Example: "  ingest-lbmp run --listen 127.0.0.1:9471 --since 2024-01-01",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			service := &ingest.Service{Log: slog.Default(), Since: since.Hour}
			if service.Markets, err = parseMarkets(marketName, everyMarket()...); err != nil {
				return err
			}
			if service.Schedule, err = ingest.ParseSchedule(schedule, time.Now()); err != nil {
				return cli.Usagef("--schedule: %w", err)
			}
			if service.Client, err = nyiso.client(); err != nil {
				return err
			}
			if database.URL() == "" {
				return cli.ErrNoDatabase
			}
			if service.Store, err = store.Open(database.URL()); err != nil {
				return err
			}
			defer service.Store.Close()
			listener, err := cli.Listen(cmd)
			if err != nil {
				return err
			}
			registry := cli.NewRegistry()
			service.Register(registry)
			slog.Info("running", "listen", listener.Addr(), "schedule", schedule)
			return cli.Serve(cmd.Context(), listener, web.Probes(registry, service.Alive, service.Ready), service.Alive, service.Run)
		},
	}
	database.Add(cmd)
	nyiso.add(cmd)
	cli.AddListen(cmd, cli.DefaultListen)
	cmd.Flags().StringVar(&marketName, "market", "all", "dam, rt, load, several with commas, or all three")
	cmd.Flags().StringVar(&schedule, "schedule", "*/10 * * * *", "when to poll: a cron expression in UTC, or like '@every 5m'")
	cmd.Flags().Var(&since, "since", "heal gaps from this day (default the first stored)")
	return cmd
}
