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
	"headroom/internal/store"
	"headroom/internal/view"
)

func watchCommand() *cobra.Command {
	var s storedFleet
	cmd := &cobra.Command{
		Use:     "watch",
		Short:   "Print each allocation and alert as it comes, one to a line",
		Example: "  scheduler watch --json | jq .mw",
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			w := watcher{fleet: f, asJSON: s.asJSON, from: market.HourOf(f.Now), shown: map[int64]int{}}
			_, lastAlert, err := f.Alerts(ctx, 0)
			if w.lastAlert = lastAlert; err != nil {
				return err
			}
			for failing := false; ctx.Err() == nil; time.Sleep(min(250*time.Millisecond, f.Config.Clock.HourLength())) {
				err := w.poll(ctx)
				if err != nil && !failing && ctx.Err() == nil {
					slog.Warn("the database cannot be read; will retry", "error", err)
				}
				failing = err != nil
			}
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

func (w *watcher) poll(ctx context.Context) error {
	hours, err := w.fleet.Hours(ctx, market.Span{From: w.from, To: market.Always.To})
	if err != nil {
		return err
	}
	for _, h := range hours {
		if h.Delivery == store.Sent && h.Revision > w.shown[h.Hour.Unix()] {
			w.shown[h.Hour.Unix()], w.from = h.Revision, max(w.from, market.HourOf(h.Hour)-1)
			printLine(w.asJSON, h.Allocation, view.Line(&h.Allocation, w.fleet.Config.SiteNames()))
		}
	}
	alerts, last, err := w.fleet.Alerts(ctx, w.lastAlert)
	w.lastAlert = last
	for _, a := range slices.Backward(alerts) {
		printLine(w.asJSON, a, fmt.Sprintf("%s  ALERT %s: %s", view.When(a.Hour), a.Kind, report.Printable(a.Message)))
	}
	return err
}

func printLine[T any](asJSON bool, message T, text string) {
	if body, err := json.Marshal(message); asJSON && err == nil {
		text = string(body)
	}
	fmt.Println(text)
}
