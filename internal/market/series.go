package market

import (
	"cmp"
	"encoding/csv"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Row is one hour's prices in $/MWh. Zero is a real price, so absence is kept in Has.
type Row struct {
	Hour  Hour
	Price [ZoneCount]float64
	// Has has bit z set if zone z has a price. Derived has it set if that price
	// was weighted from five-minute rows, and so yields to NYISO's own hourly figure.
	Has, Derived uint16
}

// Get returns a zone's price.
func (r *Row) Get(z Zone) (price float64, ok bool) { return r.Price[z], r.Has>>z&1 == 1 }

// Set gives a zone a price.
func (r *Row) Set(z Zone, price float64) { r.Price[z], r.Has = price, r.Has|1<<z }

// Merge lays newer prices over r's.
func (r *Row) Merge(newer *Row) {
	take := newer.Has &^ (newer.Derived & r.Has &^ r.Derived)
	for z := range r.Price {
		if take>>z&1 == 1 {
			r.Price[z] = newer.Price[z]
		}
	}
	r.Has |= take
	r.Derived = r.Derived&^take | newer.Derived&take
}

// Series is rows in order of hour, one for each hour that has any price.
type Series []Row

// search returns the position of the first row at or after h.
func (s Series) search(h Hour) int {
	if len(s) > 0 {
		if guess := int(h - s[0].Hour); guess >= 0 && guess < len(s) && s[guess].Hour == h {
			return guess
		}
	}
	at, _ := slices.BinarySearchFunc(s, h, func(r Row, h Hour) int { return cmp.Compare(r.Hour, h) })
	return at
}

// At returns an hour's row, or nil.
func (s Series) At(h Hour) *Row {
	if at := s.search(h); at < len(s) && s[at].Hour == h {
		return &s[at]
	}
	return nil
}

// Within returns the rows in a span.
func (s Series) Within(span Span) Series {
	return s[s.search(span.From):s.search(max(span.From, span.To))]
}

// Span returns the hours from the first row through the last.
func (s Series) Span() Span {
	if len(s) == 0 {
		return Span{}
	}
	return Span{s[0].Hour, s[len(s)-1].Hour + 1}
}

// Fill writes the zones' prices for hour h to dst, and reports whether all are there.
func (s Series) Fill(dst []float64, h Hour, zones []Zone) bool {
	row := s.At(h)
	if row == nil {
		return false
	}
	for i, z := range zones {
		var ok bool
		if dst[i], ok = row.Get(z); !ok {
			return false
		}
	}
	return true
}

// Combine sorts rows, in place, into a series. Of two prices for one zone and hour, the later wins.
func Combine(rows []Row) Series {
	if byHour := func(a, b Row) int { return cmp.Compare(a.Hour, b.Hour) }; !slices.IsSortedFunc(rows, byHour) {
		slices.SortStableFunc(rows, byHour)
	}
	out := rows[:0]
	for i := range rows {
		if n := len(out); n > 0 && out[n-1].Hour == rows[i].Hour {
			out[n-1].Merge(&rows[i])
		} else {
			out = append(out, rows[i])
		}
	}
	return out
}

// WriteWide writes the wide CSV: a row for every hour of the span, a missing price empty.
func (s Series) WriteWide(w io.Writer, span Span, zones []Zone) error {
	out := csv.NewWriter(w)
	cells := []string{"hour"}
	for _, z := range zones {
		cells = append(cells, z.String())
	}
	err := out.Write(cells)
	for h := span.From; h < span.To && err == nil; h++ {
		clear(cells)
		cells[0] = h.String()
		if row := s.At(h); row != nil {
			for i, z := range zones {
				if price, ok := row.Get(z); ok {
					cells[i+1] = formatPrice(price)
				}
			}
		}
		err = out.Write(cells)
	}
	out.Flush()
	return out.Error()
}

// formatPrice writes cents, and more digits only if the price has them.
func formatPrice(price float64) string {
	text := strconv.FormatFloat(price, 'f', -1, 64)
	if dot := strings.IndexByte(text, '.'); dot < 0 || len(text)-dot < 3 {
		return strconv.FormatFloat(price, 'f', 2, 64)
	}
	return text
}

// Synthesize returns invented prices with a daily swing, weather that lasts for
// days, and a cheap North. They are for demonstrations and tests only.
func Synthesize(span Span, seed uint64) Series {
	rng := rand.New(rand.NewPCG(seed, uint64(span.From)))
	series := make(Series, 0, span.To-span.From)
	var weather float64
	var local [ZoneCount]float64
	for h := span.From; h < span.To; h++ {
		weather = 0.98*weather + 0.06*rng.NormFloat64()
		daily := 0.35 * math.Sin(float64(h.Local().Hour()-10)*math.Pi/12)
		row := Row{Hour: h}
		for z := range Zone(ZoneCount) {
			local[z] = 0.9*local[z] + 0.07*rng.NormFloat64()
			level := 26 + float64(z%5)
			if z.String() == "NORTH" {
				level = 16
			}
			row.Set(z, math.Round(100*level*math.Exp(weather+daily+local[z]))/100)
		}
		series = append(series, row)
	}
	return series
}
