package testenv

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var build = sync.OnceValue(func() error {
	cmd := exec.Command("go", "build", "-o", scratch+"/bin/", "./cmd/...", "github.com/nats-io/nats-server/v2")
	cmd.Dir = Root()
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
})

// Binary builds the programs and nats-server, once, and returns the path of one.
func Binary(t testing.TB, name string) string {
	t.Helper()
	require.NoError(t, build())
	return filepath.Join(scratch, "bin", name)
}

// Output is a buffer that can be read while it is written.
type Output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Process is a running program.
type Process struct {
	Cmd            *exec.Cmd
	Stdout, Stderr Output
	exited         chan struct{}
}

// Start runs a program until it ends or the test does. It sees env, and none of the developer's own servers.
func Start(t testing.TB, env []string, program string, args ...string) *Process {
	t.Helper()
	p := &Process{Cmd: exec.Command(program, args...), exited: make(chan struct{})}
	p.Cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "DATABASE_URL=") || strings.HasPrefix(v, "NATS_") || strings.HasPrefix(v, "PROMETHEUS_")
	}), env...)
	p.Cmd.Stdout = &p.Stdout
	p.Cmd.Stderr = &p.Stderr
	p.Cmd.WaitDelay = time.Second
	require.NoError(t, p.Cmd.Start())
	go func() { _ = p.Cmd.Wait(); close(p.exited) }()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			log := p.Stderr.String()
			t.Logf("%s %v:\n%s", filepath.Base(program), args, log[max(0, len(log)-2500):])
		}
	})
	return p
}

// Signal sends a signal, if the process is still there.
func (p *Process) Signal(signal syscall.Signal) { _ = p.Cmd.Process.Signal(signal) }

// Kill is kill -9, and waits.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Running reports whether the process has not ended.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Wait returns the exit code.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(3 * Patience):
		t.Fatalf("%v did not end", p.Cmd.Args)
	}
	return p.Cmd.ProcessState.ExitCode()
}

// Run runs a program to its end and requires an exit code.
func Run(t testing.TB, code int, env []string, program string, args ...string) *Process {
	t.Helper()
	p := Start(t, env, program, args...)
	require.Equal(t, code, p.Wait(t), "%v\n%s%s", args, &p.Stdout, &p.Stderr)
	return p
}

var givenAddresses sync.Map

// Address returns a loopback address that is free, and has not been returned before.
func Address(t testing.TB) string {
	t.Helper()
	for {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		require.NoError(t, listener.Close())
		if _, given := givenAddresses.LoadOrStore(listener.Addr().String(), true); !given {
			return listener.Addr().String()
		}
	}
}

// Get returns an HTTP status and body, or status 0 if nothing answers.
func Get(address, path string) (status int, body string) {
	response, err := (&http.Client{Timeout: 5 * time.Second}).Get("http://" + address + path)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

// Metric sums the samples, served at an address, whose name and labels begin with prefix.
func Metric(address, prefix string) (sum float64) {
	_, body := Get(address, "/metrics")
	for line := range strings.Lines(body) {
		var value float64
		if _, err := fmt.Sscan(line[strings.LastIndexByte(line, ' ')+1:], &value); err == nil && strings.HasPrefix(line, prefix) {
			sum += value
		}
	}
	return sum
}
