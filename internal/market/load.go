package market

import (
	"cmp"
	"encoding/csv"
	"io"
	"slices"
	"strconv"
)

// LoadHour is the state's load in one hour, in MW. Load is never 0, so 0 is a gap.
type LoadHour struct {
	Hour   Hour
	Actual float64
	// Forecast is the one that NYISO posted on the morning of the day before.
	Forecast float64
}

// Merge lays newer figures over l's.
func (l *LoadHour) Merge(newer LoadHour) {
	l.Actual = cmp.Or(newer.Actual, l.Actual)
	l.Forecast = cmp.Or(newer.Forecast, l.Forecast)
}

// LoadSeries is load in order of hour, once for each hour that has any figure.
type LoadSeries []LoadHour

func (s LoadSeries) search(h Hour) int {
	at, _ := slices.BinarySearchFunc(s, h, func(l LoadHour, h Hour) int { return cmp.Compare(l.Hour, h) })
	return at
}

// At returns an hour's load, with gaps if the series lacks it.
func (s LoadSeries) At(h Hour) LoadHour {
	if at := s.search(h); at < len(s) && s[at].Hour == h {
		return s[at]
	}
	return LoadHour{Hour: h}
}

// Within returns the hours in a span.
func (s LoadSeries) Within(span Span) LoadSeries {
	return s[s.search(span.From):s.search(max(span.From, span.To))]
}

// Span returns the hours from the first through the last.
func (s LoadSeries) Span() Span {
	if len(s) == 0 {
		return Span{}
	}
	return Span{s[0].Hour, s[len(s)-1].Hour + 1}
}

// CombineLoad sorts hours, in place, into a series. Of two figures for one hour, the later wins.
func CombineLoad(hours []LoadHour) LoadSeries {
	slices.SortStableFunc(hours, func(a, b LoadHour) int { return cmp.Compare(a.Hour, b.Hour) })
	out := hours[:0]
	for _, l := range hours {
		if n := len(out); n > 0 && out[n-1].Hour == l.Hour {
			out[n-1].Merge(l)
		} else {
			out = append(out, l)
		}
	}
	return out
}

// WriteCSV writes hour, NYCA and NYCA_forecast for every hour of the span, a gap empty.
func (s LoadSeries) WriteCSV(w io.Writer, span Span) error {
	format := func(mw float64) string {
		if mw == 0 {
			return ""
		}
		return strconv.FormatFloat(mw, 'f', -1, 64)
	}
	out := csv.NewWriter(w)
	err := out.Write([]string{"hour", "NYCA", "NYCA_forecast"})
	for h := span.From; h < span.To && err == nil; h++ {
		l := s.At(h)
		err = out.Write([]string{h.String(), format(l.Actual), format(l.Forecast)})
	}
	out.Flush()
	return out.Error()
}
