// Package demo runs a daemon, a dashboard and simulated sites in one process, on a rehearsal clock.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"time"

	"headroom/internal/bus"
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

	"golang.org/x/sync/errgroup"
)

// Demo is one run.
type Demo struct {
	Config *fleet.Config
	Plant  *plant.Plant
	Seed   uint64
	// Prices are stored under Market, and Span is the hours to play.
	Prices market.Series
	Market market.Market
	Span   market.Span
	// HourLength is the wall time of one hour.
	HourLength time.Duration

	Store    *store.Store
	Bus      *bus.Conn
	Listener net.Listener
	// Out is where each hour is printed, after Hint.
	Out  io.Writer
	Hint string
}

// Run plays the span, or until ctx ends.
func (d *Demo) Run(ctx context.Context) (*Summary, error) {
	if err := d.Store.Migrate(ctx); err != nil {
		return nil, err
	}
	if err := d.takeUnusedName(ctx); err != nil {
		return nil, err
	}
	if _, err := d.Store.ImportPrices(ctx, func(im *store.Import) error { return im.Add(ctx, d.Market, d.Prices) }); err != nil {
		return nil, err
	}
	d.greet()
	score, err := d.play(ctx)
	if err != nil {
		return nil, err
	}
	counts, err := d.Store.Counts(context.WithoutCancel(ctx), d.Config.Fleet)
	return &Summary{Score: score, Synthetic: d.Market == market.Synthetic, SentHours: counts.SentHours, Observations: counts.Observations}, err
}

// takeUnusedName gives the fleet a name that has no history on either server, so that a demo cannot speak for a real fleet.
func (d *Demo) takeUnusedName(ctx context.Context) error {
	taken, err := d.Store.FleetNames(ctx)
	if err != nil {
		return err
	}
	cfg := d.Config
	for name, n := cfg.Fleet, 2; ; n++ {
		ask, cancel := context.WithTimeout(ctx, 10*time.Second)
		last, err := d.Bus.Last(ask, wire.Subjects{Fleet: cfg.Fleet}.Allocation())
		cancel()
		if err != nil {
			return cmp.Or(d.Bus.Err(), err)
		}
		if last == nil && !slices.Contains(taken, cfg.Fleet) {
			return nil
		}
		cfg.Fleet = name + "-demo" + strconv.Itoa(n)
	}
}

func (d *Demo) greet() {
	source := "day-ahead prices as given"
	if d.Market == market.Synthetic {
		source = "synthetic prices (give --prices or --fetch for real ones)"
	}
	fmt.Fprintf(d.Out, "Headroom demo: fleet %s, a simulated plant, %s.\n", d.Config.Fleet, source)
	fmt.Fprintf(d.Out, "Dashboard: http://%s\nOne hour lasts %s. Ctrl-C stops it.\n", d.Listener.Addr(), d.HourLength)
	if d.Hint != "" {
		fmt.Fprintln(d.Out, d.Hint)
	}
}

func (d *Demo) play(ctx context.Context) (score site.Score, err error) {
	cfg := d.Config
	before := d.Span.From - 1
	cfg.Clock = &fleet.Clock{Start: before.Time(), Anchor: time.Now().Round(0), Hour: fleet.Duration(d.HourLength)}
	wall := &patientWall{cfg: cfg, end: d.Span.To, sent: before, heard: before}
	registry := cli.NewRegistry()
	scheduler := daemon.New(daemon.Options{
		Fleets: []*fleet.Config{cfg}, Store: d.Store, Bus: d.Bus, Log: slog.Default(), Registry: registry,
		DayAhead: d.Market, Wall: wall.now, OnSent: wall.onSent,
	})
	mux := web.Probes(registry, scheduler.Alive, scheduler.Ready)
	dashboard := &web.Dashboard{Store: d.Store, Log: slog.Default(), Wall: wall.now, Note: ". The plant is simulated."}
	dashboard.Register(mux)

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	sites := &site.Simulator{Config: cfg, Plant: d.Plant, Seed: d.Seed, Bus: d.Bus, Log: slog.Default(), Wall: wall.now, OnHeard: wall.onHeard}
	sites.OnPlayed = func(p site.Played) {
		score.Add(cfg, &p)
		fmt.Fprintf(d.Out, "%s  | saved %s\n", view.Line(&p.Allocation, cfg.SiteNames()), report.Dollars(score.BaselineLoss-score.Loss))
		if market.HourOf(p.Allocation.Hour) == d.Span.To-1 {
			messages := score.Hours - d.Plant.DelayHours
			group.Go(func() error {
				defer stop()
				return d.awaitTelemetry(ctx, messages)
			})
		}
	}
	group.Go(func() error { return sites.Run(ctx) })
	group.Go(func() error { return cli.Serve(ctx, d.Listener, mux, scheduler.Alive, scheduler.Run) })
	err = group.Wait()
	return score, err
}

func (d *Demo) awaitTelemetry(ctx context.Context, messages int) error {
	for deadline := time.Now().Add(30 * time.Second); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		if counts, err := d.Store.Counts(ctx, d.Config.Fleet); err == nil && counts.Observations >= messages {
			break
		}
		if time.Now().After(deadline) {
			return errors.New("the last readings did not reach Postgres")
		}
	}
	return nil
}
