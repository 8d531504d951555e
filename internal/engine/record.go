package engine

import (
	"cmp"
	"slices"

	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// record is one decided hour, and what has been heard of its draw.
type record struct {
	Hour market.Hour `json:"hour"`
	outlook
	Revision int       `json:"revision"`
	Mode     wire.Mode `json:"mode"`
	Asked    []float64 `json:"asked"`
	// Fallback is left out where it is the usual one.
	Fallback []float64 `json:"fallback,omitempty"`
	Shadow   bool      `json:"shadow,omitempty"`
	// Guarded is set if a guard may have moved the sites away from what was asked.
	Guarded bool `json:"guarded,omitempty"`
	// Delivered is set once NATS has acknowledged a revision in time.
	Delivered bool    `json:"delivered,omitempty"`
	Applied   []tally `json:"applied,omitempty"`

	// known is the rest as the limits see it.
	known limit.Hour
}

// outlook is what is known of an hour before it begins.
type outlook struct {
	// Price is what it is expected to cost at each site, or nil.
	Price []float64 `json:"price,omitempty"`
	// Signals holds its values, and DayStart those of its day's first hour.
	Signals   fleet.Values `json:"signals,omitempty"`
	DayStart  fleet.Values `json:"day_start,omitempty"`
	TagChance float64      `json:"tag_chance,omitempty"`
}

// tally averages the values reported for one hour.
type tally struct {
	Sum   float64 `json:"sum,omitempty"`
	Count int     `json:"n,omitempty"`
}

// bind works out what the limits see of the hour. It must follow every change.
func (r *record) bind(cfg *fleet.Config) {
	steady := r.Revision == 1 && !r.Shadow && !r.Guarded
	r.known = limit.Hour{
		Hour:    r.Hour,
		Steady:  steady,
		Signals: r.Signals,
		Fleet:   cfg.At(r.Signals, r.DayStart),
		Draws:   slices.Grow(r.known.Draws[:0], len(r.Asked)),
	}
	for j, asked := range r.Asked {
		draw := limit.Draw{MW: asked, Known: steady && r.Delivered}
		if len(r.Applied) > 0 && r.Applied[j].Count > 0 {
			draw = limit.Draw{MW: r.Applied[j].Sum / float64(r.Applied[j].Count), Known: true, Metered: true, Asked: asked}
		}
		r.known.Draws = append(r.known.Draws, draw)
	}
}

// rearrange puts a record in the order of a new config.
func (r *record) rearrange(old, cfg *fleet.Config) {
	was := *r
	r.Asked = cfg.Baseline()
	r.Fallback = cfg.Baseline()
	r.Applied = make([]tally, len(cfg.Sites))
	r.Price = make([]float64, len(cfg.Sites))
	priced := was.Price != nil
	for j, s := range cfg.Sites {
		from := old.SiteIndex(s.Name)
		priced = priced && from >= 0 && old.Sites[from].Zone == s.Zone
		if from < 0 {
			continue
		}
		r.Asked[j] = was.Asked[from]
		r.Fallback[j] = old.Sites[from].BaselineMW
		if was.Fallback != nil {
			r.Fallback[j] = was.Fallback[from]
		}
		if was.Applied != nil {
			r.Applied[j] = was.Applied[from]
		}
		if priced {
			r.Price[j] = was.Price[from]
		}
	}
	if !priced {
		r.Price = nil
	}
}

// openHours holds the last [Window] decided hours, in order. It implements [limit.Past].
type openHours []*record

func (o openHours) last() market.Hour {
	if len(o) == 0 {
		return 0
	}
	return o[len(o)-1].Hour
}

// from returns the open hours at or after h.
func (o openHours) from(h market.Hour) openHours {
	guess := len(o) - 1 - int(o.last()-h)
	if guess >= 0 && guess < len(o) && o[guess].Hour == h {
		return o[guess:]
	}
	at, _ := slices.BinarySearchFunc(o, h, func(r *record, h market.Hour) int { return cmp.Compare(r.Hour, h) })
	return o[at:]
}

// at returns an hour's record, or nil.
func (o openHours) at(h market.Hour) *record {
	if rest := o.from(h); len(rest) > 0 && rest[0].Hour == h {
		return rest[0]
	}
	return nil
}

func (o *openHours) Span() market.Span {
	if len(*o) == 0 {
		return market.Span{}
	}
	return market.Span{From: (*o)[0].Hour, To: o.last() + 1}
}

func (o *openHours) After(h market.Hour) *limit.Hour {
	if rest := o.from(h + 1); len(rest) > 0 {
		return &rest[0].known
	}
	return nil
}
