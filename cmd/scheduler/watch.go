package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/view"
)

func watchCommand() *cobra.Command {
	var s storedFleet
	cmd := &cobra.Command{
		Use:     "watch",
		Short:   "Print each allocation and alert as it comes, one to a line",
		Example: "  scheduler watch --json | jq .mw",
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			lastAlert, err := f.LastAlert(ctx)
			if err != nil {
				return err
			}
			w := watcher{fleet: f, asJSON: s.asJSON, from: market.HourOf(f.Now), shown: map[int64]int{}, lastAlert: lastAlert}
			w.run(ctx)
			return nil
		}),
	}
	s.add(cmd)
	return cmd
}

type watcher struct {
	fleet     *view.Fleet
	asJSON    bool
	from      market.Hour
	shown     map[int64]int // the revision printed, by Unix time
	lastAlert int64
}

func (w *watcher) run(ctx context.Context) {
	failing := false
	for ctx.Err() == nil {
		err := w.poll(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			slog.Warn("the database cannot be read; will retry", "error", err)
		}
		failing = err != nil
		time.Sleep(min(250*time.Millisecond, w.fleet.Config.Clock.HourLength()))
	}
}

func (w *watcher) poll(ctx context.Context) error {
	sent, err := w.fleet.Sent(ctx, market.Span{From: w.from, To: market.Always.To})
	if err != nil {
		return err
	}
	for _, a := range sent {
		if a.Revision > w.shown[a.Hour.Unix()] {
			w.shown[a.Hour.Unix()] = a.Revision
			w.from = max(w.from, market.HourOf(a.Hour)-1)
			printLine(w.asJSON, a, view.Line(&a, w.fleet.Config.SiteNames()))
		}
	}
	alerts, last, err := w.fleet.Alerts(ctx, w.lastAlert)
	w.lastAlert = last
	for _, a := range slices.Backward(alerts) {
		printLine(w.asJSON, a, fmt.Sprintf("%s  ALERT %s: %s", view.When(a.Hour), a.Kind, report.Printable(view.InNewYork(a.Message))))
	}
	return err
}

func printLine[T any](asJSON bool, message T, text string) {
	if body, err := json.Marshal(message); asJSON && err == nil {
		text = string(body)
	}
	fmt.Println(text)
}
