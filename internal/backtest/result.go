package backtest

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"headroom/internal/wire"
)

// Result is a backtest's outcome. It is also the JSON that `backtest --json` writes.
type Result struct {
	// Hours counts the hours that had prices. Those in Gaps are not scored for money.
	Hours    int       `json:"hours"`
	From     time.Time `json:"from"`
	To       time.Time `json:"to"`
	Gaps     []Gap     `json:"gaps,omitempty"`
	Policies []Score   `json:"policies"`

	scenario          *Scenario
	baseline, optimum *run
}

// Gap is a run of hours in which some zone of the fleet has no price.
type Gap struct {
	From  time.Time `json:"from"`
	To    time.Time `json:"to"`
	Hours int       `json:"hours"`
}

// Score is one policy's outcome. Over several seeds the money is a mean and the counts are totals.
type Score struct {
	Policy     string  `json:"policy"`
	Loss       float64 `json:"loss"`
	EnergyCost float64 `json:"energy_cost"`
	// Regret is Loss minus the clairvoyant's; Saving is the baseline's minus Loss.
	Regret      float64 `json:"regret"`
	Saving      float64 `json:"saving"`
	Capture     float64 `json:"capture"`
	Violations  int     `json:"violations"`
	WorstExcess float64 `json:"worst_excess"`

	FirstDayCapture  float64 `json:"first_day_capture"`
	FirstWeekCapture float64 `json:"first_week_capture"`
	// RegretExponent is the slope of ln regret on ln hours, from 256 hours on. It is absent if it cannot be fitted.
	RegretExponent *float64           `json:"regret_exponent,omitempty"`
	MovedMWPerDay  float64            `json:"moved_mw_per_day"`
	PeakMW         map[string]float64 `json:"peak_mw"`
	// DaysShort counts the New York days that ended below daily_mwh.
	DaysShort int                    `json:"days_short"`
	Alerts    map[wire.AlertKind]int `json:"alerts,omitempty"`
	Limits    []LimitCost            `json:"limits,omitempty"`
	Spread    *Spread                `json:"spread,omitempty"`

	// Steps is the first seed's hours, if they were recorded.
	Steps []Step `json:"-"`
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

// Spread is the range of a policy's outcomes over seeds.
type Spread struct {
	Seeds          int     `json:"seeds"`
	CaptureMin     float64 `json:"capture_min"`
	CaptureMax     float64 `json:"capture_max"`
	CaptureStdDev  float64 `json:"capture_std_dev"`
	ViolatingSeeds int     `json:"violating_seeds"`
	MostViolations int     `json:"most_violations"`
}

// Score returns the named policy's score, or nil.
func (r *Result) Score(policy string) *Score {
	if at := slices.IndexFunc(r.Policies, func(s Score) bool { return s.Policy == policy }); at >= 0 {
		return &r.Policies[at]
	}
	return nil
}

// capture is the share of what the clairvoyant saves that a policy saves; 0 if there is nothing to save.
func capture(baseline, policy, optimum float64) float64 {
	if math.Abs(baseline-optimum) <= 1e-9*math.Abs(baseline) {
		return 0
	}
	return (baseline - policy) / (baseline - optimum)
}

func (r *Result) score(policies []string, runs map[string][]*run) {
	r.baseline, r.optimum = runs[Baseline][0], runs[Clairvoyant][0]
	for _, name := range policies {
		if r.Score(name) == nil {
			r.Policies = append(r.Policies, r.summarise(name, runs[name]))
		}
	}
}

func (r *Result) summarise(name string, runs []*run) Score {
	cfg := r.scenario.Config
	mean := func(get func(*run) float64) (sum float64) {
		for _, one := range runs {
			sum += get(one)
		}
		return sum / float64(len(runs))
	}
	s := Score{Policy: name, Steps: runs[0].steps, PeakMW: map[string]float64{}, Alerts: map[wire.AlertKind]int{}}
	s.Loss, s.EnergyCost = mean(func(one *run) float64 { return one.loss }), mean(func(one *run) float64 { return one.ledger.Total.Energy })
	s.Regret, s.Saving, s.Capture = s.Loss-r.optimum.loss, r.baseline.loss-s.Loss, capture(r.baseline.loss, s.Loss, r.optimum.loss)
	s.FirstDayCapture = capture(r.baseline.firstDay, mean(func(one *run) float64 { return one.firstDay }), r.optimum.firstDay)
	s.FirstWeekCapture = capture(r.baseline.firstWeek, mean(func(one *run) float64 { return one.firstWeek }), r.optimum.firstWeek)
	s.MovedMWPerDay = mean(func(one *run) float64 { return one.moved }) / r.To.Sub(r.From).Hours() * 24

	spread, captures := Spread{Seeds: len(runs)}, make([]float64, len(runs))
	for k, one := range runs {
		s.Violations, s.WorstExcess, s.DaysShort = s.Violations+one.violations, max(s.WorstExcess, one.worstExcess), s.DaysShort+one.daysShort
		spread.ViolatingSeeds, spread.MostViolations = spread.ViolatingSeeds+min(1, one.violations), max(spread.MostViolations, one.violations)
		captures[k] = capture(r.baseline.loss, one.loss, r.optimum.loss)
		for site, mw := range cfg.BySite(one.peak) {
			s.PeakMW[site] = max(s.PeakMW[site], mw)
		}
		for kind, count := range one.alerts {
			s.Alerts[kind] += count
		}
	}
	if len(runs) > 1 {
		spread.CaptureMin, spread.CaptureMax, spread.CaptureStdDev = slices.Min(captures), slices.Max(captures), stat.StdDev(captures, nil)
		s.Spread = &spread
	}
	for i := range cfg.Limits {
		if worth := mean(func(one *run) float64 { return one.worth[i] }); worth > 0 {
			s.Limits = append(s.Limits, LimitCost{
				Name: cfg.Limits[i].Name, PerUnit: worth, PerPercent: worth * math.Abs(cfg.Limits[i].Sides()[0].Bound) / 100,
				Margin: mean(func(one *run) float64 { return one.marginCost[i] }),
			})
		}
	}
	var hours, regrets []float64
	for k := 7; k < len(r.optimum.marks); k++ {
		hours, regrets = append(hours, float64(int(2)<<k)), append(regrets, mean(func(one *run) float64 { return one.marks[k] })-r.optimum.marks[k])
	}
	s.RegretExponent = GrowthExponent(hours, regrets)
	return s
}

// GrowthExponent fits y = c·xᵖ and returns p, or nil without three points that are all positive.
func GrowthExponent(x, y []float64) *float64 {
	if len(y) < 3 || slices.Min(y) <= 0 {
		return nil
	}
	logX, logY := make([]float64, len(x)), make([]float64, len(y))
	for i := range x {
		logX[i], logY[i] = math.Log(x[i]), math.Log(y[i])
	}
	_, slope := stat.LinearRegression(logX, logY, nil, false)
	return &slope
}
