package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// An excerpt has the first and the last lines of a text, each cut to a width.
const excerptHead, excerptTail, excerptWidth = 3, 7, 400

var (
	notInFileName = regexp.MustCompile(`[^\w.-]+`)
	goCrash       = regexp.MustCompile(`(?m)^(panic|fatal error): .*`)
)

// Evidence keeps all that a failed test's programs and radios said in one file, and logs where that is.
// In the log itself, it would bury the few lines that say why the test failed.
func Evidence(t testing.TB, what, text string) {
	t.Helper()
	path := filepath.Join(os.TempDir(), fmt.Sprintf("mayday-%d-%.200s.log", os.Getpid(), notInFileName.ReplaceAllString(t.Name(), "_")))
	if _, err := os.Lstat(path); err != nil {
		t.Log("the whole log is in", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err == nil {
		defer file.Close()
		_, err = fmt.Fprintf(file, "===== %s\n%s\n", what, text)
	}
	if err != nil {
		t.Logf("%s could not be kept: %v", what, err)
	}
}

// Excerpt shortens a text for a failure's message. If it leaves anything out, the whole is kept as [Evidence].
func Excerpt(t testing.TB, what, text string) string {
	t.Helper()
	text = strings.TrimSpace(text)
	lines := strings.Split(text, "\n")
	if left := len(lines) - excerptHead - excerptTail; left > 1 {
		lines = append(append(lines[:excerptHead], fmt.Sprintf("… %d lines …", left)), lines[excerptHead+left:]...)
	}
	short := narrow(lines...)
	if short != text {
		Evidence(t, what, text)
	}
	return short
}

func narrow(lines ...string) string {
	for i, line := range lines {
		if cut := fmt.Sprintf("%.*s", excerptWidth, line); cut != line {
			lines[i] = cut + "…"
		}
	}
	return strings.Join(lines, "\n")
}

// lastWords is where a program that died says why: a Go program before its stack traces, any other at the end.
func lastWords(output string) string {
	if crash := goCrash.FindString(output); crash != "" {
		return narrow(crash)
	}
	lines := strings.Split(strings.TrimSpace(output), "\n")
	return narrow(lines[max(0, len(lines)-3):]...)
}

// lastError is the last line that Mayday or Kamailio logged as an error, if there is one.
func lastError(output string) (last string) {
	for line := range strings.Lines(output) {
		if strings.Contains(line, "level=ERROR") || strings.Contains(line, " ERROR: ") || strings.Contains(line, " CRITICAL: ") {
			last = line
		}
	}
	return narrow(strings.TrimSpace(last))
}
