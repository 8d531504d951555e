// Package calibrate learns a fleet's limits from past load and meter history.
//
// For each limit it sets aside the hours that cannot be true, fits a fixed
// linear function of the sites' draw, and looks at what is left. If that is
// noise, the limit is still. If not, it has a background, and is fitted again
// with a lag, the time of day and any signals that help.
package calibrate

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"headroom/internal/fleet"
	"headroom/internal/hourly"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

// History is a fleet's past, by hour.
type History struct {
	// Draws and Readings are by site and by limit. A limit may have none.
	Draws, Readings map[string]*hourly.Series
	// Signals holds the fleet's signals, and then the further columns that could become some.
	Signals []*hourly.Series
	// Read says how the files were understood, and Notes what was passed over.
	Read, Notes []string
}

// Hours returns the hours with a draw or a reading, in order.
func (h *History) Hours() []market.Hour {
	seen := map[market.Hour]bool{}
	for _, group := range []map[string]*hourly.Series{h.Draws, h.Readings} {
		for _, s := range group {
			for hour := range s.Values {
				seen[hour] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(seen))
}

// ReadHistory reads one file that needs no options.
func ReadHistory(path string, cfg *fleet.Config) (*History, error) {
	return Read([]string{path}, cfg, hourly.Options{})
}

// Read reads each site's draw and each limit's readings from some files. Their other
// columns are candidates for signals.
func Read(paths []string, cfg *fleet.Config, opts hourly.Options) (*History, error) {
	opts.Others = true
	read, err := hourly.Read(paths, wanted(cfg), opts)
	if err != nil {
		return nil, err
	}
	h := &History{Draws: map[string]*hourly.Series{}, Readings: map[string]*hourly.Series{}, Read: read.Understood(), Notes: read.Notes}
	for _, s := range read.Series {
		switch s.Kind {
		case hourly.Draw:
			h.Draws[s.Name] = s
		case hourly.Reading:
			h.Readings[s.Name] = s
		default:
			h.Signals = append(h.Signals, s)
		}
	}
	h.noteLowDraws(cfg)
	var spare []string
	for _, s := range read.Others {
		spare = append(spare, sheet.Quote(s.Column))
		s.Name = h.freeName(s.Column, cfg)
		h.Signals = append(h.Signals, s)
	}
	if len(h.Readings) == 0 {
		return nil, sheet.Errorf(paths[0], 0, "there is no column for any limit: expected some of %v; name one with --column LIMIT=HEADER. Other columns: %s",
			cfg.LimitNames(), cmp.Or(strings.Join(spare, ", "), "none"))
	}
	if len(spare) > 0 {
		h.Read = append(h.Read, "tried as signals: "+strings.Join(spare, ", "))
	}
	return h, nil
}

// noteLowDraws notes a site whose bare column stays far under its baseline, as the energy of short intervals would.
func (h *History) noteLowDraws(cfg *fleet.Config) {
	for _, site := range cfg.Sites {
		s := h.Draws[site.Name]
		highest := slices.Max(slices.Collect(maps.Values(s.Values)))
		if s.Bare && s.Step < time.Hour && highest < site.BaselineMW && highest < 1.5*site.MaxMW*s.Step.Hours() {
			h.Notes = append(h.Notes, fmt.Sprintf("%s: it never drew over %.3g MW, though its baseline is %g; if each row is energy, give --unit %s=MWh",
				site.Name, highest, site.BaselineMW, site.Name))
		}
	}
}

func wanted(cfg *fleet.Config) []hourly.Want {
	var wants []hourly.Want
	var fullDraw float64
	for i := range cfg.Sites {
		site := &cfg.Sites[i]
		wants = append(wants, hourly.Want{Name: site.Name, Kind: hourly.Draw, Required: true, Size: site.MaxMW, Believable: site.CouldDraw})
		fullDraw = math.Hypot(fullDraw, site.MaxMW)
	}
	for _, l := range cfg.Limits {
		var bound float64
		for _, side := range l.Sides() {
			bound = max(bound, math.Abs(side.Bound))
		}
		// Readings may lie far above a floor.
		size := bound
		if l.Max == nil || bound == 0 {
			size = max(bound, l.Sensitivity*fullDraw)
		}
		// Ten times what the bound and the sites together could explain is a slip of units.
		most := 10 * (bound + l.Sensitivity*fullDraw)
		believable := func(v float64) bool { return math.Abs(v) <= most }
		wants = append(wants, hourly.Want{Name: l.Name, Kind: hourly.Reading, Size: size, Believable: believable})
	}
	for _, name := range cfg.SignalNames() {
		// A column of that name is the site's or the limit's.
		if cfg.SiteIndex(name) < 0 && cfg.LimitIndex(name) < 0 {
			wants = append(wants, hourly.Want{Name: name, Kind: hourly.Signal})
		}
	}
	return wants
}

var notInAName = regexp.MustCompile(`[^a-z0-9]+`)

// freeName makes of a header a name that fleet.yaml takes, and that finds the column again.
func (h *History) freeName(header string, cfg *fleet.Config) string {
	name := notInAName.ReplaceAllString(strings.ToLower(header), "-")
	name = cmp.Or(strings.Trim(name[:min(len(name), 56)], "-"), "signal")
	taken := func(s *hourly.Series) bool { return s.Name == name }
	for slices.ContainsFunc(h.Signals, taken) || cfg.SiteIndex(name) >= 0 || cfg.LimitIndex(name) >= 0 {
		name += "-2"
	}
	return name
}
