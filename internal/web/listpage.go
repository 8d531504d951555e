package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"headroom/internal/view"
)

// fleetList is every fleet's verdict, the worst first.
type fleetList struct {
	Fleets []fleetVerdict
	// Began is when the first was judged.
	Began  time.Time
	serial int64
}

type fleetVerdict struct {
	Name, Mode string
	TotalMW    *float64
	view.Verdict
}

type listPage struct {
	frame
	// List is nil while the fleets are first being judged.
	List         *fleetList
	Names        []string
	NeedingALook int
}

func (d *Dashboard) listPage(ctx context.Context, names []string) (*page, error) {
	list, err := soon(ctx, &d.verdicts, "", func(ctx context.Context) (*fleetList, error) { return d.judgeFleets(ctx, names) })
	if err != nil && !errors.Is(err, errStillReading) {
		return nil, err
	}
	key := fmt.Sprint("fleets ", len(names))
	if list != nil {
		key += fmt.Sprint(" ", list.serial)
	}
	return d.shared(ctx, key, func(context.Context) (*page, error) {
		p := listPage{frame: frame{Title: "All fleets", Level: view.Notice}, List: list, Names: names}
		if list != nil && len(list.Fleets) > 0 {
			p.Level = view.Well
			for _, f := range slices.Backward(list.Fleets) {
				if f.Level.Wrong() {
					p.Level = f.Level
					p.NeedingALook++
				}
			}
		}
		return render(http.StatusOK, "list", p)
	})
}

func (d *Dashboard) judgeFleets(ctx context.Context, names []string) (*fleetList, error) {
	list := &fleetList{Began: d.Wall(), serial: d.judgements.Add(1)}
	for _, name := range names {
		err := d.viewers.turn(ctx, func(ctx context.Context) error {
			verdict, err := d.judgeFleet(ctx, name)
			if err != nil {
				// One fleet that cannot be read must not hide the others.
				d.Log.Warn("could not read a fleet", "fleet", name, "error", err)
				verdict.Verdict = view.Verdict{Level: view.Critical, Text: "This fleet cannot be read.", Action: "The daemon's log says why."}
				err = d.Store.Ping(ctx)
			}
			list.Fleets = append(list.Fleets, verdict)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(list.Fleets, func(a, b fleetVerdict) int { return cmp.Compare(b.Level.Rank(), a.Level.Rank()) })
	return list, nil
}

func (d *Dashboard) judgeFleet(ctx context.Context, name string) (fleetVerdict, error) {
	verdict := fleetVerdict{Name: name}
	now, err := d.judge(ctx, name)
	if err != nil {
		return verdict, err
	}
	status := now.status
	verdict.Verdict = status.Verdict
	verdict.Mode = status.Mode()
	if status.Current {
		verdict.TotalMW = new(view.Total(status.Allocation.MW))
	}
	return verdict, nil
}
