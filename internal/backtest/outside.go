package backtest

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"headroom/internal/engine"
	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/sheet"
)

// maxMagnitude is the largest reading that telemetry may carry.
const maxMagnitude = 1e15

// outside is a plant that another program plays, one line for each hour.
type outside struct {
	process *process
	name    string
	cfg     *fleet.Config
}

// asked is the line that an outside plant reads.
type asked struct {
	Hour time.Time          `json:"hour"`
	MW   map[string]float64 `json:"mw"`
}

// answer is the line that it writes. A null counts as left out.
type answer struct {
	Readings  map[string]*float64 `json:"readings"`
	Truth     map[string]*float64 `json:"truth"`
	AppliedMW map[string]*float64 `json:"applied_mw"`
}

func startOutside(ctx context.Context, s *Scenario, seed uint64) (*outside, error) {
	p, err := startProcess(ctx, s.Program, []string{"HEADROOM_SEED=" + strconv.FormatUint(seed, 10)}, s.Patience)
	if err != nil {
		return nil, fmt.Errorf("start the outside plant for %s: %w", s.Span.From, err)
	}
	return &outside{process: p, name: s.Program[0], cfg: s.Config}, nil
}

func (w *outside) play(h market.Hour, mw []float64) (outcome, error) {
	question, err := json.Marshal(asked{Hour: h.Time(), MW: w.cfg.BySite(mw)})
	if err != nil {
		return outcome{}, err
	}
	var result outcome
	line, err := w.process.ask(question)
	if err == nil {
		result, err = w.read(line, h, mw)
	}
	if err != nil {
		return result, fmt.Errorf("the outside plant %s, in hour %s: %w", w.name, h, err)
	}
	return result, nil
}

func (w *outside) read(line []byte, h market.Hour, mw []float64) (result outcome, err error) {
	var a answer
	if err := json.Unmarshal(line, &a); err != nil {
		return result, fmt.Errorf("its answer %s is not the JSON expected: %w", sheet.Quote(string(line)), err)
	}
	limits := w.cfg.LimitNames()
	result = outcome{drawn: slices.Clone(mw), heard: &engine.Observation{Hour: h}}
	if result.heard.Readings, err = valuesOf("readings", a.Readings, limits); err != nil {
		return result, err
	}
	if result.heard.Applied, err = valuesOf("applied_mw", a.AppliedMW, w.cfg.SiteNames()); err != nil {
		return result, err
	}
	if _, err := valuesOf("truth", a.Truth, limits); err != nil {
		return result, err
	}
	for _, name := range limits {
		if a.Truth[name] == nil {
			return result, fmt.Errorf("its truth lacks %s, so crossings could not be counted", name)
		}
		result.truth = append(result.truth, *a.Truth[name])
	}
	// As in the daemon, a draw that no site could have is not believed.
	result.heard.Applied = slices.DeleteFunc(result.heard.Applied, func(v engine.Value) bool { return !w.cfg.CouldDraw(v.Index, v.Value) })
	for _, v := range result.heard.Applied {
		result.drawn[v.Index] = max(0, v.Value)
	}
	return result, nil
}

// valuesOf puts one field of an answer in the order of the names that it may use.
func valuesOf(field string, named map[string]*float64, names []string) (values []engine.Value, err error) {
	for name, v := range named {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("its %s names %s, which the fleet does not have", field, sheet.Quote(name))
		}
		if v != nil && math.Abs(*v) > maxMagnitude {
			return nil, fmt.Errorf("its %s has %g for %s", field, *v, name)
		}
	}
	for i, name := range names {
		if v := named[name]; v != nil {
			values = append(values, engine.Value{Index: i, Value: *v})
		}
	}
	return values, nil
}

func (w *outside) end() error {
	if err := w.process.end(); err != nil {
		return fmt.Errorf("the outside plant %s, after its last hour: %w", w.name, err)
	}
	return nil
}
