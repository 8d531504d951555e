package view

import (
	"context"
	"slices"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

const (
	// recentHours is how far back the latest telemetry is looked for first.
	recentHours = 6
	// searchedHours is how far back it is looked for at most.
	searchedHours = 54
	// outlier is the number of standard deviations that noise does not explain, as for the engine and the guard.
	outlier = 6
	// strayShare is how far a draw may be from what was asked, as a share of that, before the view remarks on it.
	strayShare = 0.15
)

// Reading is the mean of one hour's readings of a limit.
type Reading struct {
	Hour  time.Time `json:"hour"`
	Value float64   `json:"value"`
	// Max and Min are the limit's bounds in that hour.
	Max *float64 `json:"max,omitempty"`
	Min *float64 `json:"min,omitempty"`
	// Over is set if it is beyond them by more than noise explains.
	Over bool `json:"over,omitempty"`
}

func (r *Reading) bounds() *fleet.Limit { return &fleet.Limit{Max: r.Max, Min: r.Min} }

// inside reports whether the reading is within its bounds, give or take a tolerance.
func (r *Reading) inside(tolerance float64) bool { return r.bounds().Excess(r.Value) <= tolerance }

// Draw is the mean of one hour's reports of a site's draw.
type Draw struct {
	Hour    time.Time `json:"hour"`
	MW      float64   `json:"mw"`
	AskedMW float64   `json:"asked_mw"`
	// Off is set if neither its meter's error nor a ramp explains the difference.
	Off bool `json:"off,omitempty"`
}

// Latest is the last that was heard of each limit and site, however late it came.
type Latest struct {
	Readings map[string]Reading `json:"latest_readings"`
	Draws    map[string]Draw    `json:"latest_draws"`

	// since is the first hour that was searched, and newest the last of which anything was heard.
	since, newest market.Hour
}

// latest searches back from the present, and goes far only for a limit that has been silent.
func (f *Fleet) latest(ctx context.Context, first market.Hour, guards []wire.GuardedHour) (Latest, error) {
	now := market.HourOf(f.Now)
	l := Latest{Readings: map[string]Reading{}, Draws: map[string]Draw{}, since: now + 1}
	for _, back := range []market.Hour{recentHours, searchedHours} {
		span := market.Span{From: max(first, now-back), To: l.since}
		hours, err := f.plainHours(ctx, span)
		if err != nil {
			return l, err
		}
		for i, h := range slices.Backward(hours) {
			guarded := slices.ContainsFunc(guards, func(g wire.GuardedHour) bool { return g.Hour.Equal(h.Hour) })
			var before *Hour
			if i > 0 && hours[i-1].at() == h.at()-1 && !guarded {
				before = hours[i-1]
			}
			l.add(f.Config, h, before)
		}
		l.since = span.From
		if len(l.Readings) == len(f.Config.Limits) {
			break
		}
	}
	return l, nil
}

// add takes what is not yet known from an earlier hour. Without the hour before it, no draw is judged.
func (l *Latest) add(cfg *fleet.Config, h, before *Hour) {
	if len(h.Readings)+len(h.AppliedMW) > 0 {
		l.newest = max(l.newest, h.at())
	}
	for i := range cfg.Limits {
		name := cfg.Limits[i].Name
		if _, known := l.Readings[name]; known {
			continue
		}
		if r := h.reading(&cfg.Limits[i]); r != nil {
			l.Readings[name] = *r
		}
	}
	for j := range cfg.Sites {
		name := cfg.Sites[j].Name
		if _, known := l.Draws[name]; known {
			continue
		}
		if d := h.draw(&cfg.Sites[j], before); d != nil {
			l.Draws[name] = *d
		}
	}
}

// reading returns the hour's reading of a limit, or nil.
func (h *Hour) reading(spec *fleet.Limit) *Reading {
	value, heard := h.Readings[spec.Name]
	if !heard {
		return nil
	}
	r := &Reading{Hour: h.Hour, Value: value, Max: spec.Max, Min: spec.Min}
	if then := h.limit(spec.Name); then != nil {
		r.Max, r.Min = then.Max, then.Min
	}
	r.Over = !r.inside(outlier*spec.Noise + spec.Resolution)
	return r
}

// draw returns the hour's draw at a site, or nil. A site may be anywhere on its way from the hour before.
func (h *Hour) draw(site *fleet.Site, before *Hour) *Draw {
	mw, heard := h.AppliedMW[site.Name]
	if !heard {
		return nil
	}
	d := &Draw{Hour: h.Hour, MW: mw, AskedMW: h.told()[site.Name]}
	if before == nil || !h.steady() || !before.steady() || site.MaxMW == 0 {
		return d
	}
	slack := strayShare*d.AskedMW + site.MaxMW/100 + 0.05
	if site.DrawNoiseMW != nil {
		slack += outlier * *site.DrawNoiseMW
	}
	from := before.MW[site.Name]
	d.Off = mw < min(from, d.AskedMW)-slack || mw > max(from, d.AskedMW)+slack
	return d
}

// steady reports whether the sites were told one thing for the whole hour.
func (h *Hour) steady() bool { return h.Revision == 1 && h.Delivery == store.Sent && !h.Shadow }
