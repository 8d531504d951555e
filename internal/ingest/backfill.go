package ingest

import (
	"context"
	"errors"
	"fmt"

	"headroom/internal/market"
	"headroom/internal/store"
)

// Outcome is what a backfill or an import did.
type Outcome struct {
	store.Changes
	// Absent lists the days, by their first hour, that the server does not have.
	Absent []market.Hour
}

func (o *Outcome) add(more Outcome) {
	o.New += more.New
	o.Corrected += more.Corrected
	o.Absent = append(o.Absent, more.Absent...)
}

// fetchMonth downloads a span within one month and stores every file that was whole.
func fetchMonth(ctx context.Context, c *Client, db *store.Store, m market.Market, span market.Span) (o Outcome, err error) {
	got, absent, err := c.month(ctx, m, span)
	o.Absent = absent
	if !got.empty() {
		var storeErr error
		o.Changes, storeErr = db.ImportPrices(ctx, func(im *store.Import) error { return got.addTo(ctx, im, m) })
		err = errors.Join(err, storeErr)
	}
	return o, err
}

// Backfill stores a span's prices or load a month at a time. If it is interrupted, the
// same request goes on from where it stopped; once it has finished, the same
// request reads everything again and so takes corrections.
func Backfill(ctx context.Context, c *Client, db *store.Store, m market.Market, span market.Span, progress func(done, total int)) (all Outcome, err error) {
	request := fmt.Sprintf("%s %s %s", m, span.From, span.To)
	done, err := db.BackfillProgress(ctx, request)
	if err != nil {
		return all, err
	}
	months := c.months(m, span)
	for _, month := range months {
		if month.To > done {
			outcome, err := fetchMonth(ctx, c, db, m, month)
			all.add(outcome)
			if err == nil {
				err = db.SetBackfillProgress(ctx, request, month.To)
			}
			if err != nil {
				return all, err
			}
		}
		progress(1, len(months))
	}
	return all, db.SetBackfillProgress(ctx, request, 0)
}
