package backtest

import (
	"encoding/json"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"headroom/internal/fleet"
	"headroom/internal/ledger"
	"headroom/internal/limit"
	"headroom/internal/wire"
)

// Score is one policy's outcome. Over several seeds the money is a mean and the counts are totals.
type Score struct {
	Policy string `json:"policy"`
	// Loss is that of Bill.
	Loss float64 `json:"loss"`
	ledger.Bill
	// Saving is the baseline's loss minus Loss, and Split says what it comes from.
	Saving           float64       `json:"saving"`
	Split            ledger.Saving `json:"saving_split"`
	AgainstBreakEven ledger.Saving `json:"against_break_even"`
	// Statement has a line for each month and site. They add up to Bill and Split.
	Statement ledger.Statement `json:"statement"`

	// Regret is Loss minus the clairvoyant's. It and the captures mean nothing unless HasOracle is set, and are then null in JSON.
	HasOracle        bool    `json:"-"`
	Regret           float64 `json:"regret"`
	Capture          float64 `json:"capture"`
	FirstDayCapture  float64 `json:"first_day_capture"`
	FirstWeekCapture float64 `json:"first_week_capture"`
	// RegretExponent is the slope of ln regret on ln hours, from 256 hours on. It is absent if it cannot be fitted.
	RegretExponent *float64 `json:"regret_exponent,omitempty"`

	Violations  int         `json:"violations"`
	WorstExcess float64     `json:"worst_excess"`
	Crossed     []Crossed   `json:"crossed,omitempty"`
	Budget      *Budget     `json:"crossing_budget,omitempty"`
	Limits      []LimitCost `json:"limits,omitempty"`

	MovedMWPerDay float64 `json:"moved_mw_per_day"`
	// Changes is how many times a site was given a new target, as a mean.
	Changes float64            `json:"target_changes"`
	PeakMW  map[string]float64 `json:"peak_mw"`
	// DaysShort counts the New York days that ended below some daily_mwh.
	DaysShort int                    `json:"days_short"`
	Alerts    map[wire.AlertKind]int `json:"alerts,omitempty"`
	Spread    *Spread                `json:"spread,omitempty"`

	// Steps is the first seed's hours, if they were recorded.
	Steps []Step `json:"-"`
}

// MarshalJSON implements [json.Marshaler].
func (s Score) MarshalJSON() ([]byte, error) {
	type plain Score
	if s.HasOracle {
		return json.Marshal(plain(s))
	}
	return json.Marshal(struct {
		plain
		Regret           *float64 `json:"regret"`
		Capture          *float64 `json:"capture"`
		FirstDayCapture  *float64 `json:"first_day_capture"`
		FirstWeekCapture *float64 `json:"first_week_capture"`
	}{plain: plain(s)})
}

// Crossed is one limit's part in the violations.
type Crossed struct {
	Name        string  `json:"name"`
	Hours       int     `json:"hours"`
	WorstExcess float64 `json:"worst_excess"`
}

// Budget sets the hours over limits with a background, as a mean over the seeds, beside those allowed in a run of this length.
type Budget struct {
	Hours   float64 `json:"hours"`
	Allowed float64 `json:"allowed"`
	PerYear float64 `json:"crossings_per_year"`
}

// LimitCost is what one limit cost a policy, to first order, summed over the hours.
type LimitCost struct {
	Name string `json:"name"`
	// PerUnit is the dollars that one more unit of the limit would have saved; PerPercent is those for 1% more.
	PerUnit    float64 `json:"per_unit"`
	PerPercent float64 `json:"per_percent"`
	// Margin is the dollars lost by staying short of the true limit.
	Margin float64 `json:"margin"`
}

// Spread is the range of a policy's outcomes over seeds. The captures are 0 without a clairvoyant.
type Spread struct {
	Seeds          int     `json:"seeds"`
	SavingMin      float64 `json:"saving_min"`
	SavingMax      float64 `json:"saving_max"`
	CaptureMin     float64 `json:"capture_min"`
	CaptureMax     float64 `json:"capture_max"`
	CaptureStdDev  float64 `json:"capture_std_dev"`
	ViolatingSeeds int     `json:"violating_seeds"`
	MostViolations int     `json:"most_violations"`
}

// runs is one policy's, one for each seed.
type runs []*run

func (rs runs) each(get func(*run) float64) []float64 {
	values := make([]float64, len(rs))
	for k, r := range rs {
		values[k] = get(r)
	}
	return values
}

func (rs runs) mean(get func(*run) float64) float64 { return stat.Mean(rs.each(get), nil) }

func (r *Result) summarise(rs runs) Score {
	s := Score{Policy: rs[0].policy, Steps: rs[0].steps}
	r.scoreMoney(&s, rs)
	r.scoreConduct(&s, rs)
	r.scoreLimits(&s, rs)
	if r.optimum != nil {
		r.scoreRegret(&s, rs)
	}
	if len(rs) > 1 {
		s.Spread = r.spread(rs)
	}
	return s
}

func (r *Result) scoreMoney(s *Score, rs runs) {
	var ledgers []*ledger.Ledger
	for _, one := range rs {
		s.Bill = s.Plus(1/float64(len(rs)), one.ledger.Total)
		ledgers = append(ledgers, &one.ledger)
	}
	s.Loss = s.Bill.Loss()
	s.Split = s.Against(r.baseline.ledger.Total)
	s.Saving = s.Split.Total
	s.AgainstBreakEven = s.Against(r.breakEven.ledger.Total)
	s.Statement = ledger.NewStatement(r.scenario.Config.SiteNames(), &r.baseline.ledger, ledgers...)
}

func (r *Result) scoreConduct(s *Score, rs runs) {
	s.MovedMWPerDay = rs.mean(func(one *run) float64 { return one.moved }) / (365 * r.years())
	s.Changes = rs.mean(func(one *run) float64 { return float64(one.changes) })
	s.PeakMW = map[string]float64{}
	s.Alerts = map[wire.AlertKind]int{}
	for _, one := range rs {
		s.DaysShort += one.energy.daysShort
		for site, mw := range r.scenario.Config.BySite(one.ledger.PeakMW()) {
			s.PeakMW[site] = max(s.PeakMW[site], mw)
		}
		for kind, count := range one.alerts {
			s.Alerts[kind] += count
		}
	}
}

func (r *Result) scoreLimits(s *Score, rs runs) {
	cfg := r.scenario.Config
	for _, one := range rs {
		s.Violations += one.violations
		s.WorstExcess = max(s.WorstExcess, one.worstExcess)
	}
	for i := range cfg.Limits {
		spec := &cfg.Limits[i]
		crossed := Crossed{Name: spec.Name}
		for _, one := range rs {
			crossed.Hours += one.limits[i].hoursOver
			crossed.WorstExcess = max(crossed.WorstExcess, one.limits[i].worstExcess)
		}
		if crossed.Hours > 0 {
			s.Crossed = append(s.Crossed, crossed)
		}
		if worth := rs.mean(func(one *run) float64 { return one.limits[i].worth }); worth > 0 {
			s.Limits = append(s.Limits, LimitCost{
				Name: spec.Name, PerUnit: worth, PerPercent: worth * math.Abs(spec.Sides()[0].Bound) / 100,
				Margin: rs.mean(func(one *run) float64 { return one.limits[i].marginCost }),
			})
		}
	}
	if slices.ContainsFunc(cfg.Limits, func(l fleet.Limit) bool { return limit.Budgeted(&l) }) {
		hours := rs.mean(func(one *run) float64 { return float64(one.budgeted) })
		s.Budget = &Budget{Hours: hours, Allowed: cfg.Budget() * r.years(), PerYear: cfg.Budget()}
	}
}

// capture is the share of what the clairvoyant saves that a policy saves; 0 if there is nothing to save.
func capture(baseline, policy, optimum float64) float64 {
	if math.Abs(baseline-optimum) <= 1e-9*math.Abs(baseline) {
		return 0
	}
	return (baseline - policy) / (baseline - optimum)
}

func (r *Result) scoreRegret(s *Score, rs runs) {
	captured := func(loss func(*run) float64) float64 {
		return capture(loss(r.baseline), rs.mean(loss), loss(r.optimum))
	}
	s.HasOracle = true
	s.Regret = s.Loss - r.optimum.loss()
	s.Capture = captured((*run).loss)
	s.FirstDayCapture = captured(func(one *run) float64 { return one.firstDay })
	s.FirstWeekCapture = captured(func(one *run) float64 { return one.firstWeek })
	var hours, regrets []float64
	for k := 7; k < len(r.optimum.marks); k++ {
		hours = append(hours, float64(int(2)<<k))
		regrets = append(regrets, rs.mean(func(one *run) float64 { return one.marks[k] })-r.optimum.marks[k])
	}
	s.RegretExponent = GrowthExponent(hours, regrets)
}

func (r *Result) spread(rs runs) *Spread {
	savings := rs.each(func(one *run) float64 { return r.baseline.loss() - one.loss() })
	spread := &Spread{Seeds: len(rs), SavingMin: slices.Min(savings), SavingMax: slices.Max(savings)}
	for _, one := range rs {
		spread.ViolatingSeeds += min(1, one.violations)
		spread.MostViolations = max(spread.MostViolations, one.violations)
	}
	if r.optimum != nil {
		captures := rs.each(func(one *run) float64 { return capture(r.baseline.loss(), one.loss(), r.optimum.loss()) })
		spread.CaptureMin = slices.Min(captures)
		spread.CaptureMax = slices.Max(captures)
		spread.CaptureStdDev = stat.StdDev(captures, nil)
	}
	return spread
}

// GrowthExponent fits y = c·xᵖ and returns p, or nil without three points that are all positive.
func GrowthExponent(x, y []float64) *float64 {
	if len(y) < 3 || slices.Min(y) <= 0 {
		return nil
	}
	logX := make([]float64, len(x))
	logY := make([]float64, len(y))
	for i := range x {
		logX[i] = math.Log(x[i])
		logY[i] = math.Log(y[i])
	}
	_, slope := stat.LinearRegression(logX, logY, nil, false)
	return &slope
}
