package hourly

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"headroom/internal/sheet"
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

// commonUnit brings the samples to one unit. A bare number among others, such as a 0, takes theirs if they all agree.
func (b *builder) commonUnit() (measure, error) {
	var common, bare *sample
	mixed := false
	for i := range b.samples {
		s := &b.samples[i]
		switch {
		case s.missing():
		case s.unit.base == "" && s.value != 0:
			bare = cmp.Or(bare, s)
		case s.unit.base == "":
		case common == nil:
			common = s
		case s.unit.base != common.unit.base:
			return measure{}, s.place.errorf("%s is in %s here, but in %s on %s; read one kind at a time, or give the unit of all with --unit %s=UNIT",
				b.want.Name, sheet.Quote(s.unit.String()), sheet.Quote(common.unit.String()), common.place, b.want.Name)
		default:
			mixed = mixed || s.unit != common.unit
		}
	}
	var unit measure
	if common != nil {
		unit = common.unit
	}
	if bare != nil && common != nil && (mixed || bare.place.File != common.place.File && unit.takesPrefix() && unit != measure{watts, mega}) {
		return unit, bare.place.errorf("%s has no unit here, but is in %s on %s; if all are alike, give --unit %s=%s", b.want.Name, unit, common.place, b.want.Name, unit)
	}
	if b.want.Kind == Draw && unit.base != "" && !unit.isPower() {
		return unit, common.place.errorf("%s is in %s, but a site's draw is power or energy; choose another column with --column %s=HEADER, or convert with --unit %s=0.95kW or the like",
			b.want.Name, sheet.Quote(unit.String()), b.want.Name, b.want.Name)
	}
	for i := range b.samples {
		s := &b.samples[i]
		if s.unit.base != "" {
			s.value = shift(s.value, s.unit.exponent-unit.exponent)
		}
		s.value *= cmp.Or(b.stated.factor, 1)
	}
	if b.stated.factor != 0 {
		b.didf("times %g", b.stated.factor)
	}
	return unit, nil
}

// sortSamples puts the samples in order, with one for each moment. Where two
// disagree the moment is a gap; where many do, the rows are not of one series.
func (b *builder) sortSamples() error {
	slices.SortStableFunc(b.samples, func(x, y sample) int { return cmp.Compare(x.at, y.at) })
	var kept []sample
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

// finalExponent returns the prefix that a series is given in. A limit has the unit of its
// bound, which fleet.yaml does not name: it is the one that brings the readings nearest to it.
func (b *builder) finalExponent(unit measure, typical float64) int {
	if b.want.Kind != Reading || b.want.Size == 0 || typical == 0 {
		if unit.isPower() {
			return mega
		}
		return unit.exponent
	}
	distance := func(exponent int) float64 {
		// A limit is often far under its bound, and seldom far over it.
		ratio := math.Log(shift(typical, unit.exponent-exponent) / b.want.Size)
		return max(3*ratio, -ratio)
	}
	return slices.MinFunc([]int{unit.exponent, mega, kilo, 0}, func(x, y int) int { return cmp.Compare(distance(x), distance(y)) })
}

// typical returns a value that nine in ten of those that are not 0 stay under, in size.
func typical(spans []span) float64 {
	var sizes []float64
	for _, s := range spans {
		if s.value != 0 {
			sizes = append(sizes, math.Abs(s.value))
		}
	}
	if len(sizes) == 0 {
		return 0
	}
	slices.Sort(sizes)
	return sizes[(len(sizes)-1)*9/10]
}

func (b *builder) rescale(spans []span, unit measure) {
	if !unit.takesPrefix() {
		return
	}
	final := measure{base: unit.base, exponent: b.finalExponent(unit, typical(spans))}
	for i := range spans {
		spans[i].value = shift(spans[i].value, unit.exponent-final.exponent)
	}
	if final.base == wattHours && !b.keepsEnergy {
		final.base = watts
	}
	if final != unit {
		b.didf("converted to %s", final)
	}
}

// believable passes over a few values that cannot be true. Many of them mean another unit, or a meter the wrong way round.
func (b *builder) believable(spans []span, unit measure) ([]span, error) {
	if b.want.Believable == nil {
		return spans, nil
	}
	var kept, high, low []span
	nonzero := 0
	for _, s := range spans {
		nonzero += btoi(s.value != 0)
		switch {
		case b.want.Believable(s.value):
			kept = append(kept, s)
		case s.value > 0:
			high = append(high, s)
		default:
			low = append(low, s)
		}
	}
	name := b.want.Name
	switch {
	case b.want.Kind == Draw && 4*len(high) > nonzero:
		return nil, high[0].place.errorf("%s drew %g MW, but its max_mw is %g; if the column is in kW or kWh, give --unit %s=kW or the like", name, high[0].value, b.want.Size, name)
	case b.want.Kind == Draw && 2*len(low) > nonzero:
		return nil, low[0].place.errorf("%s drew %g MW; if its meter counts draw as negative, give --unit %s=-%s", name, low[0].value, name, cmp.Or(unit.String(), "MW"))
	case b.stated.asWritten && b.want.Kind == Reading && 4*len(high)+4*len(low) > nonzero:
		return spans, nil
	case 4*len(high)+4*len(low) > nonzero && b.want.Kind != Draw:
		s := slices.Concat(high, low)[0]
		return nil, s.place.errorf("%s reads %g, far beyond its limit of %g; give its unit with --unit %s=kW or the like, or --unit %s=none to take it as it is", name, s.value, b.want.Size, name, name)
	}
	for _, s := range slices.Concat(high, low) {
		b.passOver(s.place, "a value that cannot be true", strconv.FormatFloat(s.value, 'g', 5, 64))
	}
	return kept, nil
}

var energyWord = regexp.MustCompile(`(?i)energy|consumption|usage|[km]wh`)

// speaksOfEnergy reports whether a column with no unit is called energy, in its header or the file's title.
func (b *builder) speaksOfEnergy() bool {
	return slices.ContainsFunc(b.columns, func(c *column) bool {
		inTitle := slices.ContainsFunc(c.table.Title, func(cells []string) bool {
			_, unit := splitUnit(strings.Join(cells, " "))
			return unit.base == wattHours
		})
		return inTitle || energyWord.MatchString(c.label+" "+c.table.Header[c.at])
	})
}
