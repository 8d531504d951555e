package web

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"

	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/view"
)

func (d *Dashboard) registerAPI(mux *http.ServeMux) {
	mux.Handle("GET /api/v1/fleets", d.serveJSON(d.programs, func(ctx context.Context, _ *http.Request) ([]byte, error) {
		return marshal(d.Store.FleetNames(ctx))
	}))
	route := func(name string, l lane, get func(context.Context, *view.Fleet, *http.Request) ([]byte, error)) {
		mux.Handle("GET /api/v1/fleets/{fleet}/"+name, d.serveJSON(l, func(ctx context.Context, r *http.Request) ([]byte, error) {
			f, err := d.open(ctx, r.PathValue("fleet"))
			if err != nil {
				return nil, err
			}
			return get(ctx, f, r)
		}))
	}
	route("allocation", d.programs, d.allocation)
	route("plan", d.programs, func(ctx context.Context, f *view.Fleet, _ *http.Request) ([]byte, error) {
		return marshal(f.Ahead(ctx))
	})
	route("status", d.viewers, func(ctx context.Context, f *view.Fleet, _ *http.Request) ([]byte, error) {
		return marshal(f.Status(ctx))
	})
	route("explain", d.viewers, func(ctx context.Context, f *view.Fleet, r *http.Request) ([]byte, error) {
		hour, err := askedHour(r)
		if err != nil {
			return nil, err
		}
		return marshal(f.Explain(ctx, hour))
	})
}

func (d *Dashboard) serveJSON(l lane, get func(context.Context, *http.Request) ([]byte, error)) http.HandlerFunc {
	return guarded(func(w http.ResponseWriter, r *http.Request) {
		body, err := inTurn(r.Context(), l, func(ctx context.Context) ([]byte, error) { return get(ctx, r) })
		if err != nil {
			status, text := d.failure(r, err)
			http.Error(w, text, status)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body) // the client may have gone
	})
}

func marshal[T any](v T, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return json.Marshal(v)
}

// askedHour returns ?hour=, or 0 if there is none.
func askedHour(r *http.Request) (market.Hour, error) {
	asked := strings.TrimSpace(r.URL.Query().Get("hour"))
	if asked == "" {
		return 0, nil
	}
	hour, err := market.ParseHour(asked)
	if err != nil {
		// The + of an offset that was typed into an address arrives as a space.
		var retried error
		if hour, retried = market.ParseHour(strings.ReplaceAll(asked, " ", "+")); retried != nil {
			return 0, badRequest{err}
		}
	}
	if !market.Always.Has(hour) {
		return 0, store.ErrNotFound
	}
	return hour, nil
}

// allocation returns the very bytes that were published: for ?hour=, else for the present hour, else the last.
func (d *Dashboard) allocation(ctx context.Context, f *view.Fleet, r *http.Request) ([]byte, error) {
	asked, err := askedHour(r)
	if err != nil {
		return nil, err
	}
	hour := asked
	if asked == 0 {
		hour = market.HourOf(f.Now)
	}
	decision, err := d.Store.Standing(ctx, f.Config.Fleet, hour)
	if err == nil && asked != 0 && market.HourOf(decision.Hour) != asked {
		err = store.ErrNotFound
	}
	return decision.Body, err
}
