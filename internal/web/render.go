package web

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"hash/fnv"
	"html/template"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/view"
)

//go:embed assets templates
var files embed.FS

// rowsShown is how many rows of a long table are open at first.
const rowsShown = 10

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"when":      view.When,
	"short":     view.Short,
	"inNewYork": view.InNewYork,
	"ago":       view.Ago,
	"count":     view.Count,
	"chance":    view.Chance,
	"fixed":     view.Fixed,
	"total":     view.Total,
	"promise":   view.Promise,
	"perMW":     view.PerMW,
	"dollars":   report.Dollars,
	"whole":     func(v float64) string { return strings.TrimSuffix(report.Dollars(math.Round(v)+0), ".00") },
	"number":    report.Number,
	"key":       key,
	"prices":    priceRange,
	"shown":     shown,
	"day":       func(t time.Time) string { return t.In(market.NewYork).Format("Mon Jan 2") },
	"percent":   func(share float64) string { return fmt.Sprintf("%.1f%%", 100*min(max(share, 0), 1)) },
}).ParseFS(files, "templates/*.html"))

// shown returns how many of a table's rows are open at first. A few more are not worth folding away.
func shown(rows int) int {
	if rows <= rowsShown+2 {
		return rows
	}
	return rowsShown
}

// key makes an element's id from what it shows, so that a refresh finds it again wherever it has moved.
func key(parts ...any) string {
	hash := fnv.New64a()
	fmt.Fprintln(hash, parts...)
	return fmt.Sprintf("k%x", hash.Sum64())
}

func priceRange(bySite map[string]float64) string {
	lowest, _, highest := view.Spread(bySite)
	switch {
	case math.IsNaN(lowest):
		return "-"
	case lowest == highest:
		return fmt.Sprintf("%.2f", lowest)
	}
	return fmt.Sprintf("%.2f to %.2f", lowest, highest)
}

// page is a rendered page, compressed.
type page struct {
	status  int
	gzipped []byte
}

func render[T any](status int, name string, data T) (*page, error) {
	var body bytes.Buffer
	w, _ := gzip.NewWriterLevel(&body, gzip.BestSpeed) // the level is valid
	err := errors.Join(templates.ExecuteTemplate(w, name, data), w.Close())
	return &page{status, body.Bytes()}, err
}

func (p *page) write(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Vary", "Accept-Encoding")
	var body io.Reader = bytes.NewReader(p.gzipped)
	if slices.Contains(strings.Split(strings.ReplaceAll(r.Header.Get("Accept-Encoding"), " ", ""), ","), "gzip") {
		w.Header().Set("Content-Encoding", "gzip")
	} else {
		body, _ = gzip.NewReader(body) // render wrote it
	}
	w.WriteHeader(p.status)
	_, _ = io.Copy(w, body) //nolint:gosec // the page is our own, and the client may have gone
}

// serveAsset serves a script or a style sheet, which a browser may keep until it changes.
func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	body, err := files.ReadFile("assets/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(body)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(body))
}
