package cli

import (
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Progress draws a bar on stderr once work has lasted a second. Away from a terminal it draws it rarely.
type Progress struct {
	label string
	began time.Time
	mu    sync.Mutex
	done  int
	bar   *progressbar.ProgressBar
}

// NewProgress starts the clock.
func NewProgress(label string) *Progress { return &Progress{label: label, began: time.Now()} }

// Add counts more work done, out of a total. It is safe for concurrent use.
func (p *Progress) Add(done, total int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done += done
	if time.Since(p.began) < time.Second {
		return
	}
	if p.bar == nil {
		every := 10 * time.Second
		if term.IsTerminal(int(os.Stderr.Fd())) {
			every = 100 * time.Millisecond
		}
		p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(p.label),
			progressbar.OptionThrottle(every), progressbar.OptionClearOnFinish(), progressbar.OptionSetPredictTime(false))
	}
	_ = p.bar.Set(min(p.done, total)) // a bar that cannot be drawn is no reason to stop
}

// Close clears the bar.
func (p *Progress) Close() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
