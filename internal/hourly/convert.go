package hourly

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"headroom/internal/sheet"
)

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
	sizes := make([]float64, 0, len(spans))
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
	if b.want.Believable == nil || b.want.Kind == Reading && b.stated.asWritten && b.stated.factor == 0 {
		return spans, nil
	}
	kept := spans[:0]
	var high, low []span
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
