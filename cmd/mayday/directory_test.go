package main

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestDirectoryCheck(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"good.yaml": "users: [{id: 'tel:+1'}]", "bad.yaml": "users:\n- idd: 'tel:+1'"} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		args, want string
		status     int
	}{
		{"good.yaml", "ok: 1 user, 0 groups, 0 memberships, 0 warnings; revision ", 0},
		{"bad.yaml", "bad.yaml:2: users: unknown key \"idd\"; did you mean \"id\"?\nrefused: 1 error, 0 warnings\n", 1},
		{"bad.yaml --json", `"line": 2`, 1},
		{"absent.yaml", "absent.yaml: no such file", 1},
		{"", "", 2},
	} {
		var out strings.Builder
		app, status := newApp(), 0
		app.Writer = &out
		if err := app.Run(strings.Fields("mayday directory check " + c.args)); err != nil {
			coder, ok := errors.AsType[cli.ExitCoder](err)
			if !ok {
				t.Fatal(err)
			}
			status = coder.ExitCode()
		}
		if status != c.status || !strings.Contains(out.String(), c.want) {
			t.Errorf("%q: status %d and %q, want %d and %q", c.args, status, &out, c.status, c.want)
		}
	}
}
