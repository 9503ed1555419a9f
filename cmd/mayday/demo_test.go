package main

import (
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"mcptt.example/mayday/internal/lab/demo"
	"mcptt.example/mayday/internal/test/rig"
)

// startDemo runs the binary outside the checkout, with nothing on its PATH, and returns its temporary folder too.
func startDemo(t *testing.T, args ...string) (*rig.Process, string) {
	cmd := exec.Command(rig.Mayday(t), append([]string{"demo"}, args...)...)
	cmd.Dir = t.TempDir()
	// A setting meant for `mayday serve` must not reach the demo.
	cmd.Env = []string{"TMPDIR=" + cmd.Dir, "MAYDAY_REDIS=no-such-scheme://"}
	return rig.Start(t, cmd), cmd.Dir
}

func TestDemoRunsAnywhereAndLeavesNothing(t *testing.T) {
	p, dir := startDemo(t)
	if code := p.Wait(t); code != 0 || !strings.Contains(p.Output(), "checks passed") {
		t.Fatalf("exit code %d", code)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestDemoListsItsNames(t *testing.T) {
	for args, want := range map[string]int{"no-such-demo": 2, "--help": 0} {
		p, _ := startDemo(t, args)
		if code := p.Wait(t); code != want {
			t.Errorf("%s: exit code %d, want %d", args, code, want)
		}
		for _, s := range demo.Scenarios() {
			if !strings.Contains(p.Output(), s.Summary) {
				t.Errorf("%s: %s is not listed", args, s.Name)
			}
		}
	}
	if p, _ := startDemo(t, "peril", "alert"); p.Wait(t) != 2 {
		t.Error("two names were taken")
	}
}

func TestDemoKeepsServing(t *testing.T) {
	p, _ := startDemo(t, "Pre-emption", "--keep")
	printed := func(pattern string) string {
		var match []string
		rig.Await(t, pattern, func() bool { match = regexp.MustCompile(pattern).FindStringSubmatch(p.Output()); return match != nil })
		return match[len(match)-1]
	}
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, printed(`API +(\S+)\n`), nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if status, _ := io.ReadAll(response.Body); !regexp.MustCompile(`"emergencies": *3`).Match(status) {
		t.Errorf("the status lacks the scenario's three emergencies: %s", status)
	}

	guest := exec.CommandContext(ctx, rig.Mayday(t), strings.Fields(printed(`\n +mayday (radio .*)\n`))...)
	guest.Stdin = strings.NewReader("alert\n")
	if out, err := guest.CombinedOutput(); err != nil {
		t.Fatalf("the printed command: %v\n%s", err, out)
	}
	printed(`MESSAGE alert by guest`)

	if p.Signal(syscall.SIGINT); p.Wait(t) != 0 {
		t.Error("Ctrl-C is a failure")
	}
}
