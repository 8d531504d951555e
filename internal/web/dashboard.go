package web

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"headroom/internal/store"
	"headroom/internal/view"
)

const policy = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'"

// Dashboard serves every fleet in the database, whichever replica leads it.
type Dashboard struct {
	Store *store.Store
	Log   *slog.Logger
	Wall  func() time.Time
	// Note, if set, is added after the time under the title.
	Note string

	// viewers is for people, and programs for the routes that only pass on what is stored.
	viewers, programs lane
	statuses          shelf[judged]
	pages             shelf[*page]
	histories         shelf[*view.History]
	judgements        atomic.Int64
	verdicts          shelf[*fleetList]
}

// Register adds the dashboard and the API to mux. Call it once.
func (d *Dashboard) Register(mux *http.ServeMux) {
	d.viewers = make(lane, 1)
	d.programs = make(lane, 2)
	d.statuses = shelf[judged]{size: 16, leastFresh: 200 * time.Millisecond, mostFresh: 2 * time.Second}
	// A page's key names the judgement that it shows, so it is never out of date.
	d.pages = shelf[*page]{size: 32, leastFresh: view.LongestDecision, mostFresh: view.LongestDecision}
	d.histories = shelf[*view.History]{size: 12, leastFresh: time.Second, mostFresh: time.Minute, staleFor: 15 * time.Second}
	d.verdicts = shelf[*fleetList]{size: 1, leastFresh: time.Second, mostFresh: 30 * time.Second, staleFor: 15 * time.Second}

	mux.Handle("GET /{$}", guarded(d.servePage))
	mux.Handle("GET /assets/{name...}", guarded(serveAsset))
	mux.Handle("GET /live.js", http.RedirectHandler("assets/live.js", http.StatusFound))
	d.registerAPI(mux)
}

// guarded sets the headers that every answer has.
func guarded(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		serve(w, r)
	}
}

type badRequest struct{ error }

// failure returns the status and the words for an error. It logs one that the words do not give.
func (d *Dashboard) failure(r *http.Request, err error) (status int, text string) {
	switch {
	case errors.Is(err, store.ErrNotFound):
		return http.StatusNotFound, err.Error()
	case errors.As(err, new(badRequest)):
		return http.StatusBadRequest, err.Error()
	case r.Context().Err() == nil:
		d.Log.Warn("could not answer a request", "path", r.URL.Path, "error", err)
	}
	return http.StatusServiceUnavailable, "the database cannot be read now; the log says why"
}

func (d *Dashboard) open(ctx context.Context, name string) (*view.Fleet, error) {
	if !utf8.ValidString(name) || strings.Contains(name, "\x00") {
		return nil, store.ErrNotFound
	}
	return view.Open(ctx, d.Store, name, d.Wall())
}
