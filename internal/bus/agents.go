package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/nats-io/nats.go"

	"headroom/internal/wire"
)

// maxAgentText bounds, in characters, each text that an agent gives of itself.
const maxAgentText = 200

// Announce tells a site's other agents of this one.
func (c *Conn) Announce(a *wire.Agent) error {
	return tell(c, wire.Subjects{Fleet: a.Fleet}.Agent(a.Site), "", a)
}

// Flush waits until the server has what was published.
func (c *Conn) Flush(timeout time.Duration) error { return c.nc.FlushTimeout(timeout) }

// Attend calls hear with each announcement of a site's agents, and answers each roll call with what self returns.
func (c *Conn) Attend(fleet, site string, self func() wire.Agent, hear func(wire.Agent)) (stop func(), err error) {
	subjects := wire.Subjects{Fleet: fleet}
	peers, err := c.nc.Subscribe(subjects.Agent(site), func(msg *nats.Msg) {
		if a, ok := parseAgent(msg); ok {
			hear(a)
		}
	})
	if err != nil {
		return nil, fmt.Errorf("subscribe to %s: %w", subjects.Agent(site), err)
	}
	// The answer never goes to the call's reply subject, which could be anyone's.
	roll, err := c.nc.Subscribe(subjects.RollCall(), func(*nats.Msg) {
		_ = tell(c, subjects.Roll(site), "", self()) // an agent that cannot be heard is rightly not listed
	})
	if err != nil {
		unsubscribe(peers)
		return nil, fmt.Errorf("subscribe to %s: %w", subjects.RollCall(), err)
	}
	return func() {
		unsubscribe(peers)
		unsubscribe(roll)
	}, nil
}

// Agents calls the roll, and returns the fleet's agents that answer within wait, by site, host and process.
func (c *Conn) Agents(ctx context.Context, fleet string, wait time.Duration) ([]wire.Agent, error) {
	subjects := wire.Subjects{Fleet: fleet}
	answers, err := c.nc.SubscribeSync(subjects.Roll("*"))
	if err != nil {
		return nil, fmt.Errorf("call the roll of agents: %w", err)
	}
	defer unsubscribe(answers)
	if err := c.nc.Publish(subjects.RollCall(), nil); err != nil {
		return nil, fmt.Errorf("call the roll of agents: %w", cmp.Or(c.Err(), err))
	}
	listen, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	agents := map[string]wire.Agent{}
	for listen.Err() == nil {
		msg, err := answers.NextMsgWithContext(listen)
		if err != nil && listen.Err() == nil {
			return nil, fmt.Errorf("call the roll of agents: %w", err)
		}
		if a, ok := parseAgent(msg); ok {
			agents[a.Site+"/"+a.ID] = a
		}
	}
	return slices.SortedFunc(maps.Values(agents), func(a, b wire.Agent) int {
		return cmp.Or(strings.Compare(a.Site, b.Site), strings.Compare(a.Host, b.Host), cmp.Compare(a.PID, b.PID))
	}), ctx.Err()
}

// parseAgent believes only an agent that names the fleet and site of its subject, and makes its texts fit to show.
func parseAgent(msg *nats.Msg) (a wire.Agent, ok bool) {
	if msg == nil || json.Unmarshal(msg.Data, &a) != nil {
		return a, false
	}
	site := msg.Subject[strings.LastIndexByte(msg.Subject, '.')+1:]
	ok = a.Schema == wire.Schema && a.ID != "" && a.Fleet == wire.FleetOf(msg.Subject) && a.Site == site
	for _, text := range []*string{&a.Site, &a.ID, &a.Host, &a.Mode, &a.Problem} {
		printable := slices.DeleteFunc([]rune(*text), func(r rune) bool { return !unicode.IsPrint(r) })
		*text = string(printable[:min(len(printable), maxAgentText)])
	}
	return a, ok
}
