package backtest

import (
	"context"
	"math/rand/v2"
	"slices"

	"headroom/internal/engine"
	"headroom/internal/market"
	"headroom/internal/plant"
)

// world is one playing of the truth behind a fleet.
type world interface {
	// play has the sites draw mw in hour h. The outcome is valid until the next call.
	play(h market.Hour, mw []float64) (outcome, error)
	// end must be called once.
	end() error
}

// outcome is what came of one hour.
type outcome struct {
	// drawn is what is billed, and truth each limit's true value.
	drawn, truth []float64
	// heard is what reaches the policy now, or nil.
	heard *engine.Observation
}

func (r *run) newWorld(ctx context.Context) (world, error) {
	s := r.scenario
	switch {
	case r.moneyOnly:
		return noWorld{}, nil
	case s.Plant == nil:
		return startOutside(ctx, s, r.seed)
	}
	return &simulated{
		plant:    s.Plant,
		run:      s.Plant.Run(),
		first:    s.Span.From,
		rng:      rand.New(rand.NewPCG(r.seed, 0x6e6f697365)),
		truth:    make([]float64, len(s.Config.Limits)),
		readings: make([]float64, len(s.Config.Limits)),
		applied:  make([]float64, len(s.Config.Sites)),
		inFlight: make([]engine.Observation, s.Plant.DelayHours+1),
	}, nil
}

// noWorld serves a yardstick that is run for its money alone.
type noWorld struct{}

func (noWorld) play(_ market.Hour, mw []float64) (outcome, error) { return outcome{drawn: mw}, nil }
func (noWorld) end() error                                        { return nil }

// simulated plays a plant.yaml.
type simulated struct {
	plant *plant.Plant
	run   *plant.Run
	first market.Hour
	rng   *rand.Rand

	truth, readings, applied []float64
	// inFlight is a ring of the readings that are still to arrive.
	inFlight []engine.Observation
}

func (w *simulated) play(h market.Hour, mw []float64) (outcome, error) {
	t := int(h - w.first)
	w.run.Truth(w.truth, mw, t)
	w.plant.Read(w.readings, w.truth, w.rng)
	sent := &w.inFlight[t%len(w.inFlight)]
	sent.Hour = h
	sent.Readings = indexed(sent.Readings[:0], w.readings)
	if slices.ContainsFunc(w.plant.DrawNoiseMW, func(noise float64) bool { return noise > 0 }) {
		w.plant.Applied(w.applied, mw, w.rng)
		sent.Applied = indexed(sent.Applied[:0], w.applied)
	}
	result := outcome{drawn: mw, truth: w.truth}
	if due := t - w.plant.DelayHours; due >= 0 {
		result.heard = &w.inFlight[due%len(w.inFlight)]
	}
	return result, nil
}

func (*simulated) end() error { return nil }

func indexed(dst []engine.Value, values []float64) []engine.Value {
	for i, v := range values {
		dst = append(dst, engine.Value{Index: i, Value: v})
	}
	return dst
}
