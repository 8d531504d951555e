package daemon

import (
	"context"
	"time"
)

const (
	// turnsAtOnce is how many leaders may use the database together, so that the heartbeat always finds a connection.
	turnsAtOnce = 4
	// turnLength is how long a job goes on before it lets those that wait go first.
	turnLength = 100 * time.Millisecond
)

// turns are given in the order in which they were asked for.
type turns chan struct{}

// turn is one job's place among them.
type turn struct {
	among turns
	// began is zero while the job is waiting, or is done.
	began time.Time
}

// take runs a job in its turn. A long job must call [turn.yield] often.
func (among turns) take(ctx context.Context, job func(*turn) error) error {
	t := &turn{among: among}
	defer t.end()
	if err := t.await(ctx); err != nil {
		return err
	}
	return job(t)
}

func (t *turn) await(ctx context.Context) error {
	select {
	case t.among <- struct{}{}:
		t.began = time.Now()
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (t *turn) end() {
	if !t.began.IsZero() {
		t.began = time.Time{}
		<-t.among
	}
}

// yield goes to the back of the queue if the turn is used up, and fails once ctx has ended. A nil turn never waits.
func (t *turn) yield(ctx context.Context) error {
	if t == nil || ctx.Err() != nil || time.Since(t.began) < turnLength {
		return ctx.Err()
	}
	t.end()
	return t.await(ctx)
}
