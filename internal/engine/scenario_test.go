package engine_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/examples"
	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/fleet/yamlfile"
	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/wire"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata")

// TestScenarios plays the files in testdata on the example fleet. A line is a
// comment (#), a command, or, indented, what the command before it must print.
//
//	run N                          decide, deliver and read N hours
//	skip N                         let N hours pass undecided
//	meter LIMIT stuck|silent|xF    from now on; x1 is honest
//	plant LIMIT F                  multiply its true per-MW load
//	set PATH VALUE…                change fleet.yaml
//	hold | resume | relearn LIMIT  an operator's order
//	noprice                        remove the next hour's prices
//	learnt                         the readings behind each limit
func TestScenarios(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, err := os.ReadFile(path)
			require.NoError(t, err)
			s := &scenario{rig: newRig(t, ""), yaml: examples.Fleet, meters: map[string]string{}, last: map[string]float64{}}
			for line := range strings.Lines(string(want)) {
				if !strings.HasPrefix(line, "  ") {
					s.out.WriteString(line)
					if line[0] >= 'a' {
						s.do(strings.Fields(line))
					}
				}
			}
			if *update {
				require.NoError(t, os.WriteFile(path, []byte(s.out.String()), 0o600))
				return
			}
			require.Equal(t, string(want), s.out.String())
		})
	}
}

type scenario struct {
	*rig
	yaml   []byte
	meters map[string]string
	last   map[string]float64
	out    strings.Builder
}

func (s *scenario) number(text string) float64 {
	v, err := strconv.ParseFloat(text, 64)
	require.NoError(s.t, err)
	return v
}

func (s *scenario) do(words []string) {
	switch words[0] {
	case "run":
		s.play(int(s.number(words[1])))
	case "skip":
		s.now += market.Hour(s.number(words[1]))
	case "meter":
		s.meters[words[1]] = words[2]
	case "plant":
		perMW := s.plant.PerMW[s.cfg.LimitIndex(words[1])]
		for j := range perMW {
			perMW[j] *= s.number(words[2])
		}
	case "set":
		var err error
		for pair := range slices.Chunk(words[1:], 2) {
			s.yaml, err = yamlfile.Set(s.yaml, pair[0], pair[1])
			require.NoError(s.t, err)
		}
		s.cfg, err = fleet.Parse("fleet.yaml", s.yaml)
		require.NoError(s.t, err)
		s.show(s.configure(s.cfg))
	case "noprice":
		s.prices.At(s.now + 1).Has = 0
	case "learnt":
		_, why := s.restarted().next()
		for _, l := range why.Limits {
			fmt.Fprintf(&s.out, "  %s=%d", l.Name, l.Readings)
		}
		s.out.WriteString("\n")
	default:
		s.step(journal.Event{Override: &journal.Override{Kind: journal.OverrideKind(words[0]), Now: s.now, Limit: words[len(words)-1]}})
	}
	s.review()
}

func kind(mode wire.Mode) string {
	if mode == wire.Explore || mode == wire.Optimize {
		return "certified"
	}
	return string(mode)
}

func (s *scenario) show(out engine.Output) {
	for _, a := range out.Alerts {
		fmt.Fprintln(&s.out, "  alert", strings.TrimSpace(string(a.Kind)+" "+a.Limit))
	}
}

func (s *scenario) review() {
	if s.NeedsReview() {
		out := s.step(journal.Event{Review: &journal.Review{Now: s.now}})
		for _, d := range out.Decisions {
			fmt.Fprintf(&s.out, "  revision %d: %s\n", d.Revision, kind(d.Mode))
		}
		s.show(out)
	}
}

func (s *scenario) play(hours int) {
	var stretches []string
	violations := 0
	length := 0
	mode := ""
	for range hours {
		out := s.decide()
		s.show(out)
		s.deliver()
		length++
		if kind(out.Decisions[0].Mode) != mode {
			stretches = append(stretches, "")
			length = 1
			mode = kind(out.Decisions[0].Mode)
		}
		stretches[len(stretches)-1] = fmt.Sprint(length, " ", mode)
		t, violated := s.read(out.Decisions[0].MW)
		if violated {
			violations++
		}
		for name, fault := range s.meters {
			switch fault {
			case "silent":
				delete(t.Readings, name)
			case "stuck":
				t.Readings[name] = s.last[name]
			default:
				t.Readings[name] *= s.number(fault[1:])
			}
		}
		s.last = t.Readings
		s.observe(t)
		s.review()
	}
	fmt.Fprintf(&s.out, "  hours: %s; violations: %d\n", strings.Join(stretches, ", "), violations)
}
