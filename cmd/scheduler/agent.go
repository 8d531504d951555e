package main

import (
	"log/slog"
	"os/exec"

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
	cmd := &cobra.Command{
		Use:   "agent --site S [-- COMMAND [ARG...]]",
		Short: "Follow one site's allocations, export the target, and run a command on each change",
		Long: `Follow one site's allocations and fall back at valid_until, or on stopping. The target is the metric
headroom_agent_target_megawatts. COMMAND is run directly, never through a shell, with HEADROOM_MW, HEADROOM_MODE,
HEADROOM_REASON, HEADROOM_HOUR, HEADROOM_REVISION, HEADROOM_VALID_UNTIL, HEADROOM_SITE and HEADROOM_FLEET set.`,
		Example: "  scheduler agent --fleet ny5 --site north --fallback-mw 1 -- /usr/local/bin/power-cap",
		Args:    cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, command []string) (err error) {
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
			registry, alive := cli.NewRegistry(), func() bool { return true }
			a.Log, a.Registry = slog.Default(), registry
			return cli.Serve(cmd.Context(), listener, web.Probes(registry, alive, a.Bus.Err), alive, a.Run)
		},
	}
	nats.add(cmd)
	cli.AddListen(cmd, "127.0.0.1:9472")
	cmd.Flags().StringVar(&a.Site, "site", "", "the site's name")
	cmd.Flags().StringVar(&a.Fleet, "fleet", "", "the fleet's name")
	cmd.Flags().StringVar(&config, "config", "", "fleet.yaml, for the fleet's name, the baseline and any rehearsal clock")
	cmd.Flags().Float64Var(&fallback, "fallback-mw", 0, "the target until an allocation is heard (default the config's baseline, or none)")
	cli.Require(cmd, "site")
	cmd.MarkFlagsOneRequired("fleet", "config")
	cmd.MarkFlagsMutuallyExclusive("fleet", "config")
	return cmd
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
		if a.Fleet, a.Clock = cfg.Fleet, cfg.Clock; a.FallbackMW == nil {
			a.FallbackMW = &cfg.Sites[j].BaselineMW
		}
	}
	for _, name := range []string{a.Fleet, a.Site} {
		if err := fleet.CheckName(name); err != nil {
			return cli.Usage(err)
		}
	}
	if a.FallbackMW != nil && !(*a.FallbackMW >= 0) {
		return cli.Usagef("--fallback-mw cannot be negative")
	}
	if a.Command = command; len(command) > 0 {
		_, err := exec.LookPath(command[0])
		return cli.Usage(err)
	}
	return nil
}
