package web

import (
	"bytes"
	"context"
	_ "embed" // for go:embed
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/store"
	"headroom/internal/view"
)

const (
	defaultDays = 3
	maxDays     = 31
	policy      = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:"
)

//go:embed live.js
var liveScript []byte

// Dashboard serves every fleet in the database, whichever replica leads it.
type Dashboard struct {
	Store *store.Store
	Log   *slog.Logger
	Wall  func() time.Time
	// Note, if set, is added under the title.
	Note string
}

// Register adds the dashboard and the API to mux.
func (d *Dashboard) Register(mux *http.ServeMux) {
	const html, data = "text/html; charset=utf-8", "application/json"
	mux.Handle("GET /{$}", d.serve(html, d.home))
	mux.Handle("GET /live.js", d.serve("text/javascript", func(context.Context, *http.Request) ([]byte, error) { return liveScript, nil }))
	mux.Handle("GET /api/v1/fleets", d.serve(data, func(ctx context.Context, _ *http.Request) ([]byte, error) {
		return marshal(d.Store.FleetNames(ctx))
	}))
	for route, get := range map[string]func(context.Context, *view.Fleet, *http.Request) ([]byte, error){
		"allocation": d.allocation,
		"status": func(ctx context.Context, f *view.Fleet, _ *http.Request) ([]byte, error) {
			return marshal(f.Status(ctx))
		},
		"plan": func(ctx context.Context, f *view.Fleet, _ *http.Request) ([]byte, error) { return marshal(f.Plan(ctx)) },
	} {
		mux.Handle("GET /api/v1/fleets/{fleet}/"+route, d.serve(data, func(ctx context.Context, r *http.Request) ([]byte, error) {
			f, err := d.open(ctx, r.PathValue("fleet"))
			if err != nil {
				return nil, err
			}
			return get(ctx, f, r)
		}))
	}
}

func marshal[T any](v T, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return json.Marshal(v)
}

type badRequest struct{ error }

func (d *Dashboard) serve(contentType string, get func(context.Context, *http.Request) ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
		defer cancel()
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		switch body, err := get(ctx, r); {
		case err == nil:
			w.Header().Set("Content-Type", contentType)
			_, _ = w.Write(body) // the client may have gone
		case errors.Is(err, store.ErrNotFound):
			http.Error(w, err.Error(), http.StatusNotFound)
		case errors.As(err, new(badRequest)):
			http.Error(w, err.Error(), http.StatusBadRequest)
		default:
			d.Log.Warn("could not answer a request", "path", r.URL.Path, "error", err)
			http.Error(w, "the database cannot be read now; the log says why", http.StatusServiceUnavailable)
		}
	}
}

func (d *Dashboard) open(ctx context.Context, name string) (*view.Fleet, error) {
	if !utf8.ValidString(name) || strings.Contains(name, "\x00") {
		return nil, store.ErrNotFound
	}
	return view.Open(ctx, d.Store, name, d.Wall())
}

// allocation returns the very bytes that were published: for ?hour=, else for the present hour, else the last.
func (d *Dashboard) allocation(ctx context.Context, f *view.Fleet, r *http.Request) (_ []byte, err error) {
	hour, asked := market.HourOf(f.Now), r.URL.Query().Get("hour")
	if asked != "" {
		if hour, err = market.ParseHour(asked); err != nil {
			return nil, badRequest{err}
		}
	}
	decision, err := d.Store.Standing(ctx, f.Config.Fleet, hour)
	if err == nil && asked != "" && market.HourOf(decision.Hour) != hour {
		err = store.ErrNotFound
	}
	return decision.Body, err
}

func (d *Dashboard) home(ctx context.Context, r *http.Request) ([]byte, error) {
	name, days := r.URL.Query().Get("fleet"), defaultDays
	if n, err := strconv.Atoi(r.URL.Query().Get("days")); err == nil {
		days = min(max(n, 1), maxDays)
	}
	names, err := d.Store.FleetNames(ctx)
	if err != nil {
		return nil, err
	}
	if name == "" && len(names) == 1 {
		name = names[0]
	}
	page := &report.Page{Title: "Headroom", Subtitle: fmt.Sprintf("%d fleets.", len(names))}
	if name == "" {
		for _, name := range names {
			page.Links = append(page.Links, report.Link{Text: name, URL: "?fleet=" + url.QueryEscape(name)})
		}
	} else if page, err = d.fleetPage(ctx, name, days); err != nil {
		return nil, err
	} else if len(names) > 1 {
		page.Links = append(page.Links, report.Link{Text: "all fleets", URL: "?"})
	}
	page.Subtitle, page.Script = page.Subtitle+d.Note, "live.js"
	var body bytes.Buffer
	err = page.WriteHTML(&body)
	return body.Bytes(), err
}

func (d *Dashboard) fleetPage(ctx context.Context, name string, days int) (*report.Page, error) {
	f, err := d.open(ctx, name)
	if err != nil {
		return nil, err
	}
	status, err := f.Status(ctx)
	if err != nil {
		return nil, err
	}
	past, err := f.Past(ctx, days)
	if err != nil {
		return nil, err
	}
	page, label := status.Page(), fmt.Sprintf("Saved in %d d", days)
	if f.Config.Shadow {
		label = fmt.Sprintf("Would have saved in %d d", days)
	}
	page.Sections[0].Tiles = slices.Insert(page.Sections[0].Tiles, 1, report.Tile{Label: label, Value: report.Dollars(past.Saving)})
	for _, n := range []int{1, 3, 7, maxDays} {
		page.Links = append(page.Links, report.Link{Text: fmt.Sprintf("%d d", n), URL: fmt.Sprintf("?fleet=%s&days=%d", url.QueryEscape(name), n)})
	}
	if status.Allocation == nil {
		return page, nil
	}
	page.Sections = slices.Concat(page.Sections, past.Sections(), []report.Section{status.Allocation.Why(), status.Allocation.Learnt()})
	plan, err := f.Plan(ctx)
	if err == nil {
		page.Sections = append(page.Sections, view.PlanSection(plan, f.Config.SiteNames()))
	}
	return page, err
}
