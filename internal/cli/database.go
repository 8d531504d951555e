package cli

import (
	"cmp"
	"context"
	"os"

	"github.com/spf13/cobra"

	"headroom/internal/store"
)

// ErrNoDatabase means that neither the flag nor the environment names one.
var ErrNoDatabase = Usagef("give --database-url or set DATABASE_URL")

// Database is the --database-url flag. Its default is read late, so that --help cannot show a password.
type Database struct{ flag string }

// Add adds the flag.
func (d *Database) Add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&d.flag, "database-url", "", "Postgres URL (default $DATABASE_URL)")
}

// URL returns the flag, or else the environment's value, or "".
func (d *Database) URL() string { return cmp.Or(d.flag, os.Getenv("DATABASE_URL")) }

// OpenStore connects to a database and brings its schema up to date.
func OpenStore(ctx context.Context, url string) (*store.Store, error) {
	if url == "" {
		return nil, ErrNoDatabase
	}
	db, err := store.Open(url)
	if err != nil {
		return nil, err
	}
	if err := db.Migrate(ctx); err != nil {
		db.Close()
		return nil, err
	}
	return db, nil
}
