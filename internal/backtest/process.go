package backtest

import (
	"bufio"
	"bytes"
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

var errTalkative = errors.New("it wrote more lines than it was asked for, so its answers may be for the wrong hours; anything else that it has to say belongs on stderr")

// process is a program that answers each line with one line. Its stderr is ours.
type process struct {
	cmd      *exec.Cmd
	in, out  *os.File
	lines    *bufio.Reader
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

	p := &process{
		cmd:      exec.CommandContext(ctx, args[0], args[1:]...),
		in:       in,
		out:      out,
		lines:    bufio.NewReaderSize(out, maxLineBytes),
		patience: cmp.Or(patience, DefaultPatience),
		exited:   make(chan struct{}),
	}
	p.cmd.Env = append(os.Environ(), env...)
	p.cmd.Stdin = theirIn
	p.cmd.Stdout = theirOut
	p.cmd.Stderr = os.Stderr
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	p.cmd.Cancel = p.kill
	if err := p.cmd.Start(); err != nil {
		return nil, errors.Join(err, in.Close(), out.Close())
	}
	go p.watch()
	return p, nil
}

// watch waits for the program's end. If it failed, its children go too, or they would hold its output open.
func (p *process) watch() {
	p.exit = p.cmd.Wait()
	if p.exit != nil {
		_ = p.kill() // it fails only if all are gone
	}
	close(p.exited)
}

// kill ends the program and its children.
func (p *process) kill() error { return syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) }

// ask sends a line and returns the answer, which is valid until the next call.
func (p *process) ask(line []byte) ([]byte, error) {
	deadline := time.Now().Add(p.patience)
	if err := errors.Join(p.in.SetWriteDeadline(deadline), p.out.SetReadDeadline(deadline)); err != nil {
		return nil, err
	}
	if _, err := p.in.Write(append(line, '\n')); errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, fmt.Errorf("it did not read its input for %s", p.patience)
	} else if err != nil {
		return nil, p.whySilent(err)
	}
	answer, err := p.nextLine()
	if err != nil {
		return nil, p.whySilent(err)
	}
	return answer, nil
}

// nextLine returns the next line that is not blank. The last needs no newline.
func (p *process) nextLine() ([]byte, error) {
	for {
		line, err := p.lines.ReadSlice('\n')
		line = bytes.TrimSpace(line)
		if len(line) > 0 && (err == nil || errors.Is(err, io.EOF)) {
			return line, nil
		}
		if err != nil {
			return nil, err
		}
	}
}

// saidMore reports whether anything has come after the last answer. It does not wait.
func (p *process) saidMore() bool {
	rest, _ := p.lines.Peek(p.lines.Buffered()) // that much is there
	return len(bytes.TrimSpace(rest)) > 0
}

// whySilent puts a failure of the pipes in the terms of the program's author.
func (p *process) whySilent(err error) error {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("it gave no answer within %s; it must end each with a newline and flush it, or be given more --plant-timeout", p.patience)
	case errors.Is(err, bufio.ErrBufferFull):
		return fmt.Errorf("its answer is longer than %d bytes", maxLineBytes)
	case !p.awaitExit():
		return errors.New("it closed its input or output without answering")
	}
	return fmt.Errorf("it ended without answering (%s)", p.cmd.ProcessState)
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
	if err := p.out.SetReadDeadline(time.Now().Add(exitGrace)); err != nil {
		return err
	}
	if _, err := p.nextLine(); err == nil || errors.Is(err, bufio.ErrBufferFull) {
		return errTalkative
	}
	return nil
}
