package market

import (
	"fmt"
	"slices"
	"strings"
)

// Summary says what was understood of the files read. Those read alike share a line.
type Summary struct {
	groups []group
	notes  []string
}

// reading is what files must share to be described together.
type reading struct {
	market       Market
	basis, times string
	zones        uint16
}

type group struct {
	reading
	first        string
	files, hours int
	span         Span
}

// Add takes in a file.
func (s *Summary) Add(f *File) {
	for _, note := range f.Notes {
		s.notes = append(s.notes, f.Name+": "+note)
	}
	how := reading{market: f.Market, basis: f.Basis, times: f.Times}
	for i := range f.Rows {
		how.zones |= f.Rows[i].Has
	}
	span, hours := f.Rows.Span(), len(f.Rows)
	if f.Market == StateLoad {
		span, hours = f.Load.Span(), len(f.Load)
	}
	if hours == 0 {
		s.notes = append(s.notes, f.Name+": it covers no whole hour")
		return
	}
	at := slices.IndexFunc(s.groups, func(g group) bool { return g.reading == how })
	if at < 0 {
		at = len(s.groups)
		s.groups = append(s.groups, group{reading: how, first: f.Name, span: span})
	}
	g := &s.groups[at]
	g.files++
	g.hours += hours
	g.span = Span{From: min(g.span.From, span.From), To: max(g.span.To, span.To)}
}

// Lines returns a line for each kind of file, and then the notes on what was left out.
func (s *Summary) Lines() (lines []string) {
	for _, g := range s.groups {
		name := g.first
		if g.files > 1 {
			name += fmt.Sprintf(" and %d more", g.files-1)
		}
		what := fmt.Sprintf("%s prices, %s; %s", g.market.Name(), g.basis, zoneList(g.zones))
		if g.market == StateLoad {
			what = "the state's load, " + g.basis
		}
		when := fmt.Sprintf("%s from %s to %s", count(g.hours, "hour"), g.span.From, g.span.To)
		if missing := int(g.span.To-g.span.From) - g.hours; missing > 0 {
			when += fmt.Sprintf(", with %d missing between", missing)
		}
		lines = append(lines, fmt.Sprintf("%s: %s; %s; %s.", name, what, when, g.times))
	}
	return append(lines, s.notes...)
}

func zoneList(has uint16) string {
	if has == 1<<ZoneCount-1 {
		return "all zones"
	}
	var names []string
	for z := range Zone(ZoneCount) {
		if has>>z&1 == 1 {
			names = append(names, z.String())
		}
	}
	return strings.Join(names, ", ")
}
