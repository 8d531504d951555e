package main

import (
	"context"
	"log/slog"

	"headroom/internal/calibrate"
	"headroom/internal/journal"
	"headroom/internal/store"
)

// storeWarmStart stores a calibration's history for the daemon to begin from.
func storeWarmStart(ctx context.Context, o *overrideFlags, c *calibrate.Calibration) error {
	return o.with(ctx, func(db *store.Store) error {
		if _, err := o.store(ctx, db, &journal.Override{Kind: journal.WarmStart, History: warmHistory(c)}); err != nil {
			return err
		}
		slog.Info("the history is stored; the daemon will begin from it", "fleet", o.name, "hours", c.Hours)
		return nil
	})
}

func warmHistory(c *calibrate.Calibration) []journal.PastHour {
	history, leftOut := c.WarmStart()
	if len(leftOut) > 0 {
		slog.Warn("these limits' history is missing, in doubt or not as fleet.yaml declares, so they will be learnt afresh; calibrate says why", "limits", leftOut)
	}
	return history
}
