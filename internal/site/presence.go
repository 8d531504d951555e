package site

import (
	"context"
	"crypto/rand"
	"os"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"headroom/internal/wire"
)

const (
	// fewPeers is how many other agents are each logged and greeted. Up to that many, an agent announces
	// itself every fewPeers seconds; beyond it less often, so that a site makes about one announcement a second.
	fewPeers = 10
	// missedAnnouncements is how many a peer may miss before it counts as gone.
	missedAnnouncements = 3
	maxPeers            = 1 << 16
)

// presence announces an agent, and keeps track of the others on its site.
type presence struct {
	agent    *Agent
	commands *commands
	gauge    prometheus.Gauge
	identity wire.Agent
	peers    map[string]peer
}

type peer struct {
	wire.Agent
	heard time.Time
}

func newPresence(a *Agent, commands *commands, gauge prometheus.Gauge) *presence {
	host, _ := os.Hostname() // only a label
	identity := wire.Agent{
		Schema: wire.Schema, Fleet: a.Fleet, Site: a.Site,
		ID: rand.Text(), Host: host, PID: os.Getpid(), Started: time.Now().UTC().Truncate(time.Second),
	}
	return &presence{agent: a, commands: commands, gauge: gauge, identity: identity, peers: map[string]peer{}}
}

func (p *presence) self() wire.Agent {
	self := p.identity
	if t := p.agent.shown.Load(); t != nil {
		self.MW, self.Mode = &t.mw, t.mode
	}
	if err := p.commands.lastFailure(); err != nil {
		self.Problem = "the command failed: " + err.Error()
	} else if err := p.agent.Ready(); err != nil {
		self.Problem = err.Error()
	}
	return self
}

func (p *presence) run(ctx context.Context) {
	heard := make(chan wire.Agent)
	stop, err := p.agent.Bus.Attend(p.agent.Fleet, p.agent.Site, p.self, func(other wire.Agent) {
		select {
		case heard <- other:
		case <-ctx.Done():
		}
	})
	if err != nil {
		p.agent.Log.Warn("other agents cannot see this one", "error", err)
		return
	}
	defer stop()
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	var announced time.Time
	for ctx.Err() == nil {
		if time.Since(announced) >= p.period() && p.agent.Bus.Announce(new(p.self())) == nil {
			announced = time.Now()
		}
		select {
		case <-ctx.Done():
		case <-tick.C:
			p.forgetSilent()
		case other := <-heard:
			if isNew := p.hear(other); isNew && len(p.peers) <= fewPeers {
				announced = time.Time{} // so that the newcomer learns of this agent at once
			}
		}
		p.gauge.Set(float64(len(p.peers)))
	}
	farewell := p.self()
	farewell.Leaving = true
	if p.agent.Bus.Announce(&farewell) == nil {
		_ = p.agent.Bus.Flush(time.Second) // otherwise the others notice the silence
	}
}

func (p *presence) period() time.Duration {
	return time.Duration(max(fewPeers, len(p.peers))) * time.Second
}

func (p *presence) hear(other wire.Agent) (isNew bool) {
	_, known := p.peers[other.ID]
	switch {
	case other.ID == p.identity.ID, !known && (other.Leaving || len(p.peers) >= maxPeers):
		return false
	case other.Leaving:
		p.forget(other, "another agent of this site has stopped")
		return false
	}
	p.peers[other.ID] = peer{Agent: other, heard: time.Now()}
	if !known && len(p.peers) <= fewPeers {
		p.agent.Log.Warn("another agent follows this site; each applies the whole target",
			"site", other.Site, "host", other.Host, "pid", other.PID, "agents", len(p.peers)+1)
	}
	return !known
}

func (p *presence) forgetSilent() {
	patience := missedAnnouncements * p.period()
	for _, other := range p.peers {
		if time.Since(other.heard) > patience {
			p.forget(other.Agent, "another agent of this site has fallen silent")
		}
	}
}

func (p *presence) forget(other wire.Agent, news string) {
	delete(p.peers, other.ID)
	if len(p.peers) < fewPeers {
		p.agent.Log.Info(news, "site", other.Site, "host", other.Host, "pid", other.PID, "agents", len(p.peers)+1)
	}
}
