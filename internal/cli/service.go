package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"
)

// DefaultListen is the default of --listen.
const DefaultListen = "127.0.0.1:9470"

// NewRegistry returns a registry with the process's own metrics.
func NewRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	build := prometheus.NewGauge(prometheus.GaugeOpts{Name: "headroom_build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": Version()}})
	build.Set(1)
	registry.MustRegister(build, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// AddListen adds the --listen flag.
func AddListen(cmd *cobra.Command, address string) {
	cmd.Flags().String("listen", address, "address for HTTP")
}

// Listen opens the address in --listen. If that was left at its default and is taken, any free port serves.
func Listen(cmd *cobra.Command) (net.Listener, error) {
	flag := cmd.Flags().Lookup("listen")
	listener, err := net.Listen("tcp", flag.Value.String())
	if err != nil && !flag.Changed {
		if listener, err = net.Listen("tcp", "127.0.0.1:0"); err == nil {
			slog.Warn("the default address is taken; choose one with --listen", "taken", flag.Value, "using", listener.Addr())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	return listener, nil
}

// Serve answers HTTP and keeps systemd informed while run works. systemd is
// told "ready" at once: a service that waits for Postgres has started, and /readyz says the rest.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, alive func() bool, run func(context.Context) error) error {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 5 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: time.Minute}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	served := make(chan error, 1)
	go func() {
		served <- server.Serve(listener)
		cancel()
	}()
	notify(systemd.SdNotifyReady)
	if every, _ := systemd.SdWatchdogEnabled(false); every > 0 {
		go func() {
			for ; ctx.Err() == nil; time.Sleep(every / 3) {
				if alive() {
					notify(systemd.SdNotifyWatchdog)
				}
			}
		}()
	}
	err := run(ctx)
	notify(systemd.SdNotifyStopping)
	err = errors.Join(err, server.Close())
	if serveErr := <-served; !errors.Is(serveErr, http.ErrServerClosed) {
		return errors.Join(err, serveErr)
	}
	return err
}

func notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		slog.Warn("could not notify systemd", "error", err)
	}
}
