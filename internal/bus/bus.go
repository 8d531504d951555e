// Package bus holds all of Headroom's use of NATS.
package bus

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ErrBadURL does not repeat the URL, which may hold a password.
var ErrBadURL = errors.New("the NATS URL cannot be parsed; it looks like nats://user:password@host:4222, with special characters percent-encoded")

// Options says how to reach NATS.
type Options struct {
	URL, Creds    string
	CA, Cert, Key string
	// Inbox, if set, replaces _INBOX as the prefix of replies, so that permissions can keep clients apart.
	Inbox string
	// Replicas is the number of copies of a stream that Headroom creates.
	Replicas int
	Name     string
}

// Conn is a connection that comes back by itself, for ever, and never sends late what it could not send at once.
type Conn struct {
	nc      *nats.Conn
	js      jetstream.JetStream
	streams *keeper
}

// Connect returns even if NATS is down.
func Connect(o Options, log *slog.Logger) (*Conn, error) {
	for server := range strings.SplitSeq(o.URL, ",") {
		server = strings.TrimSpace(server)
		if !strings.Contains(server, "://") {
			server = "nats://" + server
		}
		if u, err := url.Parse(server); err != nil || u.Host == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return nil, ErrBadURL
		}
	}
	options := []nats.Option{
		nats.Name(o.Name), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectBufSize(-1),
		nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(2 * time.Second), nats.MaxPingsOutstanding(3),
		nats.FlusherTimeout(5 * time.Second), nats.IgnoreAuthErrorAbort(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost NATS; reconnecting", "error", err)
			}
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reported an error", "error", err) }),
	}
	if o.Creds != "" {
		options = append(options, nats.UserCredentials(o.Creds))
	}
	if o.CA != "" {
		options = append(options, nats.RootCAs(o.CA))
	}
	if o.Cert != "" || o.Key != "" {
		options = append(options, nats.ClientCert(o.Cert, o.Key))
	}
	if o.Inbox != "" {
		options = append(options, nats.CustomInboxPrefix(o.Inbox))
	}
	nc, err := nats.Connect(o.URL, options...)
	if err != nil {
		return nil, fmt.Errorf("set up NATS: %w", err)
	}
	js, err := jetstream.New(nc, jetstream.WithPublishAsyncTimeout(5*time.Second))
	if err != nil {
		nc.Close()
		return nil, err
	}
	return &Conn{nc: nc, js: js, streams: newKeeper(js, max(1, o.Replicas), log)}, nil
}

// Close ends the connection.
func (c *Conn) Close() { c.nc.Close() }

// Err returns nil while the connection is up.
func (c *Conn) Err() error {
	if c.nc.IsConnected() {
		return nil
	}
	if err := c.nc.LastError(); err != nil {
		return fmt.Errorf("not connected to NATS: %w", err)
	}
	return errors.New("not connected to NATS")
}
