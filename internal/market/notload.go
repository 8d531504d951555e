package market

import (
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// errIsLoad marks the refusal of a table of load where prices are wanted.
var errIsLoad = errors.New("load belongs in ingest-lbmp import --market load, or backtest --load")

// leastLoad is, for each zone, a figure in MW that its usual load is well above,
// and that its price in $/MWh stays above only in the worst days of a decade.
var leastLoad = [ZoneCount]float64{800, 500, 800, 300, 300, 600, 450, 150, 300, 800, 800, 800, 800, 800, 800}

func isLoadColumn(cell string) bool {
	return !saysPrice.MatchString(cell) && !isZoneColumn(cell) && (saysLoad.MatchString(cell) || isStateColumn(cell))
}

func isStateColumn(cell string) bool {
	key := sheet.Key(cell)
	return key == "nyiso" || strings.HasPrefix(key, "nyca")
}

func refuseLoad(t *sheet.Table, evidence string) error {
	return fmt.Errorf("%w; %w", t.Errorf(t.HeaderLine, "this is load, not prices: %s", evidence), errIsLoad)
}

func doubtLoad(t *sheet.Table, evidence string) error {
	return fmt.Errorf("%w; %w", t.Errorf(t.HeaderLine, "this looks like load, not prices: %s. If they are prices, give --not-load", evidence), errIsLoad)
}

// checkLabels refuses a table that speaks of load and nowhere of price.
func checkLabels(t *sheet.Table, file string) error {
	labels := []string{t.Sheet, titleOf(t), path.Base(file)}
	if at := slices.IndexFunc(t.Header, isLoadColumn); at >= 0 {
		return doubtLoad(t, "it has the column "+sheet.Quote(t.Header[at]))
	}
	for _, label := range labels {
		if saysPrice.MatchString(label) {
			break
		}
		if saysLoad.MatchString(label) {
			return doubtLoad(t, "it is called "+sheet.Quote(label))
		}
	}
	return nil
}

// checkLevels refuses figures that behave as load does, whatever they are called:
// in three zones of four they are high, and stay so.
func checkLevels(t *sheet.Table, byZone *[ZoneCount][]figure) error {
	const fewest = 4
	var zones, steady, figures int
	var evidence string
	for z, series := range byZone {
		var values []float64
		for _, f := range series {
			if !math.IsNaN(f.value) {
				values = append(values, f.value)
			}
		}
		if len(values) == 0 {
			continue
		}
		slices.Sort(values)
		low := values[len(values)/10]
		median := values[len(values)/2]
		zones++
		figures += len(values)
		if median >= leastLoad[z] && low >= median/3 {
			steady++
			evidence = fmt.Sprintf("%s stays near %.0f", Zone(z), median)
		}
	}
	if figures >= fewest && 4*steady >= 3*zones {
		return doubtLoad(t, evidence)
	}
	return nil
}

func titleOf(t *sheet.Table) string {
	return strings.TrimSpace(strings.Join(slices.Concat(t.Title...), " "))
}
