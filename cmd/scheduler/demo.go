package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"headroom/examples"
	"headroom/internal/cli"
	"headroom/internal/demo"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/sheet"
)

type demoFlags struct {
	priceFlags
	servers
	config, plant string
	asJSON        bool

	demo demo.Demo
}

func demoCommand() *cobra.Command {
	var d demoFlags
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run everything in one process, against a simulated plant on a rehearsal clock",
		Example: `  scheduler demo                 # synthetic prices; needs no network
  scheduler demo --fetch         # NYISO's latest month
  scheduler demo --prices prices/ --hours 500`,
		RunE: func(cmd *cobra.Command, _ []string) error { return d.run(cmd) },
	}
	d.priceFlags.add(cmd)
	d.servers.add(cmd, "127.0.0.1:4222")
	cli.AddListen(cmd, cli.DefaultListen)
	flags := cmd.Flags()
	flags.StringVar(&d.config, "config", "", "fleet.yaml (default the built-in example)")
	flags.StringVar(&d.plant, "plant", "", "plant.yaml (default the built-in example)")
	flags.DurationVar(&d.demo.HourLength, "hour-length", 0, "wall time for one hour (default 1s, or 40ms with --hours)")
	flags.Uint64Var(&d.demo.Seed, "seed", 1, "seed of the meters' noise and of synthetic prices")
	flags.BoolVar(&d.asJSON, "json", false, "write only the summary to stdout, as JSON")
	cmd.MarkFlagsRequiredTogether("config", "plant")
	return cmd
}

func (d *demoFlags) run(cmd *cobra.Command) (err error) {
	d.demo.Out = os.Stdout
	if d.asJSON {
		d.demo.Out = os.Stderr
	}
	if !cmd.Flags().Changed("log-level") {
		slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})))
	}
	if err := errors.Join(d.loadFleet(), d.chooseHourLength(), d.prepare(cmd, 31*24)); err != nil {
		return err
	}
	if err := d.loadPrices(cmd.Context()); err != nil {
		return err
	}
	if d.dir == "" {
		if d.dir, err = os.MkdirTemp("", "headroom-demo-"); err != nil {
			return err
		}
		defer os.RemoveAll(d.dir)
	}
	defer d.close()
	if err := d.connect(cmd); err != nil {
		return err
	}
	summary, err := d.demo.Run(cmd.Context())
	if err != nil {
		return err
	}
	return cli.Show(d.asJSON, summary, summary.Page())
}

func (d *demoFlags) loadFleet() (err error) {
	fleetName, fleetText := "fleet.yaml", examples.Fleet
	if d.config != "" {
		fleetName = d.config
		if fleetText, err = sheet.ReadFile(d.config); err != nil {
			return err
		}
	}
	if d.demo.Config, err = fleet.Parse(fleetName, fleetText); err != nil {
		return err
	}
	if d.demo.Config.Settlement == fleet.RealTime {
		return cli.Usagef("the demo pays day-ahead prices; use backtest --rt-prices for real-time settlement")
	}
	if d.plant == "" {
		d.demo.Plant, err = plant.Parse("plant.yaml", examples.Plant, d.demo.Config)
	} else {
		d.demo.Plant, err = plant.Load(d.plant, d.demo.Config)
	}
	return err
}

func (d *demoFlags) chooseHourLength() error {
	usual := time.Second
	if d.hours > 0 {
		usual = 40 * time.Millisecond
	}
	d.demo.HourLength = cmp.Or(d.demo.HourLength, usual)
	if d.demo.HourLength < 10*time.Millisecond || d.demo.HourLength > time.Hour {
		return cli.Usagef("--hour-length must be from 10ms to 1h")
	}
	return nil
}

func (d *demoFlags) loadPrices(ctx context.Context) error {
	prices, err := d.load(ctx, market.DayAhead, d.path)
	if err != nil {
		return err
	}
	switch {
	case prices == nil:
		start, _ := cmp.Or(d.from.Hour, market.HourOf(time.Now())).Day()
		prices = market.Synthesize(market.Span{From: start, To: start + market.Hour(max(d.hours, 8760)+24)}, d.demo.Seed)
		d.demo.Market = market.Synthetic
	case d.database.URL() != "":
		d.demo.Market = market.Demo
	default:
		d.demo.Market = market.DayAhead
	}
	span := d.span(prices.Span())
	if len(prices.Within(span)) == 0 {
		return cli.Usagef("there are no prices in the hours asked for")
	}
	d.demo.Span = span
	d.demo.Prices = prices.Within(market.Span{From: span.From, To: span.To + 48})
	return nil
}

func (d *demoFlags) connect(cmd *cobra.Command) (err error) {
	if err := d.open(cmd); err != nil {
		return err
	}
	d.demo.Store = d.db
	d.demo.Bus = d.conn
	if d.database.URL() == "" {
		d.demo.Hint = "In another terminal, try: scheduler explain --embedded " + d.dir
	}
	d.demo.Listener, err = cli.Listen(cmd)
	return err
}
