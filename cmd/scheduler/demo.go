package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"headroom/examples"
	"headroom/internal/cli"
	"headroom/internal/daemon"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/plant"
	"headroom/internal/report"
	"headroom/internal/site"
	"headroom/internal/store"
	"headroom/internal/view"
	"headroom/internal/web"
	"headroom/internal/wire"
)

type demo struct {
	priceFlags
	servers
	config, plantPath string
	hourLength        time.Duration
	asJSON            bool

	sim    site.Simulator
	span   market.Span
	market market.Market
	out    io.Writer
}

// demoSummary is the JSON that `demo --json` writes.
type demoSummary struct {
	site.Score
	Synthetic bool `json:"synthetic_prices"`
	// SentHours and Observations are counted in Postgres.
	SentHours    int `json:"stored_decisions"`
	Observations int `json:"stored_observations"`
}

func demoCommand() *cobra.Command {
	var d demo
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
	flags.StringVar(&d.plantPath, "plant", "", "plant.yaml (default the built-in example)")
	flags.DurationVar(&d.hourLength, "hour-length", 0, "wall time for one hour (default 1s, or 40ms with --hours)")
	flags.Uint64Var(&d.sim.Seed, "seed", 1, "seed of the meters' noise and of synthetic prices")
	flags.BoolVar(&d.asJSON, "json", false, "write only the summary to stdout, as JSON")
	cmd.MarkFlagsRequiredTogether("config", "plant")
	return cmd
}

func (d *demo) run(cmd *cobra.Command) (err error) {
	if d.out = os.Stdout; d.asJSON {
		d.out = os.Stderr
	}
	if !cmd.Flags().Changed("log-level") {
		slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})))
	}
	if err := errors.Join(d.loadFleet(), d.prepare(cmd, 31*24)); err != nil {
		return err
	}
	prices, err := d.loadPrices(cmd.Context())
	if err != nil {
		return err
	}
	if d.dir == "" {
		if d.dir, err = os.MkdirTemp("", "headroom-demo-"); err != nil {
			return err
		}
		defer os.RemoveAll(d.dir)
	}
	defer d.close()
	if err := d.open(cmd); err != nil {
		return err
	}
	if err := d.fillDatabase(cmd.Context(), prices); err != nil {
		return err
	}
	score, err := d.play(cmd)
	if err != nil {
		return err
	}
	return d.summarise(context.WithoutCancel(cmd.Context()), score)
}

func (d *demo) loadFleet() (err error) {
	if d.config == "" {
		if d.sim.Config, err = fleet.Parse("fleet.yaml", examples.Fleet); err == nil {
			d.sim.Plant, err = plant.Parse("plant.yaml", examples.Plant, d.sim.Config)
		}
	} else if d.sim.Config, err = fleet.Load(d.config); err == nil {
		d.sim.Plant, err = plant.Load(d.plantPath, d.sim.Config)
	}
	if err == nil && d.sim.Config.Settlement == fleet.RealTime {
		return cli.Usagef("the demo pays day-ahead prices; use backtest --rt-prices for real-time settlement")
	}
	if d.hourLength != 0 && (d.hourLength < 10*time.Millisecond || d.hourLength > time.Hour) {
		return cli.Usagef("--hour-length must be from 10ms to 1h")
	}
	return err
}

func (d *demo) loadPrices(ctx context.Context) (market.Series, error) {
	prices, err := d.load(ctx, market.DayAhead, d.path)
	if d.market = market.DayAhead; err == nil && prices == nil {
		start, _ := cmp.Or(d.from.Hour, market.HourOf(time.Now())).Day()
		d.market, prices = market.Synthetic, market.Synthesize(market.Span{From: start, To: start + market.Hour(max(d.hours, 8760)+24)}, d.sim.Seed)
	}
	if err != nil {
		return nil, err
	}
	if d.span = d.priceFlags.span(prices.Span()); len(prices.Within(d.span)) == 0 {
		return nil, cli.Usagef("there are no prices in the hours asked for")
	}
	return prices.Within(market.Span{From: d.span.From, To: d.span.To + 48}), nil
}

// fillDatabase stores the prices, and gives the fleet a name that has no
// history on either server, so that a demo cannot speak for a real fleet.
func (d *demo) fillDatabase(ctx context.Context, prices market.Series) error {
	if err := d.db.Migrate(ctx); err != nil {
		return err
	}
	taken, err := d.db.FleetNames(ctx)
	if err != nil {
		return err
	}
	cfg := d.sim.Config
	for name, n := cfg.Fleet, 2; ; n++ {
		ask, cancel := context.WithTimeout(ctx, 10*time.Second)
		last, err := d.conn.Last(ask, wire.Subjects{Fleet: cfg.Fleet}.Allocation())
		if cancel(); err != nil {
			return cmp.Or(d.conn.Err(), err)
		}
		if last == nil && !slices.Contains(taken, cfg.Fleet) {
			break
		}
		cfg.Fleet = name + "-demo" + strconv.Itoa(n)
	}
	if d.market == market.DayAhead && d.database.URL() != "" {
		d.market = market.Demo
	}
	_, err = d.db.ImportPrices(ctx, func(im *store.Import) error { return im.Add(ctx, d.market, prices) })
	return err
}

func (d *demo) play(cmd *cobra.Command) (score site.Score, err error) {
	listener, err := cli.Listen(cmd)
	if err != nil {
		return score, err
	}
	cfg, hour := d.sim.Config, cmp.Or(d.hourLength, time.Second)
	if d.hours > 0 {
		hour = cmp.Or(d.hourLength, 40*time.Millisecond)
	}
	cfg.Clock = &fleet.Clock{Start: (d.span.From - 1).Time(), Anchor: time.Now().Round(0), Hour: fleet.Duration(hour)}
	wall := &patientWall{cfg: cfg, end: d.span.To, sent: d.span.From - 1, heard: d.span.From - 1}
	registry := cli.NewRegistry()
	scheduler := daemon.New(daemon.Options{
		Fleets: []*fleet.Config{cfg}, Store: d.db, Bus: d.conn, Log: slog.Default(), Registry: registry,
		DayAhead: d.market, Wall: wall.now, OnSent: wall.onSent,
	})
	mux := web.Probes(registry, scheduler.Alive, scheduler.Ready)
	(&web.Dashboard{Store: d.db, Log: slog.Default(), Wall: wall.now, Note: ". The plant is simulated."}).Register(mux)

	source := "day-ahead prices as given"
	if d.market == market.Synthetic {
		source = "synthetic prices (give --prices or --fetch for real ones)"
	}
	fmt.Fprintf(d.out, "Headroom demo: fleet %s, a simulated plant, %s.\n", cfg.Fleet, source)
	fmt.Fprintf(d.out, "Dashboard: http://%s\nOne hour lasts %s. Ctrl-C stops it.\n", listener.Addr(), hour)
	if d.database.URL() == "" {
		fmt.Fprintf(d.out, "In another terminal, try: scheduler explain --embedded %s\n", d.dir)
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	d.sim.Bus, d.sim.Log, d.sim.Wall, d.sim.OnHeard = d.conn, slog.Default(), wall.now, wall.onHeard
	d.sim.OnPlayed = func(p site.Played) {
		score.Add(cfg, &p)
		fmt.Fprintf(d.out, "%s  | saved %s\n", view.Line(&p.Allocation, cfg.SiteNames()), report.Dollars(score.BaselineLoss-score.Loss))
		if market.HourOf(p.Allocation.Hour) == d.span.To-1 {
			hours := score.Hours
			group.Go(func() error { defer stop(); return d.awaitTelemetry(ctx, hours-d.sim.Plant.DelayHours) })
		}
	}
	group.Go(func() error { return d.sim.Run(ctx) })
	group.Go(func() error { return cli.Serve(ctx, listener, mux, scheduler.Alive, scheduler.Run) })
	err = group.Wait()
	return score, err
}

func (d *demo) awaitTelemetry(ctx context.Context, messages int) error {
	for deadline := time.Now().Add(30 * time.Second); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		if counts, err := d.db.Counts(ctx, d.sim.Config.Fleet); err == nil && counts.Observations >= messages {
			break
		}
		if time.Now().After(deadline) {
			return errors.New("the last readings did not reach Postgres")
		}
	}
	return nil
}

func (d *demo) summarise(ctx context.Context, score site.Score) error {
	counts, err := d.db.Counts(ctx, d.sim.Config.Fleet)
	if err != nil {
		return err
	}
	summary := demoSummary{Score: score, Synthetic: d.market == market.Synthetic, SentHours: counts.SentHours, Observations: counts.Observations}
	title := "Summary, against the simulated plant"
	if summary.Synthetic {
		title += " on synthetic prices"
	}
	return cli.Show(d.asJSON, summary, &report.Page{Sections: []report.Section{{Title: title, Tiles: []report.Tile{
		{Label: "hours heard on NATS", Value: strconv.Itoa(score.Hours)},
		{Label: "decisions in Postgres", Value: strconv.Itoa(counts.SentHours)},
		{Label: "observations in Postgres", Value: strconv.Itoa(counts.Observations)},
		{Label: "violations", Value: strconv.Itoa(score.Violations)},
		{Label: "loss", Value: report.Dollars(score.Loss)},
		{Label: "baseline loss", Value: report.Dollars(score.BaselineLoss)},
		{Label: "saved", Value: report.Dollars(score.BaselineLoss - score.Loss)},
	}}}})
}
