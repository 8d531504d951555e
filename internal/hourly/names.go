package hourly

import (
	"regexp"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

var (
	// namePath is what systems put before a name, as in "sensor." or "plant/meters/".
	namePath = regexp.MustCompile(`^.*[./\\:]`)
	// quantityWord is what they put after it.
	quantityWord = regexp.MustCompile(`(?:power|load|draw|demand|energy|usage|total|mean|avg|average)+$`)
)

// unlike is the likeness of a label that does not name a series.
const unlike = 5

// withoutUnit is the likeness of a label that is the name and a unit.
const withoutUnit = 2

// likeness says how loosely a label spells a name: 0 for exactly, up to [unlike].
func likeness(label, name string) int {
	key := sheet.Key(name)
	if label == name {
		return 0
	}
	if key == "" || !strings.Contains(sheet.Key(label), key) {
		return unlike
	}
	bare, _ := splitUnit(label)
	last := sheet.Key(namePath.ReplaceAllString(bare, ""))
	for i, spelling := range []string{sheet.Key(label), sheet.Key(bare), last, quantityWord.ReplaceAllString(last, "")} {
		if spelling == key {
			return i + 1
		}
	}
	return unlike
}

// sought returns the label under which a wanted series is looked for.
func sought(name string, opts Options) string {
	if label, mapped := opts.Columns[name]; mapped {
		return label
	}
	return name
}

func namesAny(cells []string, name string, opts Options) bool {
	return slices.ContainsFunc(cells, func(cell string) bool { return likeness(cell, sought(name, opts)) < unlike })
}

// choose returns the column of a wanted series, or nil if the table has none.
func choose(columns []*column, name string, opts Options) (*column, error) {
	label := sought(name, opts)
	_, mapped := opts.Columns[name]
	var best []*column
	closest := unlike - 1
	for _, c := range columns {
		distance := likeness(c.label, label)
		if distance == unlike && slices.ContainsFunc(c.aliases, func(alias string) bool { return likeness(alias, label) <= withoutUnit }) {
			distance = unlike - 1
		}
		if distance < closest {
			closest = distance
			best = nil
		}
		if distance == closest {
			best = append(best, c)
		}
	}
	if len(best) == 0 {
		return nil, nil
	}
	c := best[0]
	if len(best) > 1 {
		return nil, c.header().errorf("the column for %q is ambiguous: it could be %s or %s; choose with --column %s=HEADER",
			name, sheet.Quote(c.label), sheet.Quote(best[1].label), name)
	}
	if c.chosenFor != "" && !mapped {
		return nil, c.header().errorf("the column for %q is ambiguous: %s is that of %q; choose with --column %s=HEADER", name, sheet.Quote(c.label), c.chosenFor, name)
	}
	c.chosenFor = name
	return c, nil
}
