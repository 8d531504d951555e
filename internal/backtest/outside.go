package backtest

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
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
	cfg     *fleet.Config
	// name begins each error.
	name string
	// stopped returns an error once the backtest has been stopped.
	stopped func() error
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
	w := &outside{cfg: s.Config, stopped: ctx.Err, name: fmt.Sprintf("the outside plant %s, with seed %d", s.Program[0], seed)}
	var err error
	w.process, err = startProcess(ctx, s.Program, []string{"HEADROOM_SEED=" + strconv.FormatUint(seed, 10)}, s.Patience)
	if err != nil {
		return nil, w.failure("before hour "+s.Span.From.String(), fmt.Errorf("it could not be started: %w", err))
	}
	return w, nil
}

// failure says when the program failed, unless it was only stopped with the backtest.
func (w *outside) failure(when string, err error) error {
	return cmp.Or(w.stopped(), fmt.Errorf("%s, %s: %w", w.name, when, err))
}

func (w *outside) play(h market.Hour, mw []float64) (outcome, error) {
	result, err := w.exchange(h, mw)
	if err != nil {
		return outcome{}, w.failure("in hour "+h.String(), err)
	}
	return result, nil
}

func (w *outside) exchange(h market.Hour, mw []float64) (outcome, error) {
	question, err := json.Marshal(asked{Hour: h.Time(), MW: w.cfg.BySite(mw)})
	if err != nil {
		return outcome{}, err
	}
	line, err := w.process.ask(question)
	if err != nil {
		return outcome{}, err
	}
	var a answer
	if err := json.Unmarshal(line, &a); err != nil {
		return outcome{}, fmt.Errorf(`its answer %s is not like {"readings":{"LIMIT":1.5},"truth":{"LIMIT":1.4}}: %w`, sheet.Quote(string(line)), err)
	}
	if w.process.saidMore() {
		return outcome{}, errTalkative
	}
	return w.outcomeOf(a, h, mw)
}

func (w *outside) outcomeOf(a answer, h market.Hour, mw []float64) (outcome, error) {
	readings, err := valuesOf("readings", a.Readings, w.cfg.LimitNames())
	if err != nil {
		return outcome{}, err
	}
	applied, err := valuesOf("applied_mw", a.AppliedMW, w.cfg.SiteNames())
	if err != nil {
		return outcome{}, err
	}
	truth, err := w.truthOf(a)
	if err != nil {
		return outcome{}, err
	}
	// As in the daemon, a draw that no site could have is not believed.
	applied = slices.DeleteFunc(applied, func(v engine.Value) bool { return !w.cfg.CouldDraw(v.Index, v.Value) })
	drawn := slices.Clone(mw)
	for _, v := range applied {
		drawn[v.Index] = max(0, v.Value)
	}
	return outcome{drawn: drawn, truth: truth, heard: &engine.Observation{Hour: h, Readings: readings, Applied: applied}}, nil
}

// truthOf returns every limit's true value.
func (w *outside) truthOf(a answer) (truth []float64, err error) {
	limits := w.cfg.LimitNames()
	if _, err := valuesOf("truth", a.Truth, limits); err != nil {
		return nil, err
	}
	for _, name := range limits {
		if a.Truth[name] == nil {
			return nil, fmt.Errorf("its truth lacks %s, so crossings could not be counted", name)
		}
		truth = append(truth, *a.Truth[name])
	}
	return truth, nil
}

// valuesOf puts one field of an answer in the order of the names that it may use.
func valuesOf(field string, named map[string]*float64, names []string) (values []engine.Value, err error) {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("its %s names %s, which the fleet does not have", field, sheet.Quote(name))
		}
		if v := named[name]; v != nil && math.Abs(*v) > maxMagnitude {
			return nil, fmt.Errorf("its %s has %g for %s, which no meter could show", field, *v, name)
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
		return w.failure("after its last hour", err)
	}
	return nil
}
