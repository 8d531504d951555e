package fleet

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"headroom/internal/fleet/yamlfile"
)

// maxSignals bounds the values that each decision stores.
const maxSignals = 100

// Link says that a figure of the config follows a signal.
type Link struct {
	// Path is the figure's place in the file, such as sites.2.value_per_mwh.
	Path   string `json:"path"`
	Signal string `json:"signal"`
}

// Values holds the signals that are known for one hour, by name.
type Values = map[string]float64

var linkable = regexp.MustCompile(`^(sites\.\d+\.(value_per_mwh|min_mw|max_mw)|limits\.\d+\.(max|min)|(demand|groups\.\d+)\.(min_total_mw|max_total_mw|daily_mwh))$`)

// TakesSignal implements [yamlfile.Linked].
func (*Config) TakesSignal(path string) bool { return linkable.MatchString(path) }

// At returns the fleet as it stands in an hour with these values. A daily
// figure takes its value from dayStart, and a missing value leaves the default.
// The result shares memory with c, and is c itself if nothing follows a signal.
func (c *Config) At(hour, dayStart Values) *Config {
	if len(c.Links) == 0 {
		return c
	}
	at := *c
	at.Sites = slices.Clone(c.Sites)
	at.Limits = slices.Clone(c.Limits)
	at.Groups = slices.Clone(c.Groups)
	for _, link := range c.Links {
		values := hour
		if link.Daily() {
			values = dayStart
		}
		if value, known := values[link.Signal]; known {
			at.set(link.Path, value)
		}
	}
	for j := range at.Sites {
		// Where two signals clash the ceiling wins, since drawing less is the lesser harm.
		s := &at.Sites[j]
		s.MinMW = min(s.MinMW, s.MaxMW)
	}
	return &at
}

// leastDailyMWh stands for a day with no work, since a daily_mwh of 0 means that there is no such figure.
const leastDailyMWh = 1e-9

func (c *Config) set(path string, value float64) {
	parts := strings.Split(path, ".")
	list, key := parts[0], parts[len(parts)-1]
	index, _ := strconv.Atoi(parts[1]) // demand has none
	switch list + "." + key {
	case "sites.value_per_mwh":
		c.Sites[index].ValuePerMWh = &value
	case "sites.min_mw":
		c.Sites[index].MinMW = min(max(value, 0), maxMW)
	case "sites.max_mw":
		c.Sites[index].MaxMW = min(max(value, 0), maxMW)
	case "limits.max":
		c.Limits[index].Max = &value
	case "limits.min":
		c.Limits[index].Min = &value
	case "demand.min_total_mw":
		c.Demand.MinTotalMW = &value
	case "demand.max_total_mw":
		c.Demand.MaxTotalMW = &value
	case "demand.daily_mwh":
		c.Demand.DailyMWh = max(value, leastDailyMWh)
	case "groups.min_total_mw":
		c.Groups[index].MinTotalMW = &value
	case "groups.max_total_mw":
		c.Groups[index].MaxTotalMW = &value
	case "groups.daily_mwh":
		c.Groups[index].DailyMWh = max(value, leastDailyMWh)
	}
}

// WithSites returns the config with a longer list of sites, in another order. Those that it has keep their own terms.
func (c *Config) WithSites(sites []Site) *Config {
	wider := *c
	wider.Sites = slices.Clone(sites)
	wider.Links = slices.Clone(c.Links)
	for was, site := range c.Sites {
		j := wider.SiteIndex(site.Name)
		wider.Sites[j] = site
		for k, link := range c.Links {
			if key, found := strings.CutPrefix(link.Path, yamlfile.Path("sites", was)+"."); found {
				wider.Links[k].Path = yamlfile.Path("sites", j) + "." + key
			}
		}
	}
	return &wider
}

// Follows reports whether the figure at a path, such as sites.2.max_mw, follows a signal.
func (c *Config) Follows(path string) bool {
	return slices.ContainsFunc(c.Links, func(link Link) bool { return link.Path == path })
}

// FollowsDaily reports whether any daily figure follows a signal.
func (c *Config) FollowsDaily() bool { return slices.ContainsFunc(c.Links, Link.Daily) }

// Daily reports whether the figure takes its value from the first hour of the day.
func (l Link) Daily() bool { return strings.HasSuffix(l.Path, ".daily_mwh") }

func (c *Config) checkSignals(d *yamlfile.Doc) {
	d.Check(len(c.Signals) <= maxSignals, "signals", "a fleet has at most %d signals", maxSignals)
	names := c.SignalNames()
	for k := 0; k < len(names) && d.Err() == nil; k++ {
		at := yamlfile.Path("signals", k)
		checkName(d, at+".name", names[k])
		d.Check(slices.Index(names, names[k]) == k, at+".name", "two signals are named %q", names[k])
		checkMeter(d, at, c.Signals[k].Meter)
	}
	for _, link := range d.Links {
		key := link.Path[strings.LastIndexByte(link.Path, '.')+1:]
		checkKnown(d, link.Path, key, "signal", link.Signal, names)
		c.Links = append(c.Links, Link(link))
	}
}
