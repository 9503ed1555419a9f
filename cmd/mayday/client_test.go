package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/test/rig"
)

// operate runs a command line, and wants its exit status and each of some texts, with runs of spaces as one.
func operate(t *testing.T, line string, status int, texts ...string) (stdout string) {
	t.Helper()
	var out, messages strings.Builder
	app, got := newApp(), 0
	app.Writer, app.ErrWriter = &out, &messages
	if err := app.RunContext(t.Context(), strings.Fields("mayday "+line)); err != nil {
		coder, ok := errors.AsType[cli.ExitCoder](err)
		if !ok {
			t.Fatalf("%s: %v", line, err)
		}
		got = coder.ExitCode()
		messages.WriteString(err.Error())
	}
	all := strings.Join(strings.Fields(out.String()+messages.String()), " ")
	for _, text := range append(texts, "") {
		if got != status || !strings.Contains(all, text) {
			t.Fatalf("%s: want status %d and %q, got %d and\n%s%s", line, status, text, got, &out, &messages)
		}
	}
	return out.String()
}

func operated(t *testing.T, edits ...func(*config.Config)) *apitest.Replica {
	r := apitest.Start(t, edits...)
	t.Setenv("MAYDAY_API", r.APIAddr())
	return r
}

func TestStatusCommand(t *testing.T) {
	r := operated(t)
	r.Raise(apitest.Pump, apitest.Fire, apitest.Emergency)
	operate(t, "status --check", 0, "store up, embedded and not durable", "rx off", "4 users, 2 groups", "emergencies 1")
	var status api.Status
	if err := json.Unmarshal([]byte(operate(t, "status --json", 0)), &status); err != nil || status.Owned.Emergencies != 1 {
		t.Errorf("%+v, %v", status, err)
	}
	r.SetDirectory("users: [{idd: 1}]")
	operate(t, "status", 0, "PROBLEM The directory was not reloaded")
	operate(t, "status --check", clientRefused, "PROBLEM")
	operate(t, "status now", clientUsage, "only flags")
	operate(t, "status --api ftp://127.0.0.1", clientUsage, "--api")
	operate(t, "status --api "+r.HookAddr(), clientAway, "404", "serves only POST")
	operate(t, fmt.Sprintf("status --api :%d", rig.FreePort(t)), clientAway, "Is mayday serve running")
}

func TestGroupsCommand(t *testing.T) {
	r := operated(t)
	r.SetDirectory(strings.Replace(apitest.Directory, "name: Rescue", `name: "Res\u202Ecue"`, 1))
	r.Raise(apitest.Pump, apitest.Rescue, apitest.Emergency+apitest.Alert)
	operate(t, "groups", 0, "NAME "+apitest.Rescue+" emergency 1 1 Res cue "+apitest.Fire+" normal 0 0 Fireground")
	if out := operate(t, "groups --active --json", 0, apitest.Rescue); strings.Contains(out, apitest.Fire) {
		t.Errorf("--active lists an idle group: %s", out)
	}
	operate(t, "groups "+apitest.Rescue, 0, "initiators "+apitest.Pump+" at 51.49999, -0.12501", "floor idle", apitest.Ladder+" yes unsent - - Ladder 2")
	operate(t, "groups "+apitest.Pump+" "+apitest.Ladder+" --json", 0, `"initiators": []`)
	operate(t, "groups sip:absent@mc.example", clientRefused, "No such group")
	operate(t, "groups fire", clientUsage, "group:")
	if got := plain("a\x1b[2J\r\nb\tc"); got != "a [2J  b c" {
		t.Errorf("plain gave %q", got)
	}
}

func TestCancelCommand(t *testing.T) {
	r := operated(t)
	r.Raise(apitest.Pump, apitest.Fire, apitest.Emergency+apitest.Alert)
	r.Raise(apitest.Pump, apitest.Rescue, apitest.Peril)
	r.Raise(apitest.Pump, apitest.Ladder, apitest.Emergency)
	const emergency, as = "cancel emergency " + apitest.Fire, " --as " + apitest.Control
	operate(t, emergency, clientUsage, `"as"`)
	operate(t, emergency+" --ass x", clientUsage, "-ass")
	operate(t, emergency+as+" --help", 0, "USAGE")
	operate(t, "cancel "+apitest.Fire, clientUsage, "emergency|peril|alert")
	operate(t, emergency+" --json --as "+apitest.Cadet, clientRefused, `"code": "not_authorised"`, "(decision ")
	operate(t, emergency+as, 0, "Cancelled by "+apitest.Control)
	operate(t, emergency+as+" --json", 0, `"changed": false`)
	operate(t, "cancel --user "+apitest.Pump+" alert "+apitest.Fire+as, 0, "Cancelled")
	operate(t, "cancel Peril "+apitest.Rescue+as, 0, "Cancelled")
	operate(t, "cancel emergency "+apitest.Pump+" "+apitest.Ladder+as, 0, "Cancelled")
	operate(t, "status", 0, "emergencies 0, imminent perils 0, alerts 0")
}

func TestAuditCommandFeedsReplay(t *testing.T) {
	r := operated(t)
	first := r.Raise(apitest.Pump, apitest.Fire, apitest.Peril)
	for range 100 {
		r.Ask(apitest.Cadet, apitest.Rescue, apitest.Alert)
	}
	operate(t, "audit", 0, "alert refused: ", "Older records match too")
	operate(t, "audit --call-id "+first.CallID, 0, first.DecisionID, "imminent_peril_call allowed")
	operate(t, "audit --since soon", clientUsage, "since")
	records := operate(t, "audit --json", 0)
	if searched := operate(t, "audit --json --limit 1000", 0); records != searched {
		t.Errorf("the export differs from the search:\n%s\n%s", records, searched)
	}

	t.Chdir(t.TempDir())
	const rule = "package mayday.site\ndeny contains {\"code\": \"drill\", \"message\": \"No.\"} if input.action == \"imminent_peril_call\"\n"
	if err := errors.Join(os.WriteFile("records", []byte(records), 0o600), os.WriteFile("site.rego", []byte(rule), 0o600)); err != nil {
		t.Fatal(err)
	}
	operate(t, "policy replay --records records site.rego", 1, first.DecisionID, "1 of 101 decisions would change")
}

func TestClientCredentials(t *testing.T) {
	certs := rig.NewCerts(t)
	operated(t, apitest.WithTokens, func(cfg *config.Config) {
		cfg.APITLS = config.ServerTLS{Cert: certs.ServerCert, Key: certs.ServerKey, ClientCA: certs.CA}
	})
	secure := fmt.Sprintf(" --ca %s --cert %s --key %s", certs.CA, certs.ClientCert, certs.ClientKey)
	operate(t, "status"+secure, clientRefused, "MAYDAY_TOKEN")
	t.Setenv("MAYDAY_TOKEN", apitest.ViewerToken)
	operate(t, "status"+secure, 0, "store up")
	operate(t, "status --ca "+rig.NewCerts(t).CA, clientAway, "certificate")
	operate(t, "cancel emergency "+apitest.Fire+secure, clientRefused, "viewer")
	file := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(file, []byte(apitest.DispatcherToken+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	operate(t, "cancel emergency "+apitest.Fire+secure+" --token-file "+file, 0, "nothing to cancel")
}

func TestCompletionInBash(t *testing.T) {
	const script = `source <("$0" completion bash); COMP_WORDS=("$0" "$@"); COMP_CWORD=$#; _mayday; echo "${COMPREPLY[*]}"`
	for typed, want := range map[string]string{
		"sta": "status", "policy rep": "replay", "cancel ": "emergency peril alert", "demo peri": "peril",
		"cancel alert sip:a@b --u": "--user", "cancel -- emergency ": "", "serve --api-tls-cl": "--api-tls-client-ca",
	} {
		out, err := exec.Command(rig.Need(t, "bash"), append([]string{"-c", script, rig.Mayday(t)}, strings.Split(typed, " ")...)...).CombinedOutput()
		if got := strings.TrimSpace(string(out)); err != nil || got != want {
			t.Errorf("%q: got %q, %v; want %q", typed, got, err, want)
		}
	}
	operate(t, "completion csh", clientUsage, "bash, zsh and fish")
}
