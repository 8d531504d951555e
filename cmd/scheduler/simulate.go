package main

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/plant"
	"headroom/internal/site"
	"headroom/internal/view"
)

func simulateCommand() *cobra.Command {
	var nats natsFlags
	var config, plantPath string
	var hours int
	sim := site.Simulator{Wall: time.Now}
	cmd := &cobra.Command{
		Use:     "simulate --config F --plant F",
		Short:   "Stand in for the sites: follow the allocations and answer with noisy telemetry",
		Example: "  scheduler simulate --config fleet.yaml --plant plant.yaml --nats-url nats://127.0.0.1:4222",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if sim.Config, err = fleet.Load(config); err != nil {
				return err
			}
			if sim.Plant, err = plant.Load(plantPath, sim.Config); err != nil {
				return err
			}
			if sim.Config.Clock == nil {
				slog.Warn("this fleet has no rehearsal clock: simulated readings will enter its real history", "fleet", sim.Config.Fleet)
			}
			if sim.Bus, err = nats.connect("headroom simulate"); err != nil {
				return err
			}
			defer sim.Bus.Close()
			ctx, stop := context.WithCancel(cmd.Context())
			defer stop()
			var score site.Score
			sim.Log, sim.OnPlayed = slog.Default(), func(p site.Played) {
				if hours > 0 && score.Hours == hours && !p.Revised {
					stop()
					return
				}
				score.Add(sim.Config, &p)
				if fmt.Println(view.Line(&p.Allocation, sim.Config.SiteNames())); p.Excess > 0 {
					slog.Error("the simulated plant crossed a limit", "hour", p.Allocation.Hour, "by", p.Excess)
				}
			}
			err = sim.Run(ctx)
			fmt.Printf("simulated hours: %d\nviolations: %d\n", score.Hours, score.Violations)
			return err
		},
	}
	nats.add(cmd)
	cmd.Flags().StringVar(&config, "config", "", "fleet.yaml")
	cmd.Flags().StringVar(&plantPath, "plant", "", "plant.yaml")
	cmd.Flags().Uint64Var(&sim.Seed, "seed", 1, "seed of the meters' noise")
	cmd.Flags().IntVar(&hours, "hours", 0, "stop after this many hours")
	cli.Require(cmd, "config", "plant")
	return cmd
}
