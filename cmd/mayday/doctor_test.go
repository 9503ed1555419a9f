package main

import (
	"errors"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/tool/starter"
)

func TestDoctor(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	t.Chdir(t.TempDir())
	if _, err := starter.Write("."); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args, want string
		status     int
	}{
		{"", "0 failures, 1 warning\n", 0},
		{"--strict", "warning  redis: ", 1},
		{"--json", `"ok": true`, 0},
		{"--directory absent.yaml", "failure  directory: absent.yaml: no such file", 1},
		{"--lease soon --json", `"found": "--lease: `, 1},
		{"--patience 0", "", 2},
		{"mayday.yaml", "", 2},
	} {
		const base = "mayday doctor --config mayday.yaml --hook-listen 127.0.0.1:0 --api-listen 127.0.0.1:0 --floor-listen 127.0.0.1:0 "
		var out strings.Builder
		app := newApp()
		app.Writer = &out
		err := app.Run(strings.Fields(base + c.args))
		exit, failed := errors.AsType[cli.ExitCoder](err)
		if (err != nil) != (c.status != 0) || failed && exit.ExitCode() != c.status || !strings.Contains(out.String(), c.want) {
			t.Errorf("%q: %v and %q, want status %d and %q", c.args, err, &out, c.status, c.want)
		}
	}
}
