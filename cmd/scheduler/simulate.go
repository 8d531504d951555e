package main

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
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
	var cutOffs []string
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
			if err := configureCutOffs(&sim, cutOffs); err != nil {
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
			sim.Log = slog.Default()
			sim.OnPlayed = func(p site.Played) {
				if hours > 0 && score.Hours == hours && !p.Revised {
					stop()
					return
				}
				score.Add(sim.Config, &p)
				fmt.Println(playedLine(sim.Config, &p))
				if p.Excess > 0 {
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
	cmd.Flags().StringArrayVar(&cutOffs, "cut-off", nil, "SITE:FROM:HOURS: that site sits at its fallback, from that simulated hour (the first is 0); may be repeated")
	cmd.Flags().Float64Var(&sim.CutOffChance, "cut-off-chance", 0, "the chance, in each other hour, that one site sits at its fallback")
	cli.Require(cmd, "config", "plant")
	return cmd
}

func configureCutOffs(sim *site.Simulator, texts []string) error {
	if !(sim.CutOffChance >= 0 && sim.CutOffChance <= 1) {
		return cli.Usagef("--cut-off-chance must be from 0 to 1")
	}
	for _, text := range texts {
		cut, err := site.ParseCutOff(text, sim.Config)
		if err != nil {
			return cli.Usagef("--cut-off: %v", err)
		}
		sim.CutOffs = append(sim.CutOffs, cut)
	}
	return nil
}

// playedLine shows an allocation or, where the sites departed from it, what they drew and why.
func playedLine(cfg *fleet.Config, p *site.Played) string {
	shown := p.Allocation
	if p.Guard != nil {
		shown.MW = cfg.BySite(p.MW)
		shown.Mode = "guard"
		shown.Reason = p.Guard.Reason()
	}
	if len(p.CutOff) == 0 {
		return view.Line(&shown, cfg.SiteNames())
	}
	shown.MW = cfg.BySite(p.MW)
	return view.Line(&shown, cfg.SiteNames()) + "  | cut off: " + strings.Join(p.CutOff, ", ")
}
