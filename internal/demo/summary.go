package demo

import (
	"strconv"

	"headroom/internal/report"
	"headroom/internal/site"
)

// Summary is what a demo did. It is also the JSON that `demo --json` writes.
type Summary struct {
	site.Score
	Synthetic bool `json:"synthetic_prices"`
	// SentHours and Observations are counted in Postgres.
	SentHours    int `json:"stored_decisions"`
	Observations int `json:"stored_observations"`
}

// Page lays the summary out.
func (s *Summary) Page() *report.Page {
	title := "Summary, against the simulated plant"
	if s.Synthetic {
		title += " on synthetic prices"
	}
	return &report.Page{Sections: []report.Section{{Title: title, Tiles: []report.Tile{
		{Label: "hours heard on NATS", Value: strconv.Itoa(s.Hours)},
		{Label: "decisions in Postgres", Value: strconv.Itoa(s.SentHours)},
		{Label: "observations in Postgres", Value: strconv.Itoa(s.Observations)},
		{Label: "violations", Value: strconv.Itoa(s.Violations)},
		{Label: "loss", Value: report.Dollars(s.Loss)},
		{Label: "baseline loss", Value: report.Dollars(s.BaselineLoss)},
		{Label: "saved", Value: report.Dollars(s.BaselineLoss - s.Loss)},
	}}}}
}
