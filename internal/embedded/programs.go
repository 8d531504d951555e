package embedded

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// ErrNoPostgres means that the server's programs are not installed.
var ErrNoPostgres = errors.New("the Postgres server is not installed: install it (apt-get install postgresql, brew install postgresql, " +
	"or `make postgres` in a checkout), name its bin folder in HEADROOM_POSTGRES_BIN, or give --database-url")

// PostgresBin returns the folder that holds initdb and postgres. scripts/ensure-postgres looks in the same places.
func PostgresBin() (string, error) {
	patterns := []string{os.Getenv("HEADROOM_POSTGRES_BIN")}
	if initdb, err := exec.LookPath("initdb"); err == nil {
		if target, err := filepath.EvalSymlinks(initdb); err == nil {
			patterns = append(patterns, filepath.Dir(target))
		}
	}
	home, _ := os.UserHomeDir() // without one, nothing is found there
	cache := filepath.Join(cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(home, ".cache")), "headroom", "postgres")
	patterns = append(patterns, "/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/opt/homebrew/opt/postgresql*/bin",
		"/usr/local/opt/postgresql*/bin", cache+"/bin", cache+"/usr/lib/postgresql/*/bin")
	for _, pattern := range patterns {
		dirs, _ := filepath.Glob(pattern) // a malformed pattern matches nothing
		for _, dir := range slices.Backward(dirs) {
			_, noInit := os.Stat(filepath.Join(dir, "initdb"))
			if _, noServer := os.Stat(filepath.Join(dir, "postgres")); noInit == nil && noServer == nil {
				return filepath.Abs(dir)
			}
		}
	}
	return "", ErrNoPostgres
}
