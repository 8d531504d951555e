package testenv

import (
	"compress/gzip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"headroom/internal/embedded"
)

// Release is the commit whose stored data and programs every later one must work with.
const Release = "2a0ce40"

// Released returns a path among the data that the release stored, which lie beside the real prices, or skips the test.
func Released(t testing.TB, name string) string {
	t.Helper()
	path := Mirror(t, "..", "released", Release, name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the data of release %s are not beside NYISO_MIRROR: %v", Release, err)
	}
	return path
}

// ReleasedDatabase returns the URL of a new database that holds what the release stored, not yet migrated.
func ReleasedDatabase(t testing.TB) string {
	t.Helper()
	file, err := os.Open(Released(t, "database.sql.gz"))
	require.NoError(t, err)
	defer file.Close()
	dump, err := gzip.NewReader(file)
	require.NoError(t, err)
	bin, err := embedded.PostgresBin()
	require.NoError(t, err)
	url := DirectDatabase(t)
	psql := exec.Command(filepath.Join(bin, "psql"), "--no-psqlrc", "--quiet", "--single-transaction", "--set", "ON_ERROR_STOP=1", "--file", "-", url)
	psql.Stdin = dump
	out, err := psql.CombinedOutput()
	require.NoError(t, err, string(out))
	return Reach(t, url)
}

// ReleasedScheduler builds the release's scheduler from git, or skips the test.
func ReleasedScheduler(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	archive := filepath.Join(dir, "source.tar")
	if out, err := exec.Command("git", "-C", Root(), "archive", "--output", archive, Release).CombinedOutput(); err != nil {
		t.Skipf("git cannot give commit %s: %v: %s", Release, err, out)
	}
	Run(t, 0, nil, "tar", "-xf", archive, "-C", dir)
	build := exec.Command("go", "build", "-buildvcs=false", "-o", "scheduler", "./cmd/scheduler")
	build.Dir = dir
	out, err := build.CombinedOutput()
	require.NoError(t, err, string(out))
	return filepath.Join(dir, "scheduler")
}
