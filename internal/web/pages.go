package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"headroom/internal/store"
	"headroom/internal/view"
)

// longJobWait is how long a page waits for a history or for the fleets' verdicts. After that it
// is served without them, so that the verdict is never held up, and a refresh brings them.
const longJobWait = 4 * time.Second

// frame is what every page has around it.
type frame struct {
	Title string
	// Level colours the tab's icon.
	Level view.Level
	// Several is set if there is a list of fleets to go back to.
	Several bool
	Address address
}

type problemPage struct {
	frame
	Text, Action string
}

func (d *Dashboard) servePage(w http.ResponseWriter, r *http.Request) {
	p, err := d.page(r)
	if err != nil {
		status, text := d.failure(r, err)
		problem := problemPage{frame: frame{Title: "Not found", Level: view.Notice, Several: true}, Text: text}
		switch status {
		case http.StatusBadRequest:
			problem.Title = "Bad address"
		case http.StatusServiceUnavailable:
			problem = d.outage(r.Context())
		}
		if p, err = render(status, "problem", problem); err != nil {
			http.Error(w, text, status)
			return
		}
	}
	p.write(w, r)
}

// outage tells a Postgres that is down from stored data that cannot be read.
func (d *Dashboard) outage(ctx context.Context) problemPage {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	problem := problemPage{frame: frame{Title: "Cannot be read", Level: view.Critical}}
	if d.programs.turn(ctx, d.Store.Ping) == nil {
		problem.Text = "The daemon and Postgres answer, but this page could not be read."
		problem.Action = "The daemon's log says why."
		return problem
	}
	problem.Text = "Postgres does not answer. The daemon is running, but can decide nothing."
	problem.Action = "Bring Postgres back. Until then each site goes to its fallback when its allocation ends, and the guard still acts."
	return problem
}

func (d *Dashboard) page(r *http.Request) (*page, error) {
	at, err := parseAddress(r)
	if err != nil {
		return nil, err
	}
	ctx := r.Context()
	var names []string
	if err := d.viewers.turn(ctx, func(ctx context.Context) (err error) {
		names, err = d.Store.FleetNames(ctx)
		return err
	}); err != nil {
		return nil, err
	}
	if at.Fleet == "" && len(names) == 1 {
		at.Fleet = names[0]
	}
	around := frame{Title: at.Fleet, Several: len(names) > 1, Address: at}
	switch {
	case at.Fleet == "":
		return d.listPage(ctx, names)
	case !slices.Contains(names, at.Fleet):
		return nil, fmt.Errorf("look for a fleet named %q: %w", at.Fleet, store.ErrNotFound)
	case at.Hour != 0:
		return d.shared(ctx, at.String(), func(ctx context.Context) (*page, error) { return d.hourPage(ctx, around) })
	}
	history, err := d.history(ctx, at)
	unreadable := err != nil && !errors.Is(err, errStillReading)
	if unreadable {
		d.Log.Warn("could not read a fleet's history", "fleet", at.Fleet, "error", err)
	}
	return d.shared(ctx, fmt.Sprint(at, history == nil), func(ctx context.Context) (*page, error) {
		return d.presentPage(ctx, around, history, unreadable)
	})
}

// shared makes a page in the viewers' lane, once for all who ask for it at about the same time.
func (d *Dashboard) shared(ctx context.Context, key string, produce func(context.Context) (*page, error)) (*page, error) {
	return d.pages.get(ctx, key, func(ctx context.Context) (p *page, _ error) {
		err := d.viewers.turn(ctx, func(ctx context.Context) (err error) {
			p, err = produce(ctx)
			return err
		})
		return p, err
	})
}

var errStillReading = errors.New("it is still being read")

// soon is [shelf.get], but gives up with errStillReading after longJobWait.
func soon[T any](ctx context.Context, s *shelf[T], key string, produce func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, longJobWait)
	defer cancel()
	value, err := s.get(ctx, key, produce)
	if err != nil && ctx.Err() != nil {
		err = errStillReading
	}
	return value, err
}

func (d *Dashboard) history(ctx context.Context, at address) (*view.History, error) {
	days := at.readDays()
	return soon(ctx, &d.histories, fmt.Sprint(at.Fleet, " ", days), func(ctx context.Context) (*view.History, error) {
		var f *view.Fleet
		if err := d.viewers.turn(ctx, func(ctx context.Context) (err error) {
			f, err = d.open(ctx, at.Fleet)
			return err
		}); err != nil {
			return nil, err
		}
		return f.History(ctx, days, d.viewers.turn)
	})
}

// fleetList is every fleet's verdict, the worst first.
type fleetList struct {
	Fleets []fleetVerdict
	// Began is when the first was judged.
	Began time.Time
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
	return d.shared(ctx, fmt.Sprint("fleets ", list == nil), func(context.Context) (*page, error) {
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
	list := &fleetList{Began: d.Wall()}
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
	f, err := d.open(ctx, name)
	if err != nil {
		return verdict, err
	}
	status, err := f.Status(ctx)
	if err != nil {
		return verdict, err
	}
	verdict.Verdict = status.Verdict
	verdict.Mode = status.Mode()
	if status.Current {
		verdict.TotalMW = new(view.Total(status.Allocation.MW))
	}
	return verdict, nil
}
