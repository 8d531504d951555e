package embedded

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// NATS is a NATS server with JetStream inside this process.
type NATS struct{ server *server.Server }

// StartNATS keeps its streams in dir and listens on host:port; port 0 is any free one.
func StartNATS(dir, listen string) (*NATS, error) {
	// Listening once first gives a plain error for a port in use, where the server would only time out.
	probe, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	host, portText, _ := net.SplitHostPort(listen)
	port, _ := strconv.Atoi(portText)
	if err := probe.Close(); err != nil {
		return nil, err
	}
	if port == 0 {
		port = server.RANDOM_PORT
	}
	s, err := server.NewServer(&server.Options{Host: host, Port: port, JetStream: true, StoreDir: dir, SyncAlways: true, NoSigs: true, NoLog: true})
	if err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	s.Start()
	if !s.ReadyForConnections(30 * time.Second) {
		s.Shutdown()
		return nil, errors.New("start NATS: it did not become ready in 30 s")
	}
	return &NATS{s}, nil
}

// URL returns the address for clients.
func (n *NATS) URL() string { return n.server.ClientURL() }

// Stop ends the server.
func (n *NATS) Stop() {
	n.server.Shutdown()
	n.server.WaitForShutdown()
}
