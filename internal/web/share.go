package web

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

// This file keeps viewers from slowing a decision. However many there are, one read runs
// at a time, on one connection; a long job gives way between its reads; and results are shared.

const (
	// readTimeout bounds one read, with its wait for a turn.
	readTimeout = 10 * time.Second
	// jobTimeout bounds a job of many reads.
	jobTimeout = 3 * time.Minute
	// restFactor is how many times as long as it took a result stays fresh, so that a dear job runs seldom.
	restFactor = 10
	// staleAfter is how long a viewer waits for a fresh result where an older one could stand in.
	staleAfter = 300 * time.Millisecond
)

// lane lets as many reads run at once as its capacity, in the order that they came.
type lane chan struct{}

// turn runs a read when the lane has room.
func (l lane) turn(ctx context.Context, read func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	select {
	case l <- struct{}{}:
		defer func() { <-l }()
		return read(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// inTurn is [lane.turn] for a read that returns something.
func inTurn[T any](ctx context.Context, l lane, read func(context.Context) (T, error)) (value T, _ error) {
	err := l.turn(ctx, func(ctx context.Context) (err error) {
		value, err = read(ctx)
		return err
	})
	return value, err
}

// shelf shares the results of jobs among those who ask for the same thing.
type shelf[T any] struct {
	// size bounds the finished results that are kept.
	size int
	// These bound how long a result stays fresh.
	leastFresh, mostFresh time.Duration
	// staleFor is how much longer a result is kept, to stand in while its successor is being made.
	staleFor time.Duration

	mu   sync.Mutex
	jobs map[string]*job[T]
}

// job's other fields belong to the shelf's lock until done is closed, and never change after.
type job[T any] struct {
	done       chan struct{}
	began      time.Time
	previous   *job[T]
	value      T
	err        error
	freshUntil time.Time
}

func (j *job[T]) finished() bool { return !j.freshUntil.IsZero() }

// get returns a result that is fresh enough, or waits for one. The job goes on if ctx ends first.
func (s *shelf[T]) get(ctx context.Context, key string, produce func(context.Context) (T, error)) (value T, _ error) {
	j, stale := s.find(ctx, key, produce)
	var impatient <-chan time.Time
	if stale != nil {
		impatient = time.After(staleAfter)
	}
	select {
	case <-j.done:
		return j.value, j.err
	case <-impatient:
		return stale.value, nil
	case <-ctx.Done():
		return value, ctx.Err()
	}
}

// recent returns a result that was fresh within some time, and starts no job.
func (s *shelf[T]) recent(key string, within time.Duration) (value T, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	j := s.jobs[key]
	if j == nil || !j.finished() || j.err != nil || time.Since(j.freshUntil) > within {
		return value, false
	}
	return j.value, true
}

// find returns the job for a key, which it starts if need be, and any earlier one whose result may stand in.
func (s *shelf[T]) find(ctx context.Context, key string, produce func(context.Context) (T, error)) (j, stale *job[T]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	j = s.jobs[key]
	if j == nil || j.finished() && now.After(j.freshUntil) {
		s.makeRoom(now)
		j = &job[T]{done: make(chan struct{}), began: now, previous: j}
		s.jobs[key] = j
		go s.run(context.WithoutCancel(ctx), j, produce)
	}
	// A result that was still in use when its successor began stands in until that is ready.
	if old := j.previous; old != nil && old.err == nil && j.began.Before(old.freshUntil.Add(s.staleFor)) {
		return j, old
	}
	return j, nil
}

func (s *shelf[T]) run(ctx context.Context, j *job[T], produce func(context.Context) (T, error)) {
	ctx, cancel := context.WithTimeout(ctx, jobTimeout)
	defer cancel()
	value, err := produce(ctx)
	fresh := min(max(restFactor*time.Since(j.began), s.leastFresh), s.mostFresh)
	if err != nil {
		fresh = min(s.leastFresh, time.Second)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	j.value, j.err = value, err
	j.freshUntil = time.Now().Add(fresh)
	j.previous = nil
	close(j.done)
}

// makeRoom drops the results that can no longer be given out, and then the oldest if there are too many.
func (s *shelf[T]) makeRoom(now time.Time) {
	if s.jobs == nil {
		s.jobs = map[string]*job[T]{}
	}
	finished := slices.DeleteFunc(slices.Collect(maps.Keys(s.jobs)), func(key string) bool { return !s.jobs[key].finished() })
	slices.SortFunc(finished, func(a, b string) int { return s.jobs[b].freshUntil.Compare(s.jobs[a].freshUntil) })
	for i, key := range finished {
		if i >= s.size-1 || now.After(s.jobs[key].freshUntil.Add(s.staleFor)) {
			delete(s.jobs, key)
		}
	}
}
