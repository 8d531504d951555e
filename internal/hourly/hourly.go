// Package hourly turns people's exports of meters and signals into hourly series.
//
// A file becomes a table, whose rows are placed in time and whose columns are
// matched to the wanted names. A series' cells, from all of its files, then
// become samples in one unit; the samples become spans of time; and each hour
// is the mean of its spans.
//
// What a file says about itself is believed, and [Options] overrule it. What is
// passed over is told in a note. What cannot be known is an error that names
// the flag which settles it. Every fault in a file is a [*sheet.Error].
package hourly

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"headroom/internal/market"
	"headroom/internal/sheet"
)

// Kind is what a series measures, which decides its unit.
type Kind int

const (
	// Signal is a series from outside. Power becomes MW; any other unit stays.
	Signal Kind = iota
	// Draw is a site's power, which becomes MW.
	Draw
	// Reading is a limit's meter. It is scaled to the size of the limit: MW or kW, kA or A.
	Reading
)

// Want names a series to read.
type Want struct {
	Name string
	Kind Kind
	// Required makes it an error that no file has the series.
	Required bool
	// Size is the series' scale: a site's max_mw, or a limit's bound. It may be 0 for a signal.
	Size float64
	// Believable, if set, reports whether a value could be true.
	Believable func(float64) bool
}

// Place is a line of a file.
type Place struct {
	File string
	Line int
}

func (p Place) String() string { return fmt.Sprintf("%s line %d", p.File, p.Line) }

func (p Place) errorf(format string, args ...any) error {
	return sheet.Errorf(p.File, p.Line, format, args...)
}

// Series is one quantity by hour.
type Series struct {
	Name string
	Kind Kind
	// Column is the header, or the name in a long table, that it was read from.
	Column string
	// Method says how the cells became hours: the unit, the spacing of the rows, any conversion.
	Method string
	// Unit is that of its cells, if known.
	Unit string
	// Bare is true if neither the file nor a flag gave a unit.
	Bare bool
	// Step is the usual time between its rows.
	Step time.Duration
	// Resolution is the step to which its meter rounds, or 0 if none shows.
	Resolution float64
	// Values holds each hour's mean. A gap has no entry.
	Values map[market.Hour]float64
	// Places holds each hour's first line.
	Places map[market.Hour]Place
	// Suspects holds, for the hours that have one, the line of a cell such as 0 or -1, which
	// may be true or may be a logger's code for "missing". Only a fit can tell.
	Suspects map[market.Hour]Place
}

// Hours returns the hours that have a value, in order.
func (s *Series) Hours() []market.Hour { return slices.Sorted(maps.Keys(s.Values)) }

// Without returns the series with gaps in some hours.
func (s *Series) Without(hours []market.Hour) *Series {
	rest := *s
	rest.Values = maps.Clone(s.Values)
	for _, h := range hours {
		delete(rest.Values, h)
	}
	return &rest
}

// Summary says in one line what was read.
func (s *Series) Summary() string {
	hours := s.Hours()
	first, last := hours[0], hours[len(hours)-1]
	return fmt.Sprintf("%s: %s from %s to %s, with %d missing; read from %s: %s",
		s.Name, count(len(hours), "hour"), first, last, int(last-first)+1-len(hours), sheet.Quote(s.Column), s.Method)
}

// History is what some files hold.
type History struct {
	// Series holds the wanted series that were found, in the order asked for. None is empty.
	Series []*Series
	// Others holds the further columns of numbers, if [Options.Others] asked for them.
	Others []*Series
	// Files says how the times of each file were understood.
	Files []string
	// Notes says what was passed over or assumed, and why.
	Notes []string
}

// Find returns a wanted series, or nil.
func (h *History) Find(name string) *Series {
	for _, s := range h.Series {
		if s.Name == name {
			return s
		}
	}
	return nil
}

// ByHour returns the wanted series by hour and name. A gap has no entry.
func (h *History) ByHour() map[market.Hour]map[string]float64 {
	hours := map[market.Hour]map[string]float64{}
	for _, s := range h.Series {
		for hour, v := range s.Values {
			if hours[hour] == nil {
				hours[hour] = map[string]float64{}
			}
			hours[hour][s.Name] = v
		}
	}
	return hours
}

// Understood returns a line for each file and each wanted series, saying how it was read.
func (h *History) Understood() []string {
	lines := slices.Clone(h.Files)
	for _, s := range h.Series {
		lines = append(lines, s.Summary())
	}
	return lines
}

func (h *History) notef(format string, args ...any) {
	h.Notes = append(h.Notes, fmt.Sprintf(format, args...))
}

// ReadSignals reads the named signals. One that no file has gets a note; it is an error if none is found.
func ReadSignals(paths, names []string, opts Options) (*History, error) {
	wants := make([]Want, len(names))
	for i, name := range names {
		wants[i] = Want{Name: name, Kind: Signal}
	}
	h, err := Read(paths, wants, opts)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if h.Find(name) == nil {
			h.notef("no file has values for the signal %q; name its column with --column %s=HEADER", name, name)
		}
	}
	return h, nil
}

// Read reads the wanted series from CSV files and workbooks. The files may hold
// different series, different stretches of time, or both.
func Read(paths []string, wants []Want, opts Options) (*History, error) {
	files := make([]File, len(paths))
	for i, path := range paths {
		data, err := sheet.ReadFile(path)
		if err != nil {
			return nil, err
		}
		files[i] = File{Name: path, Data: data}
	}
	return Parse(files, wants, opts)
}

// File is a file's name and bytes.
type File struct {
	Name string
	Data []byte
}

// Parse is [Read] for files that are in memory.
func Parse(files []File, wants []Want, opts Options) (*History, error) {
	if len(files) == 0 {
		return &History{}, nil
	}
	if err := opts.check(wants); err != nil {
		return nil, sheet.Errorf(files[0].Name, 0, "%v", err)
	}
	r := &reader{History: &History{}, opts: opts, wants: wants, columns: map[string][]*column{}}
	for _, file := range files {
		if err := r.readFile(file); err != nil {
			return nil, err
		}
	}
	if err := r.readWanted(); err != nil {
		return nil, err
	}
	r.readOthers()
	return r.History, nil
}
