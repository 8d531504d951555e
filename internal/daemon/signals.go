package daemon

import (
	"context"
	"crypto/sha256"
	"slices"

	"headroom/internal/bus"
	"headroom/internal/market"
	"headroom/internal/store"
	"headroom/internal/wire"
)

// takeSignals stores the good values of some messages, and sets aside each message that has a bad one.
func (in *intake) takeSignals(ctx context.Context, batch []bus.Message) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	arrivals := arrivalsOf(batch)
	if err := in.refreshConfigs(ctx, arrivals); err != nil {
		return err
	}
	var values []store.SignalValue
	for i := range arrivals {
		a := &arrivals[i]
		var signal wire.Signal
		signal, a.Refusal = in.checkSignal(a)
		digest := sha256.Sum256(slices.Concat([]byte(a.Fleet), []byte{0}, a.Raw))
		for name, value := range signal.Values {
			v := store.SignalValue{Fleet: a.Fleet, Name: name, Hour: market.HourOf(signal.Hour), Value: value, SentAt: batch[i].At}
			if signal.ID != "" {
				v.Digest = digest[:]
			}
			values = append(values, v)
		}
	}
	if err := in.Store.PutSignals(ctx, values); err != nil {
		return err
	}
	refused := slices.DeleteFunc(arrivals, func(a store.Arrival) bool { return a.Refusal == nil })
	if len(refused) == 0 {
		return nil
	}
	if _, err := in.Store.TakeTelemetry(ctx, refused); err != nil {
		return err
	}
	for _, a := range refused {
		in.metrics.setAside.WithLabelValues(string(a.Refusal.Reason)).Inc()
	}
	return nil
}

func (in *intake) checkSignal(a *store.Arrival) (wire.Signal, *wire.Refusal) {
	cfg := in.known[a.Fleet]
	if cfg == nil {
		return wire.Signal{}, wire.Refuse(wire.UnknownFleet, "no fleet %q has run on this database", a.Fleet)
	}
	signal, refusal := wire.ParseSignal(a.Raw)
	names := cfg.SignalNames()
	for name := range signal.Values {
		if !slices.Contains(names, name) {
			delete(signal.Values, name)
			refusal = wire.Refuse(wire.UnknownSignal, "%q names the signal %q", signal.ID, name)
		}
	}
	return signal, refusal
}
