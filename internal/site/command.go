package site

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	// DefaultCommandTimeout is how long one run of the command may take.
	DefaultCommandTimeout = 30 * time.Second
	commandRetry          = 5 * time.Second
)

var errOvertaken = errors.New("a guard has lowered the target")

// commands runs an agent's command for the latest target, one run at a time, beside the agent's own loop.
type commands struct {
	agent    *Agent
	failures prometheus.Counter
	// changed wakes the runner. stopping is closed to end it, and done once it has ended.
	changed, stopping, done chan struct{}

	mu     sync.Mutex
	wanted *target
	// running is the target of the run under way, and interrupt ends that run.
	running   *target
	interrupt context.CancelCauseFunc
	// last is the target of the last run, and failure what became of it.
	last    *target
	failure error
}

func (a *Agent) startCommands(failures prometheus.Counter) *commands {
	c := &commands{agent: a, failures: failures, changed: make(chan struct{}, 1), stopping: make(chan struct{}), done: make(chan struct{})}
	go c.run()
	return c
}

// want sets the target. A guard does not wait for a run that is still setting a higher one.
func (c *commands) want(t target) {
	if len(c.agent.Command) == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wanted = &t
	if c.running != nil && t.guarded && t.mw < c.running.mw {
		c.interrupt(errOvertaken)
	}
	select {
	case c.changed <- struct{}{}:
	default:
	}
}

// stop lets the run under way end, and starts no more.
func (c *commands) stop() {
	close(c.stopping)
	<-c.done
}

// finish, after stop, makes one last run unless the site is at its target.
func (c *commands) finish() error {
	if !c.isNew() && c.lastFailure() == nil {
		return nil
	}
	if err := c.apply(); err != nil {
		c.agent.Log.Error("the site was not left at its target", "site", c.agent.Site, "mw", c.wanted.mw, "error", err)
		return fmt.Errorf("the last run of the command: %w", err)
	}
	return nil
}

func (c *commands) lastFailure() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.failure
}

// isNew reports whether the target has changed since the last run, or that was cut short.
func (c *commands) isNew() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.wanted != nil && (c.last == nil || c.wanted.differs(*c.last))
}

func (c *commands) run() {
	defer close(c.done)
	var again <-chan time.Time
	for {
		select {
		case <-c.stopping:
			return
		case <-again:
		case <-c.changed:
			if !c.isNew() {
				continue
			}
		}
		again = nil
		switch err := c.apply(); {
		case errors.Is(err, errOvertaken):
			c.agent.Log.Warn("the command was ended early", "because", err)
		case err != nil:
			c.agent.Log.Error("the command failed; will retry", "error", err)
			again = time.After(commandRetry)
		case c.agent.Reapply > 0:
			again = time.After(c.agent.Reapply)
		}
	}
}

// apply runs the command once, for the target that is wanted now.
func (c *commands) apply() error {
	ctx, interrupt := context.WithCancelCause(context.Background())
	defer interrupt(nil)
	c.mu.Lock()
	t := c.wanted
	c.running, c.interrupt = t, interrupt
	c.mu.Unlock()

	err := c.agent.runCommand(ctx, t)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.running = nil
	c.last, c.failure = t, err
	if errors.Is(err, errOvertaken) {
		c.last, c.failure = nil, nil
	} else if err != nil {
		c.failures.Inc()
	}
	return err
}

func (a *Agent) runCommand(ctx context.Context, t *target) error {
	timeout := cmp.Or(a.CommandTimeout, DefaultCommandTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("the command did not end within %s", timeout))
	defer cancel()
	cmd := exec.CommandContext(ctx, a.Command[0], a.Command[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.Env = append(os.Environ(),
		"HEADROOM_FLEET="+a.Fleet, "HEADROOM_SITE="+a.Site, "HEADROOM_MW="+strconv.FormatFloat(t.mw, 'f', -1, 64),
		"HEADROOM_MODE="+t.mode, "HEADROOM_REASON="+t.reason, "HEADROOM_HOUR="+t.hour.String(),
		"HEADROOM_REVISION="+strconv.Itoa(t.revision), "HEADROOM_VALID_UNTIL="+(t.hour+1).String())
	// The command gets a process group, so that no child outlives it to set an old target later.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	err := cmd.Run()
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
