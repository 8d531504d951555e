package hourly

import (
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// reader gathers the columns of several files.
type reader struct {
	*History
	opts  Options
	wants []Want
	// columns holds, for each wanted name, its column in each file that has it.
	columns map[string][]*column
	// spare holds the columns that nobody asked for.
	spare []*column
	// header is the first file's, for errors about what is not there.
	header Place
}

func (r *reader) readFile(file File) error {
	tables, err := openTables(file, r.wants, r.opts)
	if err != nil {
		return err
	}
	for _, t := range tables {
		if err := r.readTable(t); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) readTable(t *table) error {
	if r.header.File == "" {
		r.header = t.place(t.HeaderLine)
	}
	if err := t.readTimes(r.opts); err != nil {
		return err
	}
	columns, err := t.columns(r.wants, r.opts)
	if err != nil {
		return err
	}
	for _, want := range r.wants {
		c, err := choose(columns, want.Name, r.opts)
		if err != nil {
			return err
		}
		if c != nil {
			r.columns[want.Name] = append(r.columns[want.Name], c)
		}
	}
	t.guessEnds(columns, r.opts)
	if err := t.resolve(columns); err != nil {
		return err
	}
	for _, c := range columns {
		if c.chosenFor == "" && c.hasNumbers() {
			r.spare = append(r.spare, c)
		}
	}
	r.Files = append(r.Files, t.summary())
	r.Notes = append(r.Notes, t.notes...)
	return nil
}

func (r *reader) readWanted() error {
	var names []string
	for _, want := range r.wants {
		names = append(names, want.Name)
		_, mapped := r.opts.Columns[want.Name]
		if len(r.columns[want.Name]) == 0 && (want.Required || mapped) {
			return r.missing(want)
		}
	}
	for _, want := range r.wants {
		columns := r.columns[want.Name]
		if len(columns) == 0 {
			continue
		}
		s, notes, err := build(want, columns, r.opts)
		if err != nil {
			return err
		}
		r.Notes = append(r.Notes, notes...)
		switch {
		case len(s.Values) > 0:
			r.Series = append(r.Series, s)
		case want.Required:
			return columns[0].header().errorf("%s has no hour with a value. %s", want.Name, strings.Join(notes, ". "))
		}
	}
	if len(r.Series) == 0 && len(r.wants) > 0 {
		return r.header.errorf("there are no values for any of %s; name a column with --column %s=HEADER%s", list(names), names[0], r.choices())
	}
	return nil
}

func (r *reader) missing(want Want) error {
	if header, mapped := r.opts.Columns[want.Name]; mapped {
		return r.header.errorf("there is no column %s, which --column gives for %q%s", sheet.Quote(header), want.Name, r.choices())
	}
	what := map[Kind]string{Signal: "signal", Draw: "site", Reading: "limit"}[want.Kind]
	return r.header.errorf("there is no column for the %s %q; name it with --column %s=HEADER%s", what, want.Name, want.Name, r.choices())
}

// choices ends an error with the columns that are still free.
func (r *reader) choices() string {
	if len(r.spare) == 0 {
		return ""
	}
	return ". There is " + list(labels(r.spare))
}

// maxOthers bounds the further columns that are read.
const maxOthers = 40

// readOthers reads the spare columns as signals, if asked to. A fault in one of them stops nothing.
func (r *reader) readOthers() {
	unused := labels(r.spare)
	if r.opts.Others {
		tried := unused[:min(len(unused), maxOthers)]
		unused = unused[len(tried):]
		for _, label := range tried {
			columns := slices.DeleteFunc(slices.Clone(r.spare), func(c *column) bool { return c.label != label })
			s, _, err := build(Want{Name: label}, columns, r.opts)
			if err != nil {
				r.notef("passed over the column %s: %v", sheet.Quote(label), err)
			} else if len(s.Values) > 0 {
				r.Others = append(r.Others, s)
			}
		}
	}
	if len(unused) > 0 {
		r.notef("passed over %s that nothing asks for: %s", count(len(unused), "column"), list(unused))
	}
}
