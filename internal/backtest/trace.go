package backtest

import (
	"encoding/csv"
	"io"
	"strconv"

	"headroom/internal/ledger"
)

// WriteTrace writes each policy's recorded allocations as CSV, at full precision.
func (r *Result) WriteTrace(w io.Writer) error {
	out := csv.NewWriter(w)
	row := append([]string{"hour", "policy"}, r.scenario.Config.SiteNames()...)
	err := out.Write(row)
	for _, s := range r.Policies {
		for t := 0; t < len(s.Steps) && err == nil; t++ {
			row[0] = s.Steps[t].Hour.String()
			row[1] = s.Policy
			for j, mw := range s.Steps[t].MW {
				row[2+j] = strconv.FormatFloat(mw, 'f', -1, 64)
			}
			err = out.Write(row)
		}
	}
	out.Flush()
	return out.Error()
}

// WriteBill writes each policy's statement as CSV: a row for each month and site.
func (r *Result) WriteBill(w io.Writer) error {
	rows := [][]string{append([]string{"policy"}, ledger.Columns...)}
	for _, s := range r.Policies {
		for _, line := range s.Statement {
			rows = append(rows, append([]string{s.Policy}, line.Cells()...))
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}
