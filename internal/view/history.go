package view

import (
	"context"
	"math"
	"slices"

	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// Track holds a value for each hour of a [History], and NaN where there is none. Single precision is enough for a chart.
type Track []float32

// SiteTracks is what one site, or the whole fleet, was asked and drew.
type SiteTracks struct {
	// Asked is the fallback in an hour whose allocation did not reach the sites.
	// The fleet's Drawn counts a site that reported nothing at what it was asked, and its Price is the sites' mean.
	Asked, Drawn, Fallback, Price Track
}

// LimitTracks is what one limit read, and what was certified and allowed.
type LimitTracks struct{ Reading, Lower, Upper, Min, Max Track }

// What an hour's state can be, beside a mode.
const (
	Missed  = "missed"
	Guarded = "guard"
)

// History is some whole New York days and the present one, in little memory. Nothing may change it.
type History struct {
	Span market.Span
	// States holds each hour's mode, or else [Missed] or [Guarded].
	States                    []string
	Fleet                     SiteTracks
	LowestPrice, HighestPrice Track
	Sites                     map[string]*SiteTracks
	Limits                    map[string]*LimitTracks

	days  []Day
	notes []string
}

// Turn runs one short read. It lets a caller put other work between the reads of a long job.
type Turn func(ctx context.Context, read func(context.Context) error) error

// History reads so many days before the present one, and that. It holds one day's decisions in memory at a time.
func (f *Fleet) History(ctx context.Context, days int, turn Turn) (*History, error) {
	now := market.HourOf(f.Now)
	shown := market.Span{From: daysBefore(now, days), To: now + 1}
	var books *bookkeeper
	var counted market.Span
	var guards []wire.GuardedHour
	err := turn(ctx, func(ctx context.Context) (err error) {
		if books, counted, err = f.openBooks(ctx, shown); err != nil {
			return err
		}
		guards, err = f.db.Guards(ctx, f.Config.Fleet, shown)
		return err
	})
	if err != nil {
		return nil, err
	}
	shown.From = min(max(shown.From, counted.From), shown.To)
	history := f.newHistory(shown)
	for from := counted.From; from < counted.To; {
		_, midnight := from.Day()
		span := market.Span{From: from, To: min(midnight, counted.To)}
		if err := turn(ctx, func(ctx context.Context) error { return history.readDay(ctx, f, books, span) }); err != nil {
			return nil, err
		}
		from = midnight
	}
	for _, guard := range guards {
		if at := market.HourOf(guard.Hour); shown.Has(at) {
			history.States[at-shown.From] = Guarded
		}
	}
	history.notes = books.Notes
	return history, nil
}

// daysBefore returns the first hour of the New York day that is so many before h's.
func daysBefore(h market.Hour, days int) market.Hour {
	start, _ := h.Day()
	return market.HourOf(start.Local().AddDate(0, 0, -days))
}

func (f *Fleet) newHistory(span market.Span) *History {
	hours := int(span.To - span.From)
	blank := func() Track { return slices.Repeat(Track{float32(math.NaN())}, hours) }
	h := &History{
		Span:         span,
		States:       slices.Repeat([]string{Missed}, hours),
		Fleet:        SiteTracks{blank(), blank(), blank(), blank()},
		LowestPrice:  blank(),
		HighestPrice: blank(),
		Sites:        map[string]*SiteTracks{},
		Limits:       map[string]*LimitTracks{},
	}
	for _, name := range f.Config.SiteNames() {
		h.Sites[name] = &SiteTracks{blank(), blank(), blank(), blank()}
	}
	for _, name := range f.Config.LimitNames() {
		h.Limits[name] = &LimitTracks{blank(), blank(), blank(), blank(), blank()}
	}
	return h
}

// readDay counts a day's money and, if the day is shown, keeps its hours.
func (h *History) readDay(ctx context.Context, f *Fleet, books *bookkeeper, span market.Span) error {
	day, hours, err := books.countDay(ctx, f, span)
	if err != nil || span.To <= h.Span.From {
		return err
	}
	h.days = append(h.days, day)
	for _, hour := range hours {
		h.addSites(hour)
		h.addLimits(hour)
	}
	return nil
}

func (t Track) set(i market.Hour, value *float64) {
	if value != nil {
		t[i] = float32(*value)
	}
}

func (h *History) addSites(hour *Hour) {
	i := hour.at() - h.Span.From
	if hour.Delivery == store.Sent {
		h.States[i] = string(hour.Mode)
	}
	told := hour.told()
	drawn := 0.0
	for name, asked := range told {
		applied := lookUp(hour.AppliedMW, name)
		if applied != nil {
			drawn += *applied
		} else {
			drawn += asked
		}
		if site := h.Sites[name]; site != nil {
			site.Asked.set(i, &asked)
			site.Drawn.set(i, applied)
			site.Fallback.set(i, lookUp(hour.FallbackMW, name))
			site.Price.set(i, lookUp(hour.Price, name))
		}
	}
	h.Fleet.Asked[i] = float32(Total(told))
	h.Fleet.Fallback[i] = float32(Total(hour.FallbackMW))
	if len(hour.AppliedMW) > 0 {
		h.Fleet.Drawn[i] = float32(drawn)
	}
	lowest, mean, highest := Spread(hour.Price)
	h.LowestPrice[i] = float32(lowest)
	h.Fleet.Price[i] = float32(mean)
	h.HighestPrice[i] = float32(highest)
}

// Spread returns the lowest, the mean and the highest of the sites' figures, or NaN if there are none.
func Spread(bySite map[string]float64) (lowest, mean, highest float64) {
	if len(bySite) == 0 {
		return math.NaN(), math.NaN(), math.NaN()
	}
	lowest, highest = math.Inf(1), math.Inf(-1)
	for _, v := range bySite {
		lowest = min(lowest, v)
		highest = max(highest, v)
	}
	return lowest, Total(bySite) / float64(len(bySite)), highest
}

func (h *History) addLimits(hour *Hour) {
	i := hour.at() - h.Span.From
	for _, l := range hour.Limits {
		if limit := h.Limits[l.Name]; limit != nil {
			limit.Reading.set(i, lookUp(hour.Readings, l.Name))
			limit.Lower.set(i, l.Lower)
			limit.Upper.set(i, l.Upper)
			limit.Min.set(i, l.Min)
			limit.Max.set(i, l.Max)
		}
	}
}
