package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// maxEvidence is how much is kept of one program's output, from its end.
const maxEvidence = 256 << 10

var notInFileName = regexp.MustCompile(`[^\w.-]+`)

// Evidence keeps what a failed test's programs and radios said in one file, and logs where that is.
// In the log itself, it would bury the few lines that say why the test failed. With -v the end is logged too.
func Evidence(t testing.TB, what, text string) {
	t.Helper()
	if testing.Verbose() {
		t.Logf("%s:\n%s", what, text[max(0, len(text)-6000):])
	}
	path := filepath.Join(os.TempDir(), fmt.Sprintf("mayday-%d-%.100s.log", os.Getpid(), notInFileName.ReplaceAllString(t.Name(), "_")))
	if _, err := os.Lstat(path); err != nil {
		t.Log("what the programs and radios said is in", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err == nil {
		defer file.Close()
		_, err = fmt.Fprintf(file, "===== %s\n%s\n", what, text[max(0, len(text)-maxEvidence):])
	}
	if err != nil {
		t.Logf("%s could not be kept: %v", what, err)
	}
}

// lastLines gives the end of an output, where a program that died says why.
func lastLines(text string, n int) string {
	lines := strings.Split(strings.TrimSpace(text[max(0, len(text)-2000):]), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}
