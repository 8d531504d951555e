package backtest

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"headroom/internal/report"
)

// policySection compares all the policies that were run.
func (r *Result) policySection() report.Section {
	table := report.NewFigures("policy", "gain", "against break-even", "hours over", "bill", "loss", "regret", "capture", "first week", "MW moved a day")
	var remarks []string
	for i := range r.Policies {
		s := &r.Policies[i]
		table.Add(s.Policy, report.WholeDollars(s.Saving), report.WholeDollars(s.AgainstBreakEven.Total), report.Count(s.perSeed(s.Violations)),
			report.WholeDollars(s.Paid()), report.WholeDollars(s.Loss),
			report.WholeDollars(s.Regret), report.Percent(s.Capture), report.Percent(s.FirstWeekCapture), fmt.Sprintf("%.1f", s.MovedMWPerDay))
		remarks = append(remarks, s.remarks()...)
	}
	note := "Gain is against the baseline, and loss is the objective that the policies minimise. "
	if r.optimum == nil {
		table.Drop("regret", "capture", "first week")
		note += "There is no regret or capture: the clairvoyant " + ErrNoOracle.Error() + "."
	} else {
		note += "Regret is against the clairvoyant, which knows the plant; capture is the share of its gain, in the whole run and in the first week."
	}
	return report.Section{Title: "Every policy, in this run", Tables: []*report.Table{table}, Notes: append([]string{note}, remarks...)}
}

func (s *Score) remarks() (lines []string) {
	if spread := s.Spread; spread != nil && (spread.SavingMin != spread.SavingMax || s.Violations > 0) {
		lines = append(lines, s.spreadRemark())
	}
	if s.DaysShort > 0 {
		lines = append(lines, fmt.Sprintf("Days on which %s fell short of daily_mwh: %s%s.", s.Policy, report.Count(s.perSeed(s.DaysShort)), s.ifSeeded(" a seed")))
	}
	var alerts []string
	for _, kind := range slices.Sorted(maps.Keys(s.Alerts)) {
		alerts = append(alerts, fmt.Sprintf("%s ×%s", kind, report.Count(s.perSeed(s.Alerts[kind]))))
	}
	if len(alerts) > 0 {
		lines = append(lines, fmt.Sprintf("%s raised alerts%s: %s.", s.Policy, s.ifSeeded(", a seed"), strings.Join(alerts, ", ")))
	}
	return lines
}

func (s *Score) spreadRemark() string {
	spread := s.Spread
	outcomes := fmt.Sprintf("gain %s to %s", report.WholeDollars(spread.SavingMin), report.WholeDollars(spread.SavingMax))
	if s.HasOracle {
		outcomes += fmt.Sprintf(", capture %s to %s", report.Percent(spread.CaptureMin), report.Percent(spread.CaptureMax))
	}
	return fmt.Sprintf("%s is the mean of %d seeds: %s; %d crossed a limit.", s.Policy, spread.Seeds, outcomes, spread.ViolatingSeeds)
}
