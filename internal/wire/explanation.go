package wire

// Explanation is stored with each allocation, for `scheduler explain` and the dashboard.
type Explanation struct {
	// Saving is the baseline's loss minus the allocation's, in dollars, at the prices it was decided on.
	Saving float64      `json:"saving"`
	Sites  []SiteWhy    `json:"sites"`
	Limits []LimitState `json:"limits"`
	// Split divides Saving up.
	Split *Split `json:"split,omitempty"`
	// Signals holds the values that the hour was decided on.
	Signals   map[string]float64 `json:"signals,omitempty"`
	TagChance float64            `json:"tag_chance,omitempty"`
	// Caps lists those in force, and CapCost is the dollars that the hour would save without them.
	Caps    []Cap   `json:"caps,omitempty"`
	CapCost float64 `json:"cap_cost,omitempty"`
	// Crossings is set if any limit is under the budget.
	Crossings *Crossings `json:"crossings,omitempty"`
	// Shortfall is set if a known constraint was given up.
	Shortfall *Shortfall `json:"shortfall,omitempty"`
}

// Crossings sets the hours of the last year that read beyond a limit with a background against crossings_per_year.
type Crossings struct {
	Hours  int     `json:"hours"`
	Budget float64 `json:"budget"`
}

// Shortfall is a known constraint that was not met.
type Shortfall struct {
	Key string `json:"key"`
	How string `json:"how"`
	// Limit names the limit that is most in its way, if any is.
	Limit string `json:"limit,omitempty"`
}

// Promise is what Headroom undertakes for a limit.
type Promise string

// The promises.
const (
	// Still is no crossing, but for the fleet's risk.
	Still Promise = "still"
	// Budget is no more crossings, in the long run, than crossings_per_year.
	Budget Promise = "budget"
)

// Split is a saving by what it comes from, in dollars.
type Split struct {
	Energy float64 `json:"energy"`
	// Demand is negative where the hour raises a peak above the baseline.
	Demand float64 `json:"demand"`
	// Capacity is weighted by the chance that the hour is the tag.
	Capacity float64 `json:"capacity"`
	Work     float64 `json:"work"`
}

// SiteWhy is one site's part in a decision.
type SiteWhy struct {
	Name string `json:"name"`
	Zone string `json:"zone"`
	// Marginal is what one more MW there would gain, in dollars an hour, after paying for it.
	Marginal float64 `json:"marginal"`
	// HeldBy names the known bound that the site sits at, if any.
	HeldBy string `json:"held_by,omitempty"`
	// StrayMW is set if the site is not following. The other sites are planned around this draw.
	StrayMW *float64 `json:"stray_mw,omitempty"`
}

// LimitState is what has been learnt about one limit.
type LimitState struct {
	Name    string  `json:"name"`
	Promise Promise `json:"promise,omitempty"`
	// Crossings is its part of [Explanation.Crossings].
	Crossings int `json:"crossings,omitempty"`
	// Worth is the dollars an hour that one more unit of room would save.
	Worth float64 `json:"worth"`
	// Readings is the number of hours behind the estimate.
	Readings int     `json:"readings"`
	Noise    float64 `json:"noise"`
	// Trouble is empty, or why the limit holds the fleet at its baseline.
	Trouble string        `json:"trouble,omitempty"`
	PerMW   []Coefficient `json:"per_mw,omitempty"`
}

// Coefficient is one site's estimated load on a limit per MW, with its certified uncertainty.
type Coefficient struct {
	Site     string  `json:"site"`
	Estimate float64 `json:"estimate"`
	Within   float64 `json:"within"`
}
