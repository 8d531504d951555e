package engine

import (
	"fmt"
	"slices"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Configure sets the fleet's config. It must be the first event.
type Configure struct {
	Config *fleet.Config `json:"config"`
	Now    market.Hour   `json:"now"`
}

// configure keeps what is still true. An estimator is tied to the sites that
// bear on its limit and to nothing else: not to the baseline, the bounds, the
// noise or the risk. So only a change in those sites starts a limit afresh.
func (e *Engine) configure(in *Configure) {
	old, cfg := e.Config, in.Config
	if old == nil {
		old = &fleet.Config{}
	}
	var fresh []string
	limits := make([]*limit, len(cfg.Limits))
	for i := range cfg.Limits {
		spec := &cfg.Limits[i]
		sites, was := cfg.SitesOf(spec), old.LimitIndex(spec.Name)
		if was >= 0 && slices.Equal(slices.Sorted(slices.Values(sites)), slices.Sorted(slices.Values(e.Limits[was].Sites))) {
			if limits[i] = e.Limits[was]; spec.Range() != old.Limits[was].Range() {
				limits[i].BoundsSince, limits[i].Before = e.Last()+1, &old.Limits[was]
			}
			continue
		}
		limits[i], fresh = &limit{Sites: sites, Since: e.Last() + 1}, append(fresh, spec.Name)
		if was >= 0 {
			limits[i].Closed.Epochs = e.Limits[was].Closed.Epochs + Window
		}
	}
	for _, r := range e.Hours {
		r.rearrange(old, cfg)
	}
	if !slices.Equal(old.Zones(), cfg.Zones()) {
		e.Prices.Recent, e.Prices.Through, e.Ahead = nil, 0, nil
	}
	e.Config, e.Limits = cfg, limits
	if e.bind(); e.First == 0 {
		return
	}
	e.Unreviewed = true
	message := "the config changed; all learning is kept"
	if len(fresh) > 0 {
		message = fmt.Sprintf("the config changed; learning %s afresh (new, or its sites changed); the other limits keep what they have learnt", strings.Join(fresh, ", "))
	}
	if !slices.Equal(old.Baseline(), cfg.Baseline()) {
		message += "; the stored observations hold for the new baseline too"
	}
	e.alert(in.Now, wire.ConfigChanged, "", message)
}

// rearrange puts a record in the order of a new config.
func (r *record) rearrange(old, cfg *fleet.Config) {
	was := *r
	r.Asked, r.Applied, r.Readings = cfg.Baseline(), make([]tally, len(cfg.Sites)), make([]reading, len(cfg.Limits))
	r.Price = make([]float64, len(cfg.Sites))
	for j, s := range cfg.Sites {
		from := old.SiteIndex(s.Name)
		if from < 0 || was.Price == nil || old.Sites[from].Zone != s.Zone {
			r.Price = nil
		} else if r.Price != nil {
			r.Price[j] = was.Price[from]
		}
		if from >= 0 {
			if r.Asked[j] = was.Asked[from]; len(was.Applied) > 0 {
				r.Applied[j] = was.Applied[from]
			}
		}
	}
	for i := range cfg.Limits {
		if from := old.LimitIndex(cfg.Limits[i].Name); from >= 0 {
			r.Readings[i] = was.Readings[from]
		}
	}
}
