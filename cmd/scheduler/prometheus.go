package main

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/daemon"
	"headroom/internal/meter"
)

// prometheusFlags says how to reach Prometheus. Defaults are read late, so that --help cannot show a secret.
type prometheusFlags struct{ meter.Options }

func (p *prometheusFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&p.URL, "prometheus-url", "", "Prometheus, for meters that name a query (default $PROMETHEUS_URL)")
	flags.StringVar(&p.TokenFile, "prometheus-token-file", "", "file with a bearer token for Prometheus, read at each query (default: the token in $PROMETHEUS_TOKEN)")
	flags.StringArrayVar(&p.Headers, "prometheus-header", nil, "'Name: value' to send to Prometheus; may be repeated (default: the lines of $PROMETHEUS_HEADERS)")
	flags.StringVar(&p.CA, "prometheus-tls-ca", "", "CA certificate for Prometheus (default $PROMETHEUS_TLS_CA)")
}

// open returns nil if no Prometheus is named.
func (p *prometheusFlags) open() (daemon.Meter, error) {
	opts := p.Options
	opts.URL = cmp.Or(p.URL, os.Getenv("PROMETHEUS_URL"))
	if opts.URL == "" {
		return nil, nil
	}
	opts.Token = os.Getenv("PROMETHEUS_TOKEN")
	opts.CA = cmp.Or(p.CA, os.Getenv("PROMETHEUS_TLS_CA"))
	if opts.Headers == nil {
		opts.Headers = strings.Split(os.Getenv("PROMETHEUS_HEADERS"), "\n")
	}
	prometheus, err := meter.Open(opts)
	if err != nil {
		return nil, cli.Usage(err)
	}
	return prometheus, nil
}
