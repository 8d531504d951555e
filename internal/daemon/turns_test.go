package daemon

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestEndlessJobsKeepNobodyWaitingAndStopWhenAsked(t *testing.T) {
	among := make(turns, turnsAtOnce)
	ctx, cancel := context.WithCancel(t.Context())
	var begun, ended sync.WaitGroup
	begun.Add(2 * turnsAtOnce)
	for range 2 * turnsAtOnce {
		ended.Go(func() {
			_ = among.take(ctx, func(mine *turn) error { // it can only be cancelled
				begun.Done()
				for mine.yield(ctx) == nil {
					time.Sleep(time.Millisecond)
				}
				return nil
			})
		})
	}
	begun.Wait()
	patience, giveUp := context.WithTimeout(t.Context(), time.Minute)
	defer giveUp()
	require.NoError(t, among.take(patience, func(*turn) error { return nil }))
	cancel()
	ended.Wait()
	require.Empty(t, among)
}
