package rig

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
)

// Mayday returns the path of the mayday binary: the one in MAYDAY_BIN if that
// is set, and otherwise a build of this source tree, made once per test process.
func Mayday(t testing.TB) string {
	t.Helper()
	Long(t, "it builds and runs mayday")
	if path := os.Getenv("MAYDAY_BIN"); path != "" {
		return path
	}
	path, err := buildMayday()
	if err != nil {
		t.Fatalf("build mayday: %v", err)
	}
	return path
}

// buildMayday keeps one binary for each source tree in the user's cache. So nothing
// piles up, and the go command does not link again while the source is unchanged.
var buildMayday = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	dir := filepath.Join(cache, "mayday-test", fmt.Sprintf("%.6x", sha256.Sum256([]byte(Root()))))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	// The tests of several packages run at once, and only one of them need build.
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", fmt.Errorf("lock %s: %w", dir, err)
	}
	path := filepath.Join(dir, "mayday")
	cmd := exec.CommandContext(context.Background(), "go", "build", "-buildvcs=false", "-o", path, "./cmd/mayday")
	cmd.Dir = Root()
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return path, nil
})
