package view

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// Hour is one decided hour, and what was heard of it.
type Hour struct {
	wire.Allocation
	Delivery    store.Delivery     `json:"delivery"`
	Explanation wire.Explanation   `json:"explanation"`
	Readings    map[string]float64 `json:"readings,omitempty"`
	AppliedMW   map[string]float64 `json:"applied_mw,omitempty"`

	// Only [Fleet.Explain] sets the rest.

	Revisions []Revision        `json:"revisions,omitempty"`
	Guard     *wire.GuardedHour `json:"guard,omitempty"`
	Alerts    []wire.Alert      `json:"alerts,omitempty"`
	// Settled is the real-time price, where the fleet pays that and it has been posted.
	Settled map[string]float64 `json:"settled_price,omitempty"`
}

// Revision is one of the allocations that were made for an hour.
type Revision struct {
	Revision int            `json:"revision"`
	Mode     wire.Mode      `json:"mode"`
	Reason   string         `json:"reason"`
	TotalMW  float64        `json:"total_mw"`
	Delivery store.Delivery `json:"delivery"`
	// At is when it was stored, on the fleet's clock.
	At *time.Time `json:"at,omitempty"`
}

// Hours returns the decided hours of a span, in order.
func (f *Fleet) Hours(ctx context.Context, span market.Span) ([]*Hour, error) {
	decisions, err := f.db.Decisions(ctx, f.Config.Fleet, span)
	if err != nil {
		return nil, err
	}
	return f.withTelemetry(ctx, decisions)
}

// plainHours is [Fleet.Hours] without the explanations.
func (f *Fleet) plainHours(ctx context.Context, span market.Span) ([]*Hour, error) {
	decisions, err := f.db.Allocations(ctx, f.Config.Fleet, span)
	if err != nil {
		return nil, err
	}
	return f.withTelemetry(ctx, decisions)
}

// Sent returns the last allocation that was sent for each hour of a span, in order.
func (f *Fleet) Sent(ctx context.Context, span market.Span) (sent []wire.Allocation, _ error) {
	decisions, err := f.db.Allocations(ctx, f.Config.Fleet, span)
	if err != nil {
		return nil, err
	}
	for _, d := range decisions {
		h, err := newHour(d)
		if err != nil {
			return nil, err
		}
		if h.Delivery == store.Sent {
			sent = append(sent, h.Allocation)
		}
	}
	return sent, nil
}

func newHour(d store.Decision) (*Hour, error) {
	h := &Hour{Delivery: d.Delivery, Readings: map[string]float64{}, AppliedMW: map[string]float64{}}
	if err := json.Unmarshal(d.Body, &h.Allocation); err != nil || d.Explanation == nil {
		return h, err
	}
	var err error
	h.Explanation, err = wire.DecodeExplanation(d.Explanation)
	return h, err
}

// withTelemetry decodes decisions, which are in order, and adds what was heard of their hours.
func (f *Fleet) withTelemetry(ctx context.Context, decisions []store.Decision) ([]*Hour, error) {
	if len(decisions) == 0 {
		return nil, nil
	}
	hours := make([]*Hour, len(decisions))
	byHour := map[market.Hour]*Hour{}
	for i, d := range decisions {
		h, err := newHour(d)
		if err != nil {
			return nil, fmt.Errorf("read the decision for %s: %w", market.HourOf(d.Hour), err)
		}
		hours[i] = h
		byHour[h.at()] = h
	}
	means, err := f.db.Means(ctx, f.Config.Fleet, market.Span{From: hours[0].at(), To: hours[len(hours)-1].at() + 1})
	for _, m := range means {
		switch h := byHour[market.HourOf(m.Hour)]; {
		case h == nil:
		case m.Applied:
			h.AppliedMW[m.Name] = m.Value
		default:
			h.Readings[m.Name] = m.Value
		}
	}
	return hours, err
}

// Hour returns a decided hour. For hour 0 that is the present one or, failing that, the last one sent.
func (f *Fleet) Hour(ctx context.Context, h market.Hour) (*Hour, error) {
	var decisions []store.Decision
	if h == 0 {
		d, err := f.db.Standing(ctx, f.Config.Fleet, market.HourOf(f.Now))
		if err != nil {
			return nil, fmt.Errorf("look for an allocation that fleet %s has published: %w", f.Config.Fleet, err)
		}
		decisions = append(decisions, d)
	} else {
		var err error
		if decisions, err = f.db.Decisions(ctx, f.Config.Fleet, market.Span{From: h, To: h + 1}); err != nil {
			return nil, err
		}
	}
	if len(decisions) == 0 {
		return nil, fmt.Errorf("look for fleet %s's decision for %s: %w", f.Config.Fleet, h, store.ErrNotFound)
	}
	hours, err := f.withTelemetry(ctx, decisions)
	if err != nil {
		return nil, err
	}
	return hours[0], nil
}

// Explain is [Fleet.Hour] with all else that happened in the hour.
func (f *Fleet) Explain(ctx context.Context, at market.Hour) (*Hour, error) {
	h, err := f.Hour(ctx, at)
	if err != nil {
		return nil, err
	}
	if h.Revisions, err = f.revisions(ctx, h.at()); err != nil {
		return nil, err
	}
	if h.Alerts, err = decodeAlerts(f.db.AlertsOf(ctx, f.Config.Fleet, h.at())); err != nil {
		return nil, err
	}
	span := market.Span{From: h.at(), To: h.at() + 1}
	guards, err := f.db.Guards(ctx, f.Config.Fleet, span)
	if err != nil {
		return nil, err
	}
	if len(guards) > 0 {
		h.Guard = &guards[0]
	}
	if f.Config.Settlement != fleet.RealTime {
		return h, nil
	}
	settled, err := f.db.Prices(ctx, market.RealTime, span)
	price := make([]float64, len(f.Config.Sites))
	if settled.Fill(price, h.at(), f.Config.Zones()) {
		h.Settled = f.Config.BySite(price)
	}
	return h, err
}

func (f *Fleet) revisions(ctx context.Context, h market.Hour) (revisions []Revision, _ error) {
	stored, err := f.db.Revisions(ctx, f.Config.Fleet, h)
	if err != nil {
		return nil, err
	}
	for _, r := range stored {
		var a wire.Allocation
		if err := json.Unmarshal(r.Body, &a); err != nil {
			return nil, err
		}
		revision := Revision{Revision: a.Revision, Mode: a.Mode, Reason: a.Reason, TotalMW: Total(a.MW), Delivery: r.Delivery}
		if r.StoredAt != nil {
			at := f.Config.Clock.At(*r.StoredAt)
			// A rehearsal's clock may have been set anew since.
			if at.Sub(a.Hour).Abs() <= 2*time.Hour {
				revision.At = &at
			}
		}
		revisions = append(revisions, revision)
	}
	return revisions, nil
}

func (h *Hour) at() market.Hour { return market.HourOf(h.Hour) }

// told returns what the sites were to draw: the allocation if it reached them, and otherwise their fallback.
func (h *Hour) told() map[string]float64 {
	if h.Delivery != store.Sent {
		return h.FallbackMW
	}
	return h.MW
}

// limit returns what the allocation says of a limit, or nil.
func (h *Hour) limit(name string) *wire.Limit {
	return find(h.Limits, func(l wire.Limit) bool { return l.Name == name })
}

// learnt returns what had been learnt of a limit, or nil.
func (h *Hour) learnt(name string) *wire.LimitState {
	return find(h.Explanation.Limits, func(l wire.LimitState) bool { return l.Name == name })
}

// find returns the first item that matches, or nil.
func find[T any](items []T, matches func(T) bool) *T {
	if i := slices.IndexFunc(items, matches); i >= 0 {
		return &items[i]
	}
	return nil
}
