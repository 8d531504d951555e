package web

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestViewersShareAJobAndADearOneRunsSeldom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &shelf[int]{size: 2, leastFresh: time.Second, mostFresh: time.Minute, staleFor: 15 * time.Second}
		var runs atomic.Int64
		var failure error
		get := func(key string) (int, error) {
			return s.get(t.Context(), key, func(context.Context) (int, error) {
				time.Sleep(2 * time.Second)
				return int(runs.Add(1)), failure
			})
		}
		requireRun := func(want int) {
			got, err := get("a")
			require.NoError(t, err)
			require.Equal(t, want, got)
		}
		var viewers sync.WaitGroup
		for range 12 {
			viewers.Go(func() { requireRun(1) })
		}
		viewers.Wait()
		time.Sleep(19 * time.Second)
		requireRun(1)
		require.EqualValues(t, 1, runs.Load())

		time.Sleep(2 * time.Second)
		requireRun(1) // it stands in while the next is made
		time.Sleep(2 * time.Second)
		requireRun(2)
		time.Sleep(time.Hour)
		requireRun(3) // one so old does not

		for k := range 5 {
			_, _ = get(fmt.Sprint(k))
		}
		require.Len(t, s.jobs, 2)

		failure = errors.New("down")
		_, err := get("a")
		require.ErrorIs(t, err, failure)
	})
}

func TestALaneRunsOneReadAtATimeAndGivesUpOnAHungOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, began := make(lane, 1), time.Now()
		var readers sync.WaitGroup
		for range 3 {
			readers.Go(func() {
				_ = l.turn(t.Context(), func(context.Context) error {
					time.Sleep(time.Second)
					return nil
				})
			})
		}
		readers.Wait()
		require.Equal(t, 3*time.Second, time.Since(began))

		l <- struct{}{}
		require.ErrorIs(t, l.turn(t.Context(), func(context.Context) error { return nil }), context.DeadlineExceeded)
	})
}
