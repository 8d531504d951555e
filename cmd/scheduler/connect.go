package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/bus"
	"headroom/internal/cli"
	"headroom/internal/embedded"
	"headroom/internal/fleet"
	"headroom/internal/store"
	"headroom/internal/view"
)

// natsFlags says how to reach NATS.
type natsFlags struct{ bus.Options }

func (n *natsFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&n.URL, "nats-url", "", "NATS URLs, separated by commas (default $NATS_URL)")
	flags.StringVar(&n.Creds, "nats-creds", "", "NATS credentials file (default $NATS_CREDS)")
	flags.StringVar(&n.CA, "nats-tls-ca", "", "CA certificate for NATS")
	flags.StringVar(&n.Cert, "nats-tls-cert", "", "client certificate for NATS")
	flags.StringVar(&n.Key, "nats-tls-key", "", "client key for NATS")
}

func (n *natsFlags) url() string { return cmp.Or(n.URL, os.Getenv("NATS_URL")) }

func (n *natsFlags) connect(name string) (*bus.Conn, error) {
	opts := n.Options
	opts.URL = n.url()
	opts.Creds = cmp.Or(n.Creds, os.Getenv("NATS_CREDS"))
	opts.Name = name
	if opts.URL == "" {
		return nil, cli.Usagef("give --nats-url or set NATS_URL")
	}
	conn, err := bus.Connect(opts, slog.Default())
	return conn, cli.Usage(err)
}

// servers is the flags of a command that needs Postgres and NATS, and can start its own.
type servers struct {
	database   cli.Database
	nats       natsFlags
	dir        string
	natsListen string

	db      *store.Store
	conn    *bus.Conn
	closers []func()
}

func (s *servers) add(cmd *cobra.Command, natsListen string) {
	s.database.Add(cmd)
	s.nats.add(cmd)
	cmd.Flags().StringVar(&s.dir, "embedded", "", "where a URL is missing, start a private Postgres or NATS, kept in this folder")
	cmd.Flags().StringVar(&s.natsListen, "nats-listen", natsListen, "address of the embedded NATS")
	cmd.Flags().IntVar(&s.nats.Replicas, "nats-replicas", 1, "copies of each JetStream stream that is created; 3 on a cluster")
}

// open starts what is missing and connects. Call close even if it fails.
func (s *servers) open(cmd *cobra.Command) (err error) {
	url := s.database.URL()
	if s.dir == "" && (url == "" || s.nats.url() == "") {
		return cli.Usagef("give --database-url and --nats-url (or DATABASE_URL and NATS_URL), or --embedded DIR to start private ones")
	}
	if url == "" {
		postgres, err := embedded.StartPostgres(cmd.Context(), s.dir)
		if err != nil {
			return err
		}
		ctx, stop := context.WithCancel(cmd.Context())
		var supervisor sync.WaitGroup
		supervisor.Go(func() { postgres.Supervise(ctx, slog.Default()) })
		url = postgres.URL()
		s.closers = append(s.closers, postgres.Stop, supervisor.Wait, stop)
	}
	if s.nats.url() == "" {
		server, err := embedded.StartNATS(filepath.Join(s.dir, "nats"), s.natsListen)
		if err != nil && !cmd.Flags().Changed("nats-listen") {
			server, err = embedded.StartNATS(filepath.Join(s.dir, "nats"), "127.0.0.1:0")
		}
		if err != nil {
			return err
		}
		s.nats.URL = server.URL()
		s.closers = append(s.closers, server.Stop)
		slog.Info("started a private NATS", "url", server.URL())
	}
	if s.db, err = store.Open(url); err != nil {
		return err
	}
	s.closers = append(s.closers, s.db.Close)
	if s.conn, err = s.nats.connect("headroom scheduler"); err == nil {
		s.closers = append(s.closers, s.conn.Close)
	}
	return err
}

func (s *servers) close() {
	for _, stop := range slices.Backward(s.closers) {
		stop()
	}
}

// storedFleet is the flags of a command that works on one fleet in the database.
type storedFleet struct {
	database          cli.Database
	dir, config, name string
	asJSON            bool
}

func (s *storedFleet) add(cmd *cobra.Command) {
	s.addDatabase(cmd)
	cmd.Flags().StringVar(&s.config, "config", "", "fleet.yaml, to name the fleet (default the only one stored)")
	cmd.Flags().StringVar(&s.name, "fleet", "", "the fleet's name, in place of --config")
	cmd.Flags().BoolVar(&s.asJSON, "json", false, "write JSON")
	cmd.MarkFlagsMutuallyExclusive("config", "fleet")
}

func (s *storedFleet) addDatabase(cmd *cobra.Command) {
	s.database.Add(cmd)
	cmd.Flags().StringVar(&s.dir, "embedded", "", "use the private Postgres that is running in this folder")
}

func (s *storedFleet) openStore(ctx context.Context) (_ *store.Store, err error) {
	url := s.database.URL()
	if url == "" && s.dir != "" {
		if url, err = embedded.PostgresURL(s.dir); err != nil {
			return nil, err
		}
	}
	return cli.OpenStore(ctx, url)
}

// with opens the database, settles the fleet's name, and runs do.
func (s *storedFleet) with(ctx context.Context, do func(*store.Store) error) error {
	if s.config != "" {
		cfg, err := fleet.Load(s.config)
		if err != nil {
			return err
		}
		s.name = cfg.Fleet
	}
	db, err := s.openStore(ctx)
	if err != nil {
		return err
	}
	defer db.Close()
	if s.name == "" {
		names, err := db.FleetNames(ctx)
		if err != nil {
			return err
		}
		if len(names) != 1 {
			return cli.Usagef("the database holds %d fleets; name one with --config or --fleet", len(names))
		}
		s.name = names[0]
	}
	return do(db)
}

func (s *storedFleet) open(ctx context.Context, db *store.Store) (*view.Fleet, error) {
	f, err := view.Open(ctx, db, s.name, time.Now())
	if errors.Is(err, store.ErrNotFound) {
		return nil, errors.New("no fleet " + s.name + " has run on this database")
	}
	return f, err
}

// view returns a RunE that reads the fleet.
func (s *storedFleet) view(show func(context.Context, *view.Fleet) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		return s.with(cmd.Context(), func(db *store.Store) error {
			f, err := s.open(cmd.Context(), db)
			if err != nil {
				return err
			}
			return show(cmd.Context(), f)
		})
	}
}
