package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"sync"
	"time"

	"headroom/internal/store"
	"headroom/internal/wire"
)

// An errand that fails is tried again after a pause that doubles between these.
const (
	firstErrandPause   = 100 * time.Millisecond
	longestErrandPause = 30 * time.Second
)

// errands is a leader's work that no decision may wait for. Each kind runs
// apart from the others, and none touches the leader's engine.
type errands struct {
	alerts, plans, orders, tidying errand
	// announced is the last alert that was logged and counted. It belongs to the errand of alerts.
	announced int64

	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
}

// errand is one kind of work, of which only the latest job matters. The lock of [errands] guards it.
type errand struct {
	next    func(context.Context) error
	running bool
}

// close lets no more errands start, and waits for those that have.
func (all *errands) close() {
	all.mu.Lock()
	all.closed = true
	all.mu.Unlock()
	all.running.Wait()
}

// dispatch has a job tried until it succeeds, a later one of its kind replaces it, or the term ends.
func (l *leader) dispatch(e *errand, what string, job func(context.Context) error) {
	l.errands.mu.Lock()
	defer l.errands.mu.Unlock()
	e.next = job
	if !e.running && !l.errands.closed {
		e.running = true
		l.errands.running.Go(func() { l.runErrand(e, what) })
	}
}

func (l *leader) runErrand(e *errand, what string) {
	var failed func(context.Context) error
	var pause time.Duration
	for job := l.errands.nextJob(e, nil); job != nil; job = l.errands.nextJob(e, failed) {
		err := withoutPanic(func() error { return job(l.term) })
		if err == nil {
			failed = nil
			pause = 0
			continue
		}
		if l.term.Err() != nil {
			return
		}
		if failed == nil {
			l.log.Warn("could not "+what+"; decisions go on, and it will be retried", "error", err)
		}
		l.metrics.failures.Inc()
		failed = job
		pause = min(max(2*pause, firstErrandPause), longestErrandPause, 2*l.LeaseTTL)
		select {
		case <-l.term.Done():
			return
		case <-time.After(pause):
		}
	}
}

// nextJob returns the latest job, or else the one that failed. With neither, the errand is over.
func (all *errands) nextJob(e *errand, failed func(context.Context) error) func(context.Context) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	job := e.next
	e.next = nil
	if job == nil {
		job = failed
	}
	e.running = job != nil
	return job
}

// withoutPanic keeps one fleet's fault from stopping the others.
func withoutPanic(job func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return job()
}

// briefly runs a short job on the database, in its turn.
func (d *Daemon) briefly(ctx context.Context, job func(context.Context) error) error {
	return d.turns.take(ctx, func(*turn) error {
		ctx, cancel := context.WithTimeout(ctx, stepTimeout)
		defer cancel()
		return job(ctx)
	})
}

func (l *leader) sendPlan(body []byte) {
	l.dispatch(&l.errands.plans, "publish the plan", func(ctx context.Context) error {
		return l.publish(ctx, func(ctx context.Context) error { return l.Bus.Publish(ctx, l.subjects().Plan(), "", body) })
	})
}

// sendAlerts publishes those that are stored and not yet sent. Any goroutine may call it.
func (l *leader) sendAlerts() { l.dispatch(&l.errands.alerts, "publish an alert", l.publishAlerts) }

func (l *leader) publishAlerts(ctx context.Context) error {
	var notes []store.Note
	err := l.briefly(ctx, func(ctx context.Context) (err error) {
		notes, err = l.Store.UnsentAlerts(ctx, l.lease.Fleet)
		return err
	})
	if err != nil {
		return err
	}
	// The log and the metrics hear of each at once, whatever NATS does.
	for _, note := range notes {
		if err := l.announce(note); err != nil {
			return err
		}
	}
	for _, note := range notes {
		id := strconv.FormatInt(note.At.UnixMicro(), 10) + "/" + strconv.FormatInt(note.ID, 10)
		if err := l.publish(ctx, func(ctx context.Context) error { return l.Bus.Publish(ctx, l.subjects().Alert(), id, note.Body) }); err != nil {
			return err
		}
		if err := l.briefly(ctx, func(ctx context.Context) error { return l.Store.MarkAlertSent(ctx, note.ID) }); err != nil {
			return err
		}
	}
	return nil
}

func (l *leader) announce(note store.Note) error {
	if note.ID <= l.errands.announced {
		return nil
	}
	var a wire.Alert
	if err := json.Unmarshal(note.Body, &a); err != nil {
		return fmt.Errorf("read stored alert %d: %w", note.ID, err)
	}
	l.errands.announced = note.ID
	l.metrics.alerts.WithLabelValues(a.Fleet, string(a.Kind)).Inc()
	l.log.Warn("alert", "kind", a.Kind, "limit", a.Limit, "hour", a.Hour, "message", a.Message)
	return nil
}
