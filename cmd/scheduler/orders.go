package main

import (
	"strconv"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/report"
	"headroom/internal/store"
	"headroom/internal/view"
)

// orderList is the JSON that `orders --json` writes.
type orderList struct {
	Fleet  string       `json:"fleet"`
	Orders []view.Order `json:"orders"`
}

func ordersCommand() *cobra.Command {
	var s storedFleet
	var all bool
	cmd := &cobra.Command{
		Use:     "orders",
		Short:   "List the holds and caps that stand or are booked",
		Example: "  scheduler orders --config fleet.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.with(cmd.Context(), func(db *store.Store) error {
				d, err := s.openDesk(cmd.Context(), db)
				if err != nil {
					return err
				}
				list := orderList{Fleet: s.name, Orders: view.Standing(d.orders)}
				if all {
					list.Orders = append([]view.Order{}, d.orders...)
				}
				page := &report.Page{Title: s.name + ": no hold or cap stands or is booked."}
				if len(list.Orders) > 0 {
					page = &report.Page{Title: "Orders of " + s.name, Sections: []report.Section{{Tables: []*report.Table{view.OrdersTable(list.Orders)}}}}
				}
				return cli.Show(s.asJSON, list, page)
			})
		},
	}
	s.add(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "list those that have ended too")
	return cmd
}

// find returns the hold or cap whose id a user has typed.
func (d *desk) find(id string) (view.Order, error) {
	for _, o := range d.orders {
		if strconv.FormatInt(o.ID, 10) == id {
			return o, nil
		}
	}
	return view.Order{}, cli.Usagef("fleet %s has no hold or cap %q; `scheduler orders` lists them", d.config.Fleet, id)
}
