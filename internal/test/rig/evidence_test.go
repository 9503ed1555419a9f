package rig

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// failLoudly has programs and callers say some 200,000 lines, as a mass incident that goes wrong does.
func failLoudly(t testing.TB) {
	script := func(text string) *Process { return Start(t, exec.Command("sh", "-c", text)) }
	script("echo 'panic: the cause'; seq 2000; exit 2").Wait(t)
	script("kill -KILL $$").Wait(t)
	script("echo 'level=ERROR msg=harmless'; exec sleep 60").Kill()
	running := script("echo first-word; echo 'level=ERROR msg=older'; echo 'level=ERROR msg=newer'; seq 200000; exec sleep 60")
	Await(t, "the output", func() bool { return strings.HasSuffix(running.Output(), "\n200000\n") })
	for i := range 1000 {
		t.Errorf("caller %d was refused", i)
	}
	t.Fatalf("a long story\n%s%s-hidden", strings.Repeat("and so on\n", 2000), strings.Repeat("x", 9000))
}

func TestFailureIsAFewLinesAndAFile(t *testing.T) {
	const inside = "MAYDAY_TEST_FAIL_LOUDLY"
	if os.Getenv(inside) != "" {
		failLoudly(Terse(t))
	}
	for _, verbose := range []string{"-test.v=false", "-test.v=true"} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], verbose, "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), inside+"=1", "TMPDIR="+t.TempDir())
		raw, err := cmd.CombinedOutput()
		out := string(raw)
		if lines := strings.Count(out, "\n"); err == nil || lines > 30 || len(out) > 3000 {
			t.Fatalf("with %s: %v, after %d lines and %d bytes that begin:\n%.1000s", verbose, err, lines, len(out), out)
		}
		for _, want := range []string{`evidence_test.go:\d+: caller 0 was`, "997 more", "a long story", "panic: the cause", "signal: killed", "msg=newer"} {
			if n := len(regexp.MustCompile(want).FindAllString(out, -1)); n != 1 {
				t.Errorf("%q is %d times in:\n%s", want, n, out)
			}
		}
		path := regexp.MustCompile(`the whole log is in (.*)`).FindStringSubmatch(out)
		if path == nil {
			t.Fatalf("no file is named in:\n%s", out)
		}
		kept, err := os.ReadFile(path[1])
		if err != nil {
			t.Fatal(err)
		}
		for _, want := range []string{"first-word", "\n200000\n", "caller 999 was", "x-hidden"} {
			if !strings.Contains(string(kept), want) {
				t.Errorf("the file lacks %q", want)
			}
		}
	}
}
