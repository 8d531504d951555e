package backtest

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"
)

const (
	// DefaultPatience is how long an outside plant may take over one answer.
	DefaultPatience = 20 * time.Second
	maxLineBytes    = 1 << 20
	// exitGrace is how long a program has to end by itself.
	exitGrace = 2 * time.Second
)

// process is a program that answers each line with one line. Its stderr is ours.
type process struct {
	cmd      *exec.Cmd
	in, out  *os.File
	lines    *bufio.Scanner
	patience time.Duration
	// exited is closed once exit is set.
	exited chan struct{}
	exit   error
}

func startProcess(ctx context.Context, args, env []string, patience time.Duration) (*process, error) {
	theirIn, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirIn.Close()
	out, theirOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	defer theirOut.Close()

	p := &process{in: in, out: out, lines: bufio.NewScanner(out), patience: cmp.Or(patience, DefaultPatience), exited: make(chan struct{})}
	p.lines.Buffer(nil, maxLineBytes)
	p.cmd = exec.CommandContext(ctx, args[0], args[1:]...)
	p.cmd.Env = append(os.Environ(), env...)
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = theirIn, theirOut, os.Stderr
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	p.cmd.Cancel = p.kill
	if err := p.cmd.Start(); err != nil {
		return nil, errors.Join(err, in.Close(), out.Close())
	}
	go func() {
		p.exit = p.cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

// kill ends the program and its children.
func (p *process) kill() error { return syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) }

// ask sends a line and returns the answer, which is valid until the next call.
func (p *process) ask(line []byte) ([]byte, error) {
	deadline := time.Now().Add(p.patience)
	err := errors.Join(p.in.SetWriteDeadline(deadline), p.out.SetReadDeadline(deadline))
	if err == nil {
		_, err = p.in.Write(append(line, '\n'))
	}
	if err == nil && p.lines.Scan() && p.lines.Err() == nil {
		return p.lines.Bytes(), nil
	}
	err = cmp.Or(err, p.lines.Err(), io.EOF)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, fmt.Errorf("it gave no answer within %s; it must end each with a newline and flush it, or be given more --plant-timeout", p.patience)
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("its answer is longer than %d bytes", maxLineBytes)
	case !p.awaitExit():
		return nil, errors.New("it closed its input or output without answering")
	}
	return nil, fmt.Errorf("it ended without answering (%s)", p.cmd.ProcessState)
}

func (p *process) awaitExit() (exited bool) {
	select {
	case <-p.exited:
		return true
	case <-time.After(exitGrace):
		return false
	}
}

// end closes the program's input and leaves nothing of it running. It returns an error if the program failed, or said more than it was asked.
func (p *process) end() error {
	defer p.out.Close()
	_ = p.in.Close() // nothing is buffered
	byItself := p.awaitExit()
	_ = p.kill() // it fails only if all are gone
	<-p.exited
	if byItself && p.exit != nil {
		return fmt.Errorf("it ended with %w", p.exit)
	}
	if p.out.SetReadDeadline(time.Now().Add(exitGrace)) == nil && p.lines.Scan() && len(p.lines.Bytes()) > 0 {
		return errors.New("it wrote more lines than it was asked for, so its answers may be for the wrong hours")
	}
	return nil
}
