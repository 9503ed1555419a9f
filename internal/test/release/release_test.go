package release

import (
	"bytes"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

// released is the commit of the latest release, which stores format 1.
const released = "05621ac"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t testing.TB, dir, program string, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, &stderr)
	}
	return out
}

// releasedSource returns the release's source tree. It stays in the user's cache, so that
// the build cache knows it the next time.
func releasedSource(t testing.TB) string {
	t.Helper()
	git := rig.Need(t, "git")
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "mayday-test", "release-"+released)
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	if exec.CommandContext(t.Context(), git, "-C", rig.Root(), "cat-file", "-e", released).Run() != nil {
		t.Fatalf("commit %s is not in this clone; `git fetch --unshallow` brings it", released)
	}
	must(t, os.MkdirAll(filepath.Dir(dir), 0o755))
	unpacked, err := os.MkdirTemp(filepath.Dir(dir), "unpacking")
	must(t, err)
	defer os.RemoveAll(unpacked)
	archive := filepath.Join(t.TempDir(), "release.tar")
	run(t, rig.Root(), git, "archive", "--output", archive, released)
	run(t, unpacked, "tar", "xf", archive)
	if err := os.Rename(unpacked, dir); !os.IsExist(err) { // Another test may have been quicker.
		must(t, err)
	}
	return dir
}

// releasedBinary builds the release's mayday.
func releasedBinary(t testing.TB) string {
	t.Helper()
	dir := releasedSource(t)
	run(t, dir, "go", "build", "-buildvcs=false", "-o", "bin/mayday", "./cmd/mayday")
	return filepath.Join(dir, "bin/mayday")
}

// facts is what a source tree offers to outside programs, one statement each.
type facts map[string]bool

func (f facts) add(words ...string) { f[strings.Join(words, " ")] = true }

// missingFrom lists the facts that other lacks.
func (f facts) missingFrom(other facts) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(f)), func(fact string) bool { return other[fact] })
}
