package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/text/encoding/unicode"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/policy"
)

// policyAuthor works in a folder made by `mayday init`.
type policyAuthor struct{ *testing.T }

func newPolicyAuthor(t *testing.T) policyAuthor {
	t.Chdir(t.TempDir())
	a := policyAuthor{t}
	a.run("init", 0, "wrote policy/site.rego")
	return a
}

func (a policyAuthor) run(line string, wantCode int, want ...string) string {
	a.Helper()
	var out bytes.Buffer
	app, code := newApp(), 0
	app.Writer, app.ErrWriter = &out, &out
	if err := app.RunContext(a.Context(), strings.Fields("mayday "+line)); err != nil {
		code = 1
		if coder, ok := errors.AsType[cli.ExitCoder](err); ok {
			code = coder.ExitCode()
		}
		out.WriteString(err.Error())
	}
	if code != wantCode {
		a.Errorf("mayday %s: exit code %d, want %d:\n%s", line, code, wantCode, &out)
	}
	for _, text := range want {
		if !strings.Contains(out.String(), text) {
			a.Errorf("mayday %s: want %q in:\n%s", line, text, &out)
		}
	}
	return out.String()
}

func (a policyAuthor) check(err error) {
	a.Helper()
	if err != nil {
		a.Fatal(err)
	}
}

func (a policyAuthor) save(name, content string) { a.check(os.WriteFile(name, []byte(content), 0o600)) }

func (a policyAuthor) rules(lines ...string) {
	a.save("policy/more.rego", "package mayday.site\n"+strings.Join(lines, "\n"))
}

func TestInitWritesAWorkingSiteAndOverwritesNothing(t *testing.T) {
	a := newPolicyAuthor(t)
	a.run("directory check directory.yaml", 0, "0 warnings")
	a.run("policy check policy --directory directory.yaml --strict", 0, "ok: revision")
	a.run("policy test --threshold 100 policy", 0, "PASS: 4/4")

	// The settings that are commented out must be right too.
	settings, err := os.ReadFile("mayday.yaml")
	a.check(err)
	a.save("esl-password", "a-test-password")
	a.save("all.yaml", regexp.MustCompile(`(?m)^#(\w|  )`).ReplaceAllString(string(settings), "$1"))
	for file, peers := range map[string]int{"mayday.yaml": 0, "all.yaml": 1} {
		a.check((&cli.App{Flags: config.Flags(), Action: func(c *cli.Context) error {
			loaded, err := config.Load(c)
			if err == nil && (loaded.Policy != "policy" || len(loaded.Rx.Peers) != peers) {
				t.Errorf("%s gave %+v", file, loaded)
			}
			return err
		}}).Run([]string{"serve", "--config", file}))
	}

	a.check(os.Remove("directory.yaml"))
	a.run("init", 1, "mayday.yaml exists")
	if _, err := os.Stat("directory.yaml"); err == nil {
		t.Error("a refused init wrote a file")
	}
}

func TestStockOPARunsSiteTestsOnTheExportedPolicy(t *testing.T) {
	opa := rig.Need(t, "opa")
	newPolicyAuthor(t).run("policy export builtin", 0)
	if out, err := exec.Command(opa, "test", "builtin/mayday", "policy").CombinedOutput(); err != nil || !bytes.Contains(out, []byte("PASS: 4/4")) {
		t.Errorf("%v: %s", err, out)
	}
}

func TestStockOPACoversEveryBuiltinRule(t *testing.T) {
	cmd := exec.Command(rig.Need(t, "opa"), "test", "--coverage", "--threshold", "100", "--timeout", "1m", "rego/mayday")
	cmd.Dir = rig.Root()
	if out, err := cmd.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("refusals.rego")) {
		t.Errorf("%v: %.2000s", err, out)
	}
}

func TestPolicyCheckFindsSlips(t *testing.T) {
	rig.Long(t, "it takes seconds")
	a := newPolicyAuthor(t)
	a.rules(`deny contains "No." if input.user.organisation == "Fire"`)
	a.run("policy check policy", 1, "policy/more.rego:2:", "input.user.organisation")
	a.run("policy check policy --json", 1, `"ok": false`)

	a.rules(
		`deny contains "No." if input.action in {"alert", "emergancy_call"}`,
		`denny contains "No." if input.user.id == "SIP:engine1@MC.example"`,
		`waive contains "not_membr" if input.group.id != "sip:gone@mc.example"`,
		`floor := "wait" if "peril" == input.call_type`,
		`tell := {"just": ["sip:dispatch@mc.example"]} if input.via == "api"`)
	a.run("policy check policy --directory directory.yaml", 0,
		`more.rego:2: input.action is never "emergancy_call"; did you mean "emergency_call"?`,
		"more.rego:3: no decision reads data.mayday.site.denny", `write it as "sip:engine1@mc.example"`,
		`more.rego:4: waive cannot lift "not_membr"`, "sip:gone@mc.example is not in the directory",
		`floor cannot be "wait"`, `input.call_type is never "peril"`, `more.rego:6: a selection has no key "just"`)
	a.run("policy check --strict policy", 1)

	a.rules(`deny contains input.user.priority`)
	a.run("policy check policy --directory directory.yaml", 1, "deny gave 5")
}

func TestPolicyCheckWarnsOfRefusedEmergencies(t *testing.T) {
	a := newPolicyAuthor(t)
	a.rules(`deny contains "Closed at night." if { input.user.organization == "Fire"; time.clock(time.now_ns())[0] < 6 }`)
	a.run("policy check policy --directory directory.yaml --strict --at 2030-01-01T12:00:00Z", 0)
	out := a.run("policy check policy --directory directory.yaml --at 2030-01-01T03:00:00Z", 0,
		"sip:engine1@mc.example is granted emergency_call, but on sip:fire@mc.example would be refused (site_denied): Closed at night. Refused on 2 of 2 groups.",
		"sip:engine2@mc.example is granted")
	if strings.Count(out, "warning:") != 2 {
		t.Errorf("want two warnings in:\n%s", out)
	}

	a.save("odd.yaml", `
users:
  - {id: "sip:loner@x", allow: [emergency_call]}
  - {id: "sip:quiet@x", allow: [emergency_call]}
  - {id: "sip:caller@x", allow: [emergency_private_call], emergency_recipient: "sip:quiet@x"}
groups:
  - {id: "sip:chatter@x", allow: [alert], members: [{id: "sip:quiet@x"}]}
`)
	a.run("policy check --directory odd.yaml", 0, "the built-in policy alone", "sip:loner@x is granted emergency_call, but is a member of no group",
		"on sip:chatter@x would be refused (group_forbids)", "to sip:quiet@x would be refused (target_not_authorised)")
}

func TestPolicyTestFailsAndMeasures(t *testing.T) {
	rig.Long(t, "it takes seconds")
	a := newPolicyAuthor(t)
	a.run("policy test --threshold 100", 0, "PASS", "coverage: 100.0%")
	a.rules(`deny contains "No." if input.via == "api"`)
	a.run("policy test policy", 0, "policy/more.rego:2: not covered")
	a.run("policy test policy --threshold=100", 1, "under the threshold")
	a.save("policy/more_test.rego", "package mayday.site_test\ntest_wrong if { print(\"seen\"); data.mayday.decision.allow with input as {} }\n")
	a.run("policy test policy", 1, "more_test.rego:2", "seen", "FAIL: 1/5")
	a.run("policy test policy --run call_to_the_control_room -v", 0, "test_call_to_the_control_room_is_allowed", "PASS: 1/1")
	a.run("policy test policy --run absent", 2, "no test matches")
	a.save("policy/more_test.rego", "package mayday.site_test\ntest_network if http.send({})\n")
	a.run("policy test policy", 2, "undefined function http.send")
}

func TestPolicyEvalExplains(t *testing.T) {
	a := newPolicyAuthor(t)
	const ask = "policy eval policy --directory directory.yaml --user sip:engine1@MC.example "
	a.run(ask+"--target sip:medic1@mc.example --action private_call", 0, "refused (other_service)", "policy/site.rego:6: deny contains")
	a.run(ask+"--group sip:fire@mc.example --trace", 0, "allowed: sip:engine1@mc.example may", "Enter data.mayday.decision")
	a.run(ask+"--action alrt", 2, `did you mean "alert"?`)

	for input, want := range map[string]string{
		`{"requester": {"id": "a", "emergency": true}, "holder": {"id": "b"}}`:                        "override: a is in an emergency",
		`{"call": {"call_type": "emergency"}, "candidates": [{"id": "chat", "call_type": "normal"}]}`: "may end [chat]",
		"\ufeff" + `{"action": "alert", "user": {"id": "a\u001b[2J"}, "group": {"known": true}}`:      "refused (unknown_user): a\ufffd[2J",
	} {
		a.save("input.json", input)
		a.run("policy eval --input input.json", 0, want)
	}
	a.save("input.json", `{"action": "alert", "user": {"knwon": true}}`)
	a.run("policy eval --input input.json", 2, `unknown field "knwon"`)

	a.rules(`priority := input.user.organization if print("asked by", input.user.id)`)
	a.run(ask+"--group sip:fire@mc.example", 1, "print: asked by sip:engine1", `the built-in policy decided`, `priority gave "Fire"`)
}

func TestPolicyReplayListsWhatWouldChange(t *testing.T) {
	a := newPolicyAuthor(t)
	d, err := directory.Load("directory.yaml")
	a.check(err)
	live, err := policy.NewEvaluator(policy.EvaluatorConfig{})
	a.check(err)
	night := time.Date(2030, 1, 1, 3, 0, 0, 0, time.UTC)
	call := d.Input(mcptt.EmergencyCall, "sip:engine1@mc.example", "sip:fire@mc.example")
	floor := &mcptt.FloorInput{Requester: mcptt.Talker{ID: "a", Emergency: true}, Holder: mcptt.Talker{ID: "b"}}
	room := &mcptt.PreemptionInput{Call: mcptt.CallSummary{ID: "new", CallType: mcptt.Emergency}, Candidates: []mcptt.CallSummary{{ID: "chat", CallType: mcptt.Normal}}}
	var audit strings.Builder
	for i, r := range []mcptt.Record{
		{Kind: mcptt.RecordRequest, Time: night, Input: call, Decision: new(live.Decide(call, night))},
		{Kind: mcptt.RecordRequest, Time: night.Add(9 * time.Hour), Input: call, Decision: new(live.Decide(call, night))},
		{Kind: mcptt.RecordFloor, Time: night, FloorInput: floor, FloorDecision: new(live.Arbitrate(floor, night))},
		{Kind: mcptt.RecordPreemption, Time: night, PreemptionInput: room, PreemptionDecision: new(live.Preempt(room, night))},
		{Kind: mcptt.RecordEvent, Time: night},
	} {
		r.Format, r.ID = mcptt.Format, fmt.Sprint("d", i)
		a.check(json.NewEncoder(&audit).Encode(r))
	}
	const replay = "policy replay policy --records audit.jsonl"
	windows, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(audit.String(), "\n", "\r\n"))
	a.check(err)
	a.save("audit.jsonl", windows)
	a.run(replay, 1, "Escalating after 30s to [sip:dispatch@mc.example]", "2 of 4 decisions would change")
	a.check(os.Remove("policy/site.rego"))
	a.rules(`record if input.user.location.age > 60`)
	a.run(replay, 0, "2 of them are in doubt", "(location)")
	a.run(replay, 0, "0 of 4 decisions would change")

	a.rules(`deny contains "Closed." if time.clock(time.now_ns())[0] < 6`, `floor := "deny"`, `victims := []`)
	a.run(replay, 1, "d0 emergency_call by sip:engine1@mc.example on sip:fire@mc.example\n  was allowed", "now refused (site_denied): Closed.",
		"was override", "now deny", "now may end []", "3 of 4 decisions would change")
	a.rules(`priority := "mcpttq.9"`, `floor := "override"`)
	a.run(replay, 1, "now allowed at mcpttq.9", "2 of 4")
	a.run(replay+" --json", 1, `{"id":"d0"`)
	a.rules(`floor := "wait"`)
	a.run(replay, 1, "0 of 4 decisions would change; the site rules failed on 1")

	a.save("audit.jsonl", "{\"kind\": \"req\n"+audit.String()+`{"format": 2, "kind": "event"}`+"\n"+`{"kind": "floor"}`)
	a.run(replay, 2, "0 of 4", "line 1: want one JSON", "line 7: the record has format 2", "line 8: the floor record lacks")
	a.save("audit.jsonl", "")
	a.run(replay, 2, "no decision to replay")
}

func TestPolicyCommandsRefuseBadArguments(t *testing.T) {
	a := newPolicyAuthor(t)
	a.check(os.Mkdir("empty", 0o700))
	for line, cause := range map[string]string{
		"check absent":                 "no such file",
		"check empty":                  "no .rego file",
		"check policy other":           `unexpected argument "other"`,
		"check policy --directory":     "needs a value",
		"check policy --at noon":       "want a time",
		"test policy --threshold most": `cannot be "most"`,
		"test policy --run (":          "regexp",
		"eval policy":                  "want either",
		"export":                       "want one folder",
	} {
		a.run("policy "+line, 2, cause)
	}
}
