package web

import (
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

// unknownFleet is a [store.ErrNotFound] in words for a page.
type unknownFleet string

func (name unknownFleet) Error() string {
	return fmt.Sprintf("No fleet named %q has run on this database.", string(name))
}

func (unknownFleet) Unwrap() error { return store.ErrNotFound }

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
	names, err := inTurn(ctx, d.programs, d.Store.FleetNames)
	if err != nil {
		return nil, err
	}
	if at.Fleet == "" && len(names) == 1 {
		at.Fleet = names[0]
	}
	switch {
	case at.Fleet == "":
		return d.listPage(ctx, names)
	case !slices.Contains(names, at.Fleet):
		return nil, unknownFleet(at.Fleet)
	}
	return d.fleetPage(ctx, frame{Title: at.Fleet, Several: len(names) > 1, Address: at})
}

func (d *Dashboard) fleetPage(ctx context.Context, around frame) (*page, error) {
	at := around.Address
	var history *view.History
	var historyErr error
	if at.Hour == 0 {
		history, historyErr = d.history(ctx, at)
	}
	unreadable := historyErr != nil && !errors.Is(historyErr, errStillReading)
	// The status is read last, so that it is the freshest part.
	now, err := d.status(ctx, at.Fleet)
	if err != nil {
		return nil, err
	}
	return d.shared(ctx, fmt.Sprint(at, now.serial, history == nil), func(ctx context.Context) (*page, error) {
		if at.Hour != 0 {
			return renderHour(ctx, now.fleet, d.frameFleet(around, now))
		}
		if unreadable {
			d.Log.Warn("could not read a fleet's history", "fleet", at.Fleet, "error", historyErr)
		}
		return renderPresent(now.fleet, d.frameFleet(around, now), history, unreadable)
	})
}

// judged is a fleet and its status, as they stood at one time.
type judged struct {
	fleet  *view.Fleet
	status *view.Status
	// serial tells it from every other judgement.
	serial int64
}

// status judges a fleet. While its next hour is being decided, a recent judgement serves, and so do its pages.
func (d *Dashboard) status(ctx context.Context, name string) (judged, error) {
	if last, found := d.statuses.recent(name, view.LongestDecision); found {
		if deciding, err := d.deciding(ctx, last.fleet); deciding || err != nil {
			return last, err
		}
	}
	return d.statuses.get(ctx, name, func(ctx context.Context) (judged, error) {
		return inTurn(ctx, d.viewers, func(ctx context.Context) (judged, error) { return d.judge(ctx, name) })
	})
}

func (d *Dashboard) deciding(ctx context.Context, f *view.Fleet) (bool, error) {
	return inTurn(ctx, d.programs, func(ctx context.Context) (bool, error) { return f.Deciding(ctx, d.Wall()) })
}

func (d *Dashboard) judge(ctx context.Context, name string) (now judged, err error) {
	now.serial = d.judgements.Add(1)
	if now.fleet, err = d.open(ctx, name); err == nil {
		now.status, err = now.fleet.Status(ctx)
	}
	return now, err
}

// shared makes a page in the viewers' lane, once for all who ask for it at about the same time.
func (d *Dashboard) shared(ctx context.Context, key string, produce func(context.Context) (*page, error)) (*page, error) {
	return d.pages.get(ctx, key, func(ctx context.Context) (*page, error) { return inTurn(ctx, d.viewers, produce) })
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
		f, err := inTurn(ctx, d.viewers, func(ctx context.Context) (*view.Fleet, error) { return d.open(ctx, at.Fleet) })
		if err != nil {
			return nil, err
		}
		return f.History(ctx, days, func(ctx context.Context, read func(context.Context) error) error {
			if err := d.giveWay(ctx, f); err != nil {
				return err
			}
			return d.viewers.turn(ctx, read)
		})
	})
}

// giveWay waits while a fleet's next hour is being decided.
func (d *Dashboard) giveWay(ctx context.Context, f *view.Fleet) error {
	for {
		deciding, err := d.deciding(ctx, f)
		if err != nil || !deciding {
			return err
		}
		time.Sleep(min(200*time.Millisecond, f.Config.Clock.HourLength()/10))
	}
}
