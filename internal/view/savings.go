package view

import (
	"context"
	"slices"
	"time"

	"headroom/internal/ledger"
	"headroom/internal/market"
)

// Reckoning says how far a day's saving has been counted.
type Reckoning string

// The reckonings. Work that can wait is drawn early on some days and late on others,
// so part of such a day says nothing about its saving, and it is only ever counted to midnight.
const (
	Whole     Reckoning = "whole"
	SoFar     Reckoning = "so far"
	Projected Reckoning = "with the plan to midnight"
	Postponed Reckoning = "counted at midnight"
)

// Day is what one New York day saved against the baseline.
type Day struct {
	Start     time.Time
	Reckoning Reckoning
	// Hours counts those that are in the money, and Unpriced those that had no price or no decision.
	Hours, Unpriced int
	Saving          ledger.Saving

	bySite []SiteSaving
}

// SiteSaving is one site's part of a saving.
type SiteSaving struct {
	Site   string
	Saving ledger.Saving
}

// Savings is the last few days' money. The days add up to Total, and so do the sites.
type Savings struct {
	// Days holds the newest first.
	Days  []Day
	Sites []SiteSaving
	Total ledger.Saving
	Notes []string
}

// countDay counts one day, or as much of it as has begun, and returns its decided hours too.
func (b *bookkeeper) countDay(ctx context.Context, f *Fleet, span market.Span) (Day, []*Hour, error) {
	start, midnight := span.From.Day()
	day := Day{Start: start.Time(), Reckoning: Whole}
	before := b.statement().BySite()
	counts := b.Accounts
	if midnight > market.HourOf(f.Now) {
		day.Reckoning = SoFar
	}
	b.forecasts = day.Reckoning == SoFar && f.Config.Deferrable()
	hours, err := b.countSpan(ctx, f, span)
	if err == nil && b.forecasts && span.To < midnight {
		day.Reckoning, err = b.countPlan(ctx, f, market.Span{From: span.To, To: midnight})
	}
	if err != nil || day.Reckoning == Postponed {
		return day, hours, err
	}
	day.Hours = b.Hours - counts.Hours
	day.Unpriced = b.Unpriced - counts.Unpriced
	for j, line := range b.statement().BySite() {
		saving := line.Saving
		if len(before) > 0 {
			saving = addSaving(saving, -1, before[j].Saving)
		}
		day.bySite = append(day.bySite, SiteSaving{line.Site, saving})
		day.Saving = addSaving(day.Saving, 1, saving)
	}
	return day, hours, nil
}

// countPlan counts the rest of a day as it is planned, if the plan has every hour of it.
func (b *bookkeeper) countPlan(ctx context.Context, f *Fleet, rest market.Span) (Reckoning, error) {
	plan, err := f.Plan(ctx)
	if err != nil || b.last == nil {
		return Postponed, optional(err)
	}
	var entries []ledger.Entry
	for _, h := range plan.Hours {
		if at := market.HourOf(h.Hour); rest.Has(at) && len(h.Price) > 0 {
			entry := ledger.Entry{Hour: at, Fleet: b.last}
			entry.MW, _ = b.last.InOrder(h.MW)
			entry.Price, _ = b.last.InOrder(h.Price)
			entries = append(entries, entry)
		}
	}
	if len(entries) < int(rest.To-rest.From) {
		return Postponed, nil
	}
	for _, entry := range entries {
		b.money.Add(entry)
		b.Hours++
	}
	return Projected, nil
}

func addSaving(to ledger.Saving, times float64, s ledger.Saving) ledger.Saving {
	return ledger.Saving{
		Total:    to.Total + times*s.Total,
		Energy:   to.Energy + times*s.Energy,
		Demand:   to.Demand + times*s.Demand,
		Capacity: to.Capacity + times*s.Capacity,
		Work:     to.Work + times*s.Work,
	}
}

// Savings adds up so many New York days, of which the present one is the last.
func (h *History) Savings(days int) *Savings {
	s := &Savings{Days: slices.Clone(h.days[max(0, len(h.days)-days):]), Notes: h.notes}
	slices.Reverse(s.Days)
	for _, day := range s.Days {
		s.Total = addSaving(s.Total, 1, day.Saving)
		for j, part := range day.bySite {
			if j == len(s.Sites) {
				s.Sites = append(s.Sites, SiteSaving{Site: part.Site})
			}
			s.Sites[j].Saving = addSaving(s.Sites[j].Saving, 1, part.Saving)
		}
	}
	return s
}

// Counted reports whether the day has a saving yet.
func (d Day) Counted() bool { return d.Reckoning != Postponed }

// Since returns the start of the first day. There must be one.
func (s *Savings) Since() time.Time { return s.Days[len(s.Days)-1].Start }
