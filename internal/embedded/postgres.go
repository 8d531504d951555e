// Package embedded runs a private Postgres and an in-process NATS, for the demo, small installations and tests.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// Postgres is a private server. It listens only on a socket in a folder that other users cannot enter.
type Postgres struct {
	bin, dir, socket string
	// home is the folder that holds the data. Its open descriptor is the lock on it.
	home   *os.File
	owner  *syscall.Credential
	cmd    *exec.Cmd
	exited chan struct{}
}

// StartPostgres starts a server whose data are kept under dir, creating them if need be.
func StartPostgres(ctx context.Context, dir string) (_ *Postgres, err error) {
	p := &Postgres{}
	if p.bin, err = PostgresBin(); err != nil {
		return nil, err
	}
	if p.dir, err = filepath.Abs(filepath.Join(dir, "postgres")); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			p.Stop()
			err = fmt.Errorf("start a private Postgres in %s: %w", dir, err)
		}
	}()
	if err := p.prepare(); err != nil {
		return nil, err
	}
	if _, err := os.Stat(filepath.Join(p.dir, "data")); errors.Is(err, os.ErrNotExist) {
		if err := p.initialise(); err != nil {
			return nil, err
		}
	}
	return p, p.Resume(ctx)
}

// PostgresURL returns the address of the server that is running in dir.
func PostgresURL(dir string) (string, error) {
	socket, err := os.Readlink(filepath.Join(dir, "postgres", "socket"))
	if err != nil {
		return "", fmt.Errorf("no private Postgres is running in %s", dir)
	}
	return socketURL(socket), nil
}

func socketURL(socket string) string {
	return "postgres:///postgres?user=headroom&port=5432&sslmode=disable&host=" + url.QueryEscape(socket)
}

// URL returns the address for clients.
func (p *Postgres) URL() string { return socketURL(p.socket) }

// prepare locks the folder and makes one for the socket, whose path must be short.
func (p *Postgres) prepare() error {
	if err := os.MkdirAll(p.dir, 0o700); err != nil {
		return err
	}
	home, err := os.Open(p.dir)
	if err != nil {
		return err
	}
	if err := syscall.Flock(int(home.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return errors.Join(errors.New("another process is using it"), home.Close())
	}
	p.home = home
	link := filepath.Join(p.dir, "socket")
	if stale, err := os.Readlink(link); err == nil {
		_, _ = os.Remove(stale), os.Remove(link) // left by a run that was killed
	}
	if p.socket, err = os.MkdirTemp("/tmp", "headroom-pg-"); err != nil {
		return err
	}
	if err := os.Symlink(p.socket, link); err != nil || os.Geteuid() != 0 {
		return err
	}
	// Postgres refuses to run as root.
	account, err := user.Lookup("postgres")
	if err != nil {
		if account, err = user.Lookup("nobody"); err != nil {
			return fmt.Errorf("find a user to run it as: %w", err)
		}
	}
	uid, _ := strconv.ParseUint(account.Uid, 10, 32)
	gid, _ := strconv.ParseUint(account.Gid, 10, 32)
	p.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	return errors.Join(os.Chown(p.dir, int(uid), int(gid)), os.Chown(p.socket, int(uid), int(gid)))
}

// command prepares one of the server's programs to work on a subfolder. The caller runs it and then calls done.
func (p *Postgres) command(program, folder string, args ...string) (cmd *exec.Cmd, done func(), err error) {
	cmd = exec.Command(filepath.Join(p.bin, program), args...)
	cmd.Dir = "/"
	cmd.Env = []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	if root, _, unpacked := strings.Cut(p.bin, "/usr/lib/postgresql/"); unpacked && root != "" {
		libraries, _ := filepath.Glob(root + "/usr/lib/*-linux-gnu")
		cmd.Env = append(cmd.Env, "LD_LIBRARY_PATH="+strings.Join(libraries, ":"))
	}
	// Its own process group keeps Ctrl-C from reaching it before its clients have stopped.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: p.owner}
	endWithParent(cmd.SysProcAttr)
	if p.owner == nil || runtime.GOOS != "linux" {
		cmd.Args = append(cmd.Args, "-D", filepath.Join(p.dir, folder))
		return cmd, func() {}, nil
	}
	// The other user may not be allowed through the folders above, so it is handed this one open.
	dir, err := os.Open(p.dir)
	cmd.ExtraFiles = []*os.File{dir}
	cmd.Args = append(cmd.Args, "-D", "/proc/self/fd/3/"+folder)
	return cmd, func() { _ = dir.Close() }, err
}

// initialise makes the data under another name first, so that an interrupted run leaves nothing half made.
func (p *Postgres) initialise() error {
	if err := os.RemoveAll(filepath.Join(p.dir, "new")); err != nil {
		return err
	}
	cmd, done, err := p.command("initdb", "new", "--username=headroom", "--auth=trust", "--encoding=UTF8", "--locale=C")
	if err != nil {
		return err
	}
	defer done()
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w: %s", err, out)
	}
	return os.Rename(filepath.Join(p.dir, "new"), filepath.Join(p.dir, "data"))
}

// Resume starts the server and waits until it answers. A server left by a killed parent is waited out.
func (p *Postgres) Resume(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for err := p.launch(); ; {
		if err != nil {
			return err
		}
		if conn, err := pgconn.Connect(ctx, p.URL()); err == nil {
			return conn.Close(ctx)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %s", ctx.Err(), p.logTail())
		case <-time.After(25 * time.Millisecond):
		}
		select {
		case <-p.exited:
			if tail := p.logTail(); !strings.Contains(tail, "already exists") && !strings.Contains(tail, "still in use") {
				return fmt.Errorf("it exited: %s", tail)
			}
			err = p.launch()
		default:
		}
	}
}

func (p *Postgres) logTail() string {
	text, _ := os.ReadFile(filepath.Join(p.dir, "log")) // no log reads as an empty one
	return strings.TrimSpace(string(text[max(0, len(text)-600):]))
}

func (p *Postgres) launch() error {
	cmd, done, err := p.command("postgres", "data", "-k", p.socket, "-c", "listen_addresses=", "-c", "max_connections=200")
	if err != nil {
		return err
	}
	defer done()
	log, err := os.OpenFile(filepath.Join(p.dir, "log"), os.O_CREATE|os.O_WRONLY|os.O_TRUNC|syscall.O_NOFOLLOW, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	started := make(chan error)
	exited := make(chan struct{})
	go func() {
		// The signal for a parent's death follows the thread that forked, so that thread must stay.
		runtime.LockOSThread()
		defer close(exited)
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // its log says why it ended
		}
	}()
	if err := <-started; err != nil {
		return err
	}
	p.cmd, p.exited = cmd, exited
	return nil
}

// Supervise starts the server again whenever it ends, until ctx does. Nothing else may be called meanwhile.
func (p *Postgres) Supervise(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.exited:
		}
		log.Error("the private Postgres ended; starting it again", "log", p.logTail())
		if err := p.Resume(ctx); err != nil && ctx.Err() == nil {
			time.Sleep(time.Second)
		}
	}
}

// Halt ends the server with a signal: SIGINT is a clean stop and SIGQUIT a crash. [Postgres.Resume] starts it again.
func (p *Postgres) Halt(signal syscall.Signal) {
	if p.cmd == nil {
		return
	}
	_ = p.cmd.Process.Signal(signal) // it may have ended already
	select {
	case <-p.exited:
	case <-time.After(20 * time.Second):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT)
		<-p.exited
	}
	p.cmd = nil
}

// Stop ends the server and releases its folder.
func (p *Postgres) Stop() {
	p.Halt(syscall.SIGINT)
	if p.home != nil {
		// What cannot be removed now is removed at the next start.
		_, _, _ = os.RemoveAll(p.socket), os.Remove(filepath.Join(p.dir, "socket")), p.home.Close()
	}
}
