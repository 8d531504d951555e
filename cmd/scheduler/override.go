package main

import (
	"cmp"
	"context"
	"encoding/json"
	"os"
	"os/user"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/journal"
	"headroom/internal/report"
	"headroom/internal/store"
	"headroom/internal/view"
)

// confirmWithin is how long an override waits to see a leader take it.
const confirmWithin = 5 * time.Second

// overrideFlags is what hold, resume, relearn and a warm start share.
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
	body, err := json.Marshal(order)
	if err != nil {
		return 0, err
	}
	return db.AddOverride(ctx, o.name, body)
}

// send checks an order against the stored fleet, stores it, and says whether a leader has taken it.
func (o *overrideFlags) send(ctx context.Context, order journal.Override, check func(*view.Fleet) error, effect string) error {
	return o.with(ctx, func(db *store.Store) error {
		// A fleet named by its config may be held before it has ever run.
		f, err := o.open(ctx, db)
		if err == nil {
			err = cli.Usage(check(f))
		} else if o.config != "" && order.Kind != journal.Relearn {
			err = nil
		}
		if err != nil {
			return err
		}
		id, err := o.store(ctx, db, &order)
		result := view.Override{Override: order, At: time.Now().UTC()}
		for err == nil && f != nil && f.Led() && !result.Taken && time.Since(result.At) < confirmWithin {
			time.Sleep(50 * time.Millisecond)
			var waiting []store.Note
			waiting, err = db.WaitingOverrides(ctx, o.name)
			result.Taken = !slices.ContainsFunc(waiting, func(n store.Note) bool { return n.ID == id })
		}
		if err != nil {
			return err
		}
		page := &report.Page{Title: o.name + ": " + effect}
		if !result.Taken {
			page = &report.Page{Title: o.name + ": the order is stored, but no daemon has taken it yet. The next leader will, before it decides."}
		}
		return cli.Show(o.asJSON, result, page)
	})
}
