package bench

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"headroom/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func python(b *testing.B) string {
	if os.Getenv("PEER_PYTHON") == "" {
		b.Skip("PEER_PYTHON is not set; use make bench")
	}
	return os.Getenv("PEER_PYTHON")
}

func median(runs int, measure func() float64) float64 {
	values := make([]float64, runs)
	for i := range values {
		values[i] = measure()
	}
	slices.Sort(values)
	return values[runs/2]
}

func seconds(do func()) float64 {
	began := time.Now()
	do()
	return time.Since(began).Seconds()
}

// peakMB watches a process to its end and returns the most memory that it held, on Linux.
// Its resource usage will not do: that starts from the parent's figure.
func peakMB(p *testenv.Process) (peak float64) {
	for ; p.Running(); time.Sleep(10 * time.Millisecond) {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
		if _, rest, ok := strings.Cut(string(status), "VmHWM:"); ok {
			kB, _ := strconv.ParseFloat(strings.Fields(rest)[0], 64)
			peak = max(peak, kB/1024)
		}
	}
	return peak
}

// metric reports a figure, and hides the meaningless time of the benchmark as a whole.
func metric(b *testing.B, value float64, unit string) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(value, unit)
}
