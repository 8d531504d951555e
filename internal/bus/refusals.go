package bus

import (
	"cmp"
	"errors"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// refusalLasts is how long a refusal counts without being repeated. A denied subscription is asked for more often.
const refusalLasts = 3 * catchUpEvery

// refusals remembers what the server has refused, which it says only to the connection's error handler.
type refusals struct {
	mu   sync.Mutex
	last map[string]time.Time
}

// watchRefusals steps in front of the connection's error handler, and passes each refusal on only once.
func (c *Conn) watchRefusals() *refusals {
	r := &refusals{last: map[string]time.Time{}}
	next := c.nc.ErrorHandler()
	c.nc.SetErrorHandler(func(nc *nats.Conn, sub *nats.Subscription, err error) {
		if !errors.Is(err, nats.ErrPermissionViolation) || r.note(err.Error()) {
			next(nc, sub, err)
		}
	})
	return r
}

// note reports whether a refusal is new.
func (r *refusals) note(text string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, known := r.last[text]
	r.last[text] = time.Now()
	return !known
}

func (r *refusals) denied(subject string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for text, at := range r.last {
		if strings.Contains(text, "Subscription to "+strconv.Quote(subject)) && time.Since(at) < refusalLasts {
			return true
		}
	}
	return false
}

// notingDialer keeps the last failure to dial, which the client reports only as "no servers available".
type notingDialer struct {
	net.Dialer
	err error
}

func (d *notingDialer) Dial(network, address string) (conn net.Conn, err error) {
	conn, d.err = d.Dialer.Dial(network, address)
	return conn, d.err
}

// Diagnose says why NATS cannot be reached, by making one more connection with the same settings.
// It returns nil if that succeeds. Do not call it while [Conn.Follow] is starting.
func (c *Conn) Diagnose() error {
	dialer := &notingDialer{Dialer: net.Dialer{Timeout: c.nc.Opts.Timeout}}
	probe := c.nc.Opts
	probe.CustomDialer = dialer
	probe.RetryOnFailedConnect = false
	probe.AllowReconnect = false
	probe.NoCallbacksAfterClientClose = true
	probe.ConnectedCB = nil
	probe.DisconnectedErrCB = nil
	nc, err := probe.Connect()
	if err != nil {
		return cmp.Or(dialer.err, err)
	}
	nc.Close()
	return nil
}
