package main

import (
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/daemon"
	"headroom/internal/fleet"
	"headroom/internal/web"
)

const maxKeepDays = 36_500

func runCommand() *cobra.Command {
	var s servers
	var paths []string
	var prometheus prometheusFlags
	var leaseTTL time.Duration
	var keepDays int
	cmd := &cobra.Command{
		Use:   "run --config F...",
		Short: "Run the daemon for one or more fleets",
		Long:  "Run the daemon for one or more fleets. Start it twice on one database for a standby. SIGHUP reloads the configs.",
		Example: `  scheduler run --config fleet.yaml --embedded ./data
  DATABASE_URL=postgres://... NATS_URL=nats://... scheduler run --config /etc/headroom/fleets`,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, more []string) (err error) {
			hangUps := make(chan os.Signal, 1)
			signal.Notify(hangUps, syscall.SIGHUP)
			opts := daemon.Options{Log: slog.Default(), LeaseTTL: leaseTTL, KeepDays: keepDays}
			if keepDays != 0 && (keepDays < daemon.MinKeepDays || keepDays > maxKeepDays) {
				return cli.Usagef("--keep-days must be 0, which keeps everything, or from %d to %d", daemon.MinKeepDays, maxKeepDays)
			}
			if leaseTTL != 0 && leaseTTL < 100*time.Millisecond {
				return cli.Usagef("--lease-ttl must be at least 100ms")
			}
			if opts.Meter, err = prometheus.open(); err != nil {
				return err
			}
			load := func() ([]*fleet.Config, error) { return loadFleets(append(paths, more...), opts.Meter != nil) }
			if opts.Fleets, err = load(); err != nil {
				return err
			}
			defer s.close()
			if err := s.open(cmd); err != nil {
				return err
			}
			listener, err := cli.Listen(cmd)
			if err != nil {
				return err
			}
			registry := cli.NewRegistry()
			opts.Store = s.db
			opts.Bus = s.conn
			opts.Registry = registry
			d := daemon.New(opts)
			go func() {
				for range hangUps {
					d.Reload(cmd.Context(), load)
				}
			}()
			mux := web.Probes(registry, d.Alive, d.Ready)
			(&web.Dashboard{Store: s.db, Log: slog.Default(), Wall: time.Now}).Register(mux)
			slog.Info("starting", "version", cli.Version(), "dashboard", "http://"+listener.Addr().String())
			return cli.Serve(cmd.Context(), listener, mux, d.Alive, d.Run)
		},
	}
	s.add(cmd, "127.0.0.1:4222")
	cli.AddListen(cmd, cli.DefaultListen)
	cmd.Flags().StringArrayVar(&paths, "config", nil, "a fleet.yaml, or a folder of them; may be repeated")
	prometheus.add(cmd)
	cmd.Flags().DurationVar(&leaseTTL, "lease-ttl", 0, "how long a dead leader keeps its fleets (default 15s, or 2s in a rehearsal)")
	cmd.Flags().IntVar(&keepDays, "keep-days", 0, "after this many days, keep only the hourly means of meters that report often (default: keep every message)")
	cli.Require(cmd, "config")
	return cmd
}

func loadFleets(paths []string, haveMeter bool) (fleets []*fleet.Config, _ error) {
	source := map[string]string{}
	for _, path := range paths {
		files := []string{path}
		if entries, err := os.ReadDir(path); err == nil {
			files = nil
			for _, entry := range entries {
				if ext := filepath.Ext(entry.Name()); (ext == ".yaml" || ext == ".yml") && entry.Name()[0] != '.' {
					files = append(files, filepath.Join(path, entry.Name()))
				}
			}
			if files == nil {
				return nil, cli.Usagef("%s holds no .yaml file", path)
			}
		}
		for _, file := range files {
			cfg, err := fleet.Load(file)
			switch {
			case err != nil:
				return nil, err
			case source[cfg.Fleet] != "":
				return nil, cli.Usagef("%s and %s both name the fleet %s", source[cfg.Fleet], file, cfg.Fleet)
			case cfg.HasMeters() && !haveMeter:
				return nil, cli.Usagef("%s names a Prometheus query; give --prometheus-url or set PROMETHEUS_URL", file)
			}
			source[cfg.Fleet] = file
			fleets = append(fleets, cfg)
		}
	}
	return fleets, nil
}
