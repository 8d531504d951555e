package backtest

import (
	"slices"
	"time"

	"headroom/internal/market"
)

// Result is a backtest's outcome. It is also the JSON that `backtest --json` writes.
type Result struct {
	// Hours counts the hours that had prices. Those in Gaps are not scored for money.
	Hours    int       `json:"hours"`
	From     time.Time `json:"from"`
	To       time.Time `json:"to"`
	Gaps     []Gap     `json:"gaps,omitempty"`
	Warnings []string  `json:"warnings,omitempty"`
	Policies []Score   `json:"policies"`

	scenario *Scenario
	// optimum is nil if there is no clairvoyant.
	baseline, breakEven, optimum *run
}

// Gap is a run of hours in which some zone of the fleet has no price.
type Gap struct {
	From  time.Time `json:"from"`
	To    time.Time `json:"to"`
	Hours int       `json:"hours"`
}

func newResult(s *Scenario) *Result {
	result := &Result{From: s.Span.From.Time(), To: s.Span.To.Time(), Warnings: s.warnings, scenario: s}
	zones := s.Config.Zones()
	price := make([]float64, len(zones))
	var gaps []market.Span
	for h := s.Span.From; h < s.Span.To; h++ {
		if s.DayAhead.Final.Fill(price, h, zones) && s.paid().Fill(price, h, zones) {
			result.Hours++
		} else {
			gaps = market.Extend(gaps, h)
		}
	}
	for _, gap := range gaps {
		result.Gaps = append(result.Gaps, Gap{From: gap.From.Time(), To: gap.To.Time(), Hours: int(gap.To - gap.From)})
	}
	return result
}

// Score returns the named policy's score, or nil.
func (r *Result) Score(policy string) *Score {
	if at := slices.IndexFunc(r.Policies, func(s Score) bool { return s.Policy == policy }); at >= 0 {
		return &r.Policies[at]
	}
	return nil
}

func (r *Result) score(policies []string, all []*run) {
	byPolicy := map[string]runs{}
	for _, one := range all {
		byPolicy[one.policy] = append(byPolicy[one.policy], one)
	}
	r.baseline = byPolicy[Baseline][0]
	r.breakEven = byPolicy[BreakEven][0]
	if best := byPolicy[Clairvoyant]; best != nil {
		r.optimum = best[0]
	}
	for _, name := range policies {
		if r.Score(name) == nil {
			r.Policies = append(r.Policies, r.summarise(byPolicy[name]))
		}
	}
}

// years returns the length of the backtest.
func (r *Result) years() float64 { return r.To.Sub(r.From).Hours() / 8760 }
