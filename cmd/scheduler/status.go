package main

import (
	"context"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/view"
	"headroom/internal/wire"
)

// rollCallWait is how long the agents have to answer.
const rollCallWait = 300 * time.Millisecond

func statusCommand() *cobra.Command {
	var s storedFleet
	var nats natsFlags
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Say that all is well, or what is wrong and what to do; show this hour, the orders and the alerts",
		Long:    "Say that all is well, or what is wrong and what to do; show this hour, the orders and the alerts. Given a NATS URL, also list the sites' agents.",
		Example: "  scheduler status --config fleet.yaml",
		RunE: s.view(func(ctx context.Context, f *view.Fleet) error {
			status, err := f.Status(ctx)
			if err != nil {
				return err
			}
			if nats.url() != "" {
				if status.Agents, err = callRoll(ctx, &nats, status.Fleet); err != nil {
					slog.Warn("the agents cannot be listed", "error", err)
				}
			}
			return cli.Show(s.asJSON, status, status.Page())
		}),
	}
	s.add(cmd)
	nats.add(cmd)
	return cmd
}

// callRoll returns the fleet's agents. Without an error the list is never nil.
func callRoll(ctx context.Context, nats *natsFlags, fleet string) ([]wire.Agent, error) {
	conn, err := nats.connect("headroom status")
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	agents, err := conn.Agents(ctx, fleet, rollCallWait)
	if err != nil {
		return nil, err
	}
	return append([]wire.Agent{}, agents...), nil
}
