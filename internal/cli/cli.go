// Package cli holds what the two programs share: exit codes, logging, output, progress and the life of a service.
package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"headroom/internal/market"
	"headroom/internal/report"
	"headroom/internal/sheet"
	"headroom/internal/store"
)

// version is set by the Makefile.
var version string

// Version returns the release, or what the Go toolchain recorded.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		return cmp.Or(version, info.Main.Version)
	}
	return cmp.Or(version, "unknown")
}

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks an error as the user's to mend, for exit code 2. nil stays nil.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// Usagef is [Usage] with a format.
func Usagef(format string, args ...any) error { return Usage(fmt.Errorf(format, args...)) }

// Main runs a program until it ends or is signalled, and returns its exit code.
func Main(root *cobra.Command) int {
	crashByAbort()
	var format, level string
	root.Version = Version()
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.PersistentFlags().StringVar(&format, "log-format", "text", "text or json")
	root.PersistentFlags().StringVar(&level, "log-level", "info", "debug, info, warn or error")
	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups(), setUpLog(format, level))
		parsed = err == nil
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case !parsed:
		fmt.Fprintf(os.Stderr, "%s: %v\nSee %s --help.\n", root.Name(), err, cmd.CommandPath())
		return 2
	case ctx.Err() != nil:
		err = errors.New("interrupted")
	}
	fmt.Fprintf(os.Stderr, "%s: %v\n", root.Name(), err)
	if errors.As(err, new(usageError)) || errors.As(err, new(*sheet.Error)) || errors.Is(err, store.ErrBadURL) || errors.Is(err, store.ErrMixedHistory) {
		return 2
	}
	return 1
}

// crashByAbort keeps exit code 2 for bad usage, after which systemd does not restart a unit.
// Go would use it for a panic, a fatal error and the watchdog's SIGABRT too; now those end by SIGABRT.
func crashByAbort() {
	debug.SetTraceback("crash")
	// A core file would hold passwords, so there is none unless it is asked for in Go's usual way.
	var core syscall.Rlimit
	if os.Getenv("GOTRACEBACK") != "crash" && syscall.Getrlimit(syscall.RLIMIT_CORE, &core) == nil {
		core.Cur = 0
		_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &core) // lowering a limit is always allowed
	}
}

func setUpLog(format, level string) error {
	var least slog.Level
	if err := least.UnmarshalText([]byte(level)); err != nil {
		return fmt.Errorf("--log-level: %w", err)
	}
	opts := &slog.HandlerOptions{Level: least}
	switch format {
	case "text":
		slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, opts)))
	case "json":
		slog.SetDefault(slog.New(slog.NewJSONHandler(os.Stderr, opts)))
	default:
		return errors.New("--log-format must be text or json")
	}
	return nil
}

// Require marks flags as required.
func Require(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		if err := cmd.MarkFlagRequired(name); err != nil {
			panic(err)
		}
	}
}

// Show writes a result to stdout: data as JSON, or else the page as text.
func Show[T any](asJSON bool, data T, page *report.Page) error {
	if !asJSON {
		return page.WriteText(os.Stdout)
	}
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	return out.Encode(data)
}

// WriteFile writes a file if a path is given. Nothing is touched unless write succeeds.
func WriteFile(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return err
	}
	return os.WriteFile(path, content.Bytes(), 0o644) //nolint:gosec // reports are for sharing
}

// Hour is a flag that holds an hour, given as a date or an RFC 3339 time. It is 0 if not given.
type Hour struct {
	market.Hour
	// IsDate is set if the flag named a whole day.
	IsDate bool
}

// Set implements pflag.Value.
func (h *Hour) Set(text string) (err error) {
	if h.Hour, err = market.ParseHour(text); err == nil && (h.Local().Year() < 1990 || h.Local().Year() >= 2200) {
		return errors.New("the year must be from 1990 to 2199")
	}
	h.IsDate = len(text) == len("2006-01-02")
	return err
}

func (h *Hour) String() string {
	if h.Hour == 0 {
		return ""
	}
	return h.Hour.String()
}

// Type implements pflag.Value.
func (*Hour) Type() string { return "time" }
