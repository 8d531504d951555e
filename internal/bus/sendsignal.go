package bus

import (
	"context"
	"encoding/json"

	"headroom/internal/wire"
)

// SendSignal publishes signals' values, and waits until JetStream has stored them.
func (c *Conn) SendSignal(ctx context.Context, fleet string, signal *wire.Signal) error {
	body, err := json.Marshal(signal)
	if err != nil {
		return err
	}
	return c.Publish(ctx, wire.Subjects{Fleet: fleet}.Signal(), "", body)
}
