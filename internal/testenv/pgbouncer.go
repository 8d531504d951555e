package testenv

import (
	"fmt"
	"net/url"
	"os"
	"os/user"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Reach returns a private Postgres's URL as it is, or through PgBouncer if HEADROOM_TEST_PGBOUNCER is set.
func Reach(t testing.TB, direct string) string {
	t.Helper()
	if os.Getenv("HEADROOM_TEST_PGBOUNCER") == "" {
		return direct
	}
	// Wiping each session after each transaction exposes any reliance on one.
	return PgBouncer(t, direct, "server_reset_query_always = 1")
}

// PgBouncer runs a pooler in transaction mode until the test ends, and returns a private Postgres's URL through it.
// Like that server, it listens only on a socket that other users cannot reach. settings are lines of pgbouncer.ini.
func PgBouncer(t testing.TB, direct string, settings ...string) string {
	t.Helper()
	program := "/usr/sbin/pgbouncer" // where Debian keeps it, off a user's PATH
	if _, err := os.Stat(program); err != nil {
		program = Program(t, "pgbouncer")
	}
	address, err := url.Parse(direct)
	require.NoError(t, err)
	query := address.Query()
	socket, err := os.MkdirTemp("/tmp", "headroom-pool-")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(socket) })
	if os.Geteuid() == 0 {
		// PgBouncer refuses to stay root.
		settings = append(settings, "user = "+giveToOwnerOf(t, query.Get("host"), socket))
	}
	config := File(t, "pgbouncer.ini", fmt.Sprintf(`[databases]
* = host=%s port=5432 user=headroom
[pgbouncer]
unix_socket_dir = %s
listen_port = 5432
auth_type = any
pool_mode = transaction
server_round_robin = 1
server_login_retry = 1
%s
`, query.Get("host"), socket, strings.Join(settings, "\n")))
	p := Start(t, nil, program, config)
	Until(t, "PgBouncer is up", func() bool {
		require.True(t, p.Running(), p.Stderr.String())
		return strings.Contains(p.Stderr.String(), "process up")
	})
	return strings.Replace(direct, url.QueryEscape(query.Get("host")), url.QueryEscape(socket), 1)
}

// giveToOwnerOf makes the owner of one folder own another, and returns that user's name.
func giveToOwnerOf(t testing.TB, owned, folder string) string {
	t.Helper()
	var stat syscall.Stat_t
	require.NoError(t, syscall.Stat(owned, &stat))
	require.NoError(t, os.Chown(folder, int(stat.Uid), int(stat.Gid)))
	owner, err := user.LookupId(strconv.Itoa(int(stat.Uid)))
	require.NoError(t, err)
	return owner.Username
}
