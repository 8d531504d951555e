package hourly

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// builder turns the columns of one wanted series into hours.
type builder struct {
	want    Want
	opts    Options
	stated  Unit
	columns []*column
	// missing holds the numbers among [Options.Missing].
	missing []float64
	samples []sample
	// unit is the one that the samples were brought to.
	unit measure
	// doubtful holds the two moments of each row that a clock change leaves open.
	doubtful []span
	// method gathers the phrases of [Series.Method].
	method    []string
	omissions []*omission
	notes     []string
	// keepsEnergy is true of a signal that is an amount, such as a daily_mwh, and so is not turned into power.
	keepsEnergy bool
}

// omission is the cells that were passed over for one reason.
type omission struct {
	reason string
	cells  []string
	places []Place
}

func (b *builder) passOver(place Place, reason, cell string) {
	at := slices.IndexFunc(b.omissions, func(o *omission) bool { return o.reason == reason })
	if at < 0 {
		at = len(b.omissions)
		b.omissions = append(b.omissions, &omission{reason: reason})
	}
	o := b.omissions[at]
	o.places = append(o.places, place)
	if len(o.cells) < maxListed && cell != "" {
		o.cells = appendNew(o.cells, cell)
	}
}

func (b *builder) notef(format string, args ...any) {
	b.notes = append(b.notes, b.want.Name+": "+fmt.Sprintf(format, args...))
}

func (b *builder) didf(format string, args ...any) {
	b.method = appendNew(b.method, fmt.Sprintf(format, args...))
}

func formatValue(v float64) string { return strconv.FormatFloat(v, 'g', 10, 64) }

// build reads a series from its column in each file.
func build(want Want, columns []*column, opts Options) (*Series, []string, error) {
	b := &builder{want: want, opts: opts, stated: opts.Units[want.Name], columns: columns}
	for _, text := range opts.Missing {
		if v, err := strconv.ParseFloat(text, 64); err == nil {
			b.missing = append(b.missing, v)
		}
	}
	for _, c := range columns {
		if err := b.readCells(c); err != nil {
			return nil, nil, err
		}
	}
	b.dropSentinels()
	spans, err := b.spans()
	if err != nil {
		return nil, nil, err
	}
	s := b.average(spans)
	s.Unit = b.unit.String()
	s.Bare = s.Unit == "" && !b.stated.stated()
	s.Step = spacingOf(b.samples).step
	s.Resolution = resolution(spans)
	s.Column = strings.Join(labels(columns), ", ")
	s.Method = strings.Join(b.method, ", ")
	for _, o := range b.omissions {
		reason := o.reason
		if len(o.cells) > 0 {
			reason += " (" + list(o.cells) + ")"
		}
		b.notef("passed over %s with %s: %s", count(len(o.places), "cell"), reason, Lines(o.places))
	}
	return s, b.notes, nil
}

// spans returns the stretches of time that the samples speak for, with values in the series' final unit.
func (b *builder) spans() ([]span, error) {
	unit, err := b.commonUnit()
	if err != nil {
		return nil, err
	}
	b.unit = unit
	if err := b.sortSamples(); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(b.samples, func(s sample) bool { return !s.missing() }) {
		return nil, nil
	}
	isTotal, err := b.isRunningTotal(unit)
	if err != nil {
		return nil, err
	}
	var spans []span
	switch {
	case isTotal:
		spans = b.differences()
		b.didf("a running total in %s, differenced", unit)
	case unit.base == wattHours:
		spans, err = b.energies(unit)
	default:
		spans, err = b.levels(unit)
	}
	if err != nil {
		return nil, err
	}
	b.rescale(spans, unit)
	return b.believable(spans, unit)
}

// sortSamples puts the samples in order, with one for each moment. Where two
// disagree the moment is a gap; where many do, the rows are not of one series.
func (b *builder) sortSamples() error {
	slices.SortStableFunc(b.samples, func(x, y sample) int { return cmp.Compare(x.at, y.at) })
	kept := b.samples[:0]
	var clashes [][2]Place
	for _, s := range b.samples {
		if len(kept) == 0 || kept[len(kept)-1].at != s.at {
			kept = append(kept, s)
			continue
		}
		last := &kept[len(kept)-1]
		if !s.missing() && !last.missing() && math.Abs(s.value-last.value) > 1e-9*math.Abs(s.value) {
			clashes = append(clashes, [2]Place{last.place, s.place})
			last.value = math.NaN()
		}
	}
	if len(clashes) > len(kept)/10 {
		other := clashes[0][0].String()
		if clashes[0][0].File == clashes[0][1].File {
			other = fmt.Sprintf("line %d", clashes[0][0].Line)
		}
		return clashes[0][1].errorf("this time is on %s too, with another value for %s; if the rows are of several series, "+
			"give --name-column HEADER, and if dates and times of day are apart, --time-column DATE,TIME", other, b.want.Name)
	}
	for _, clash := range clashes {
		for _, place := range clash {
			b.passOver(place, "one time but different values", "")
		}
	}
	b.samples = kept
	return nil
}
