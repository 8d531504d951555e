package main

import (
	"context"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/site"
	"headroom/internal/web"
)

func agentCommand() *cobra.Command {
	var nats natsFlags
	var a site.Agent
	var config string
	var fallback float64
	var keep bool
	cmd := &cobra.Command{
		Use:   "agent --site S [-- COMMAND [ARG...]]",
		Short: "Follow one site's allocations, export the target, and run a command on each change",
		Long: `Follow one site's allocations and the fleet's guard, and fall back at valid_until, or on stopping.
SIGUSR1 stops the agent and leaves the site where it is, for a restart. The target is the metric
headroom_agent_target_megawatts. COMMAND is run directly, never through a shell, with HEADROOM_MW, HEADROOM_MODE,
HEADROOM_REASON, HEADROOM_HOUR, HEADROOM_REVISION, HEADROOM_VALID_UNTIL, HEADROOM_SITE and HEADROOM_FLEET set.`,
		Example: "  scheduler agent --fleet ny5 --site north --fallback-mw 1 -- /usr/local/bin/power-cap",
		Args:    cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, command []string) (err error) {
			ctx, stop := stopForRestart(cmd.Context(), &a)
			defer stop()
			if keep {
				a.KeepOnStop()
			}
			if cmd.Flags().Changed("fallback-mw") {
				a.FallbackMW = &fallback
			}
			if err := configureAgent(&a, config, command); err != nil {
				return err
			}
			nats.Inbox = "_INBOX." + a.Fleet + "." + a.Site
			if a.Bus, err = nats.connect("headroom agent " + a.Site); err != nil {
				return err
			}
			defer a.Bus.Close()
			listener, err := cli.Listen(cmd)
			if err != nil {
				return err
			}
			registry := cli.NewRegistry()
			a.Registry = registry
			a.Log = slog.Default()
			alive := func() bool { return true }
			return cli.Serve(ctx, listener, web.Probes(registry, alive, a.Ready), alive, a.Run)
		},
	}
	nats.add(cmd)
	cli.AddListen(cmd, "127.0.0.1:9472")
	cmd.Flags().StringVar(&a.Site, "site", "", "the site's name")
	cmd.Flags().StringVar(&a.Fleet, "fleet", "", "the fleet's name")
	cmd.Flags().StringVar(&config, "config", "", "fleet.yaml, for the fleet's name, the baseline and any rehearsal clock")
	cmd.Flags().Float64Var(&fallback, "fallback-mw", 0, "the target until an allocation is heard (default the config's baseline, or none)")
	cmd.Flags().DurationVar(&a.Reapply, "reapply", time.Minute, "run the command again this often, even if the target is the same; 0 for never")
	cmd.Flags().DurationVar(&a.CommandTimeout, "command-timeout", site.DefaultCommandTimeout, "kill the command and its children after this long")
	cmd.Flags().DurationVar(&a.StartWait, "start-wait", 5*time.Second, "how long to leave the site alone at the start, if NATS does not answer")
	cmd.Flags().BoolVar(&keep, "keep-on-stop", false, "on any stop, leave the site where it is and not at its fallback")
	cli.Require(cmd, "site")
	cmd.MarkFlagsOneRequired("fleet", "config")
	cmd.MarkFlagsMutuallyExclusive("fleet", "config")
	return cmd
}

// stopForRestart returns a context that SIGUSR1 ends too, once the agent knows to leave its site alone.
func stopForRestart(ctx context.Context, a *site.Agent) (context.Context, context.CancelFunc) {
	ctx, stop := context.WithCancel(ctx)
	restart := make(chan os.Signal, 1)
	signal.Notify(restart, syscall.SIGUSR1)
	go func() {
		select {
		case <-restart:
			a.KeepOnStop()
			stop()
		case <-ctx.Done():
		}
	}()
	return ctx, stop
}

func configureAgent(a *site.Agent, config string, command []string) error {
	if config != "" {
		cfg, err := fleet.Load(config)
		if err != nil {
			return err
		}
		j := cfg.SiteIndex(a.Site)
		if j < 0 {
			return cli.Usagef("%s has no site %q; the sites are %v", config, a.Site, cfg.SiteNames())
		}
		a.Fleet = cfg.Fleet
		a.Clock = cfg.Clock
		if a.FallbackMW == nil {
			a.FallbackMW = &cfg.Sites[j].BaselineMW
		}
	}
	for _, name := range []string{a.Fleet, a.Site} {
		if err := fleet.CheckName(name); err != nil {
			return cli.Usage(err)
		}
	}
	switch {
	case a.FallbackMW != nil && (!(*a.FallbackMW >= 0) || math.IsInf(*a.FallbackMW, 0)):
		return cli.Usagef("--fallback-mw must be a number, and cannot be negative")
	case a.Reapply < 0 || a.StartWait < 0:
		return cli.Usagef("--reapply and --start-wait cannot be negative")
	case a.CommandTimeout <= 0:
		return cli.Usagef("--command-timeout must be above 0")
	}
	a.Command = command
	if len(command) > 0 {
		_, err := exec.LookPath(command[0])
		return cli.Usage(err)
	}
	return nil
}
