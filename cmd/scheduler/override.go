package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
	"headroom/internal/view"
)

// confirmWithin is how long an override waits to see a leader take it.
const confirmWithin = 5 * time.Second

// overrideFlags is what the commands that give an order share.
type overrideFlags struct {
	storedFleet
	who string
}

func (o *overrideFlags) add(cmd *cobra.Command) {
	o.storedFleet.add(cmd)
	cmd.Flags().StringVar(&o.who, "who", "", "the name to store with the order (default your user name)")
}

func (o *overrideFlags) store(ctx context.Context, db *store.Store, order *journal.Override) (int64, error) {
	order.Who = cmp.Or(o.who, os.Getenv("SUDO_USER"))
	if me, err := user.Current(); err == nil {
		order.Who = cmp.Or(order.Who, me.Username)
	}
	order.Who = cmp.Or(order.Who, "an operator")
	if err := checkText("--who", order.Who, maxWhoBytes); err != nil {
		return 0, err
	}
	body, err := json.Marshal(order)
	if err != nil {
		return 0, err
	}
	return db.AddOverride(ctx, o.name, body)
}

// desk is what a command has before it when it writes an order.
type desk struct {
	config *fleet.Config
	// fleet is nil if it has never run.
	fleet *view.Fleet
	now   market.Hour
	// orders holds every hold and cap that the fleet was ever given.
	orders []view.Order
}

// given is an order as it was stored. It is also the JSON that the commands write.
type given struct {
	view.Override
	// Ended lists the orders that it ends.
	Ended    []view.Order `json:"ended,omitempty"`
	Warnings []string     `json:"warnings,omitempty"`

	// effect says what it does.
	effect string
}

// send has write draft an order, stores it, and says whether a leader has taken it. An error from write is bad usage.
func (o *overrideFlags) send(ctx context.Context, write func(*desk, *given) error) error {
	return o.with(ctx, func(db *store.Store) error {
		d, err := o.openDesk(ctx, db)
		if err != nil {
			return err
		}
		var g given
		if err := write(d, &g); err != nil {
			return cli.Usage(err)
		}
		if d.config.Shadow {
			g.Warnings = append(g.Warnings, "The fleet is in shadow mode: no site will hear of this.")
		}
		id, err := o.store(ctx, db, &g.Override.Override)
		if err != nil {
			return err
		}
		g.ID = id
		g.At = time.Now().UTC()
		if d.fleet != nil && d.fleet.Led() {
			if g.Taken, err = awaitTaken(ctx, db, o.name, id); err != nil {
				return err
			}
		}
		return cli.Show(o.asJSON, g, g.page(o.name))
	})
}

// openDesk reads the stored fleet. One that is named by its config may be given orders before it has ever run.
func (s *storedFleet) openDesk(ctx context.Context, db *store.Store) (d *desk, err error) {
	d = new(desk)
	d.fleet, err = view.Open(ctx, db, s.name, time.Now())
	switch {
	case err == nil:
		d.config = d.fleet.Config
	case errors.Is(err, store.ErrNotFound):
		d.config, err = s.fleetConfig(ctx, db)
	}
	if err != nil {
		return nil, err
	}
	d.now = market.HourOf(d.config.Clock.At(time.Now()))
	d.orders, err = view.ReadOrders(ctx, db, s.name, d.now)
	return d, err
}

func awaitTaken(ctx context.Context, db *store.Store, fleet string, id int64) (bool, error) {
	for deadline := time.Now().Add(confirmWithin); time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
		waiting, err := db.WaitingOverrides(ctx, fleet)
		if err != nil {
			return false, err
		}
		if !slices.ContainsFunc(waiting, func(n store.Note) bool { return n.ID == id }) {
			return true, nil
		}
	}
	return false, nil
}

func (g *given) page(fleet string) *report.Page {
	page := &report.Page{Title: fleet + ": " + g.effect, Warnings: g.Warnings}
	if g.Kind == journal.Hold || g.Kind == journal.Cap {
		page.Subtitle = fmt.Sprintf("This is order %d; `scheduler cancel %d` ends it.", g.ID, g.ID)
	}
	if !g.Taken {
		page.Title = fleet + ": the order is stored, but no daemon has taken it yet. The next leader will, before it decides."
	}
	if len(g.Ended) > 0 {
		page.Sections = []report.Section{{Title: "Ended", Tables: []*report.Table{view.OrdersTable(g.Ended)}}}
	}
	return page
}
