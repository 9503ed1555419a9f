package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

func TestStrictCheckFailsOnRulesThatQuietlyDoHarmOrNothing(t *testing.T) {
	rig.Long(t, "it compiles many policies")
	a := newPolicyAuthor(t)
	const never = ` if input.user.priority == 99` // No trial makes these hold.
	for rule, want := range map[string]string{
		`deny contains "Busy." if input.group.call_running`:                                           "when the state is normal with a call running",
		`deny contains "No." if input.action == "alert"`:                                              "is granted alert, but",
		`deny contains "No." if input.action == "imminent_peril_call"`:                                "imminent_peril_call would be refused to all",
		`deny contains "No." if { input.action == "cancel_emergency"; not input.group.call_running }`: "cancel_emergency would be refused to all who are granted it (site_denied): No. That is when the state is emergency with no call",
		`deny contains "No." if input.action == "cancel_private_emergency"`:                           "on a private call, cancel_private_emergency would be refused",
		`deny contains "On leave." if input.user.id in data.rota.leave`:                               "more.rego:2: data.rota is not there",
		`priority := 14` + never:                                                                                 "priority gave 14",
		`deny contains {"code": "x", "msg": input.user.id}` + never:                                              `deny has no "message"`,
		`deny contains d if { input.user.priority == 99; d := {"code": "x", "msg": "No."} }`:                     `"code" and "message"`,
		`escalate := [{"after": "soon", "users": ["sip:dispatch@mc.example"]}]` + never:                          "escalate gave",
		"zone := \"Europe/Osloo\"\nrecord if { input.user.priority == 99; time.clock([0, zone])[0] < 6 }":        `no time zone "Europe/Osloo"`,
		`record if time.clock([time.now_ns(), "Local"])[0] < 6`:                                                  `"Local" is UTC`,
		`deny contains sprintf("Use %s.", [input.user.alert_group])` + never:                                     "the message reads input.user.alert_group",
		`deny contains m if { input.action == "emergency_private_call"; m := sprintf("%s", [input.group.id]) }`:  "its message is undefined",
		`deny contains {"code": "x", "message": {"alert": "No."}[input.action]} if input.action == "group_call"`: "its message is undefined",
	} {
		a.rules(rule)
		a.run("policy check policy --strict", 1, want)
		a.run("policy check policy --strict --directory directory.yaml", 1, want)
	}
	a.rules()
	a.save("policy/roster.json", "{}")
	a.run("policy check policy --strict", 1, "policy/roster.json: is not read")
	a.save("policy/data.json", "")
	a.run("policy check policy", 2, "the file is empty")
}

func TestCheckOnlyNotesRefusalsThatLeaveAWayOut(t *testing.T) {
	rig.Long(t, "it compiles many policies")
	a := newPolicyAuthor(t)
	a.rules(`deny contains "Ask control." if { input.action == "cancel_emergency"; input.user.initiator }`,
		`deny contains "See to it first." if { input.action == "cancel_alert"; not input.incident.acknowledged }`,
		`barred := {"sip:engine2@mc.example": "No peril from you."}`,
		`deny contains why if { input.action == "imminent_peril_call"; why := barred[input.user.id] }`)
	a.run("policy check policy --strict", 0)
	a.run("policy check policy --strict --directory directory.yaml", 0, "note: sip:engine1@mc.example may cancel_emergency what they declared, but", "imminent_peril_call (site_denied)")

	a.rules(`deny contains {"code": "drill", "message": "No."} if input.action == "alert"`)
	a.run("policy check policy --strict --directory directory.yaml --accept drill", 0, "note: sip:engine1@mc.example is granted alert")
	a.run("policy check policy --strict --directory directory.yaml --accept other", 1)
}

func TestPolicyTestFailsWhereTheServerWould(t *testing.T) {
	rig.Long(t, "it compiles many policies")
	a := newPolicyAuthor(t)
	a.rules(`priority := 14`)
	a.run("policy test policy", 1, "priority gave 14")

	a.rules(`deny contains "No." if closed`, `closed if data.closed`)
	a.save("policy/more_test.rego", `package mayday.site_test
call := private("private_call", "Fire", "Fire")
test_data if data.mayday.decision.code == "site_denied" with input as call with data.closed as true
test_helper if data.mayday.decision.code == "site_denied" with input as call with data.mayday.site.closed as true
test_floor if data.mayday.floor.decision.result == "queue" with input as {"requester": {"queueing": true}, "holder": {}}
`)
	a.run("policy test policy", 0, "PASS: 7/7")
	a.save("policy/builtin_test.rego", `package mayday.site_test
test_builtin if data.mayday.decision.code == "not_authorised" with input as call with data.mayday.entitled as false
`)
	a.run("policy test policy", 0, "PASS: 8/8")
}

func TestTheZoneLocalIsTheSameOnEveryHost(t *testing.T) {
	r := newDocReader(t)
	r.run("init", 0)
	r.rules(`deny contains sprintf("It is %v.", [time.clock([time.now_ns(), "Local"])]) if input.action == "alert"`)
	r.save("policy/more_test.rego", "package mayday.site_test\ntest_zone if time.clock([0, \"Local\"]) == [0, 0, 0]")
	r.enter("TZ=Asia/Tokyo mayday policy eval policy --directory directory.yaml --action alert --user sip:engine1@mc.example --group sip:fire@mc.example --at 2030-01-01T03:00:00Z",
		"refused (site_denied): It is [3, 0, 0].…")
	r.enter("TZ=Asia/Tokyo mayday policy test policy", "PASS: 5/5…")
}

func TestCookbookPageShowsItsTestedRules(t *testing.T) {
	rig.Long(t, "it compiles many policies")
	page, _ := docBlocks(t, "policy-cookbook.md")
	cookbook := filepath.Join(rig.Root(), "docs", "cookbook")
	a := newPolicyAuthor(t)
	files, err := filepath.Glob(filepath.Join(cookbook, "*.rego"))
	a.check(err)
	for _, file := range files {
		text, err := os.ReadFile(file)
		if a.check(err); !strings.HasSuffix(file, "_test.rego") && !strings.Contains(page, "```rego\n"+string(text)+"```") {
			t.Errorf("the page does not show %s as it is", file)
		}
	}
	if out := a.run("policy test --threshold 100 "+cookbook, 0, "PASS: 6/6"); !strings.Contains(page, out) {
		t.Errorf("the page does not show:\n%s", out)
	}
	a.run("policy check --strict --directory directory.yaml "+cookbook, 0)
	const ask = " --directory directory.yaml --user sip:engine1@mc.example --group sip:fire@mc.example"
	a.run("policy eval "+cookbook+ask+" --action imminent_peril_call --location 61,10.7", 0, "refused (outside_district)")
	a.run("policy eval "+cookbook+ask+" --location 59,9,10,7", 2, "want latitude and longitude")
}

func TestExportServesOPAAndRegal(t *testing.T) {
	opa, regal, cookbook := rig.Need(t, "opa"), rig.Need(t, "regal"), filepath.Join(rig.Root(), "docs", "cookbook")
	a := newPolicyAuthor(t)
	a.run("policy export .", 0, "capabilities.json", ".regal/config.yaml", "schemas/request/input.json")
	a.check(os.CopyFS("cookbook", os.DirFS(cookbook)))
	check := []string{opa, "check", "--strict", "--capabilities", "capabilities.json", "--schema", "schemas", "mayday", "policy"}
	for _, command := range [][]string{check, {opa, "test", "mayday", "cookbook"}, {regal, "lint", "policy"}, {regal, "lint", "cookbook"}} {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Env = append(os.Environ(), "REGAL_DISABLE_VERSION_CHECK=1")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %v: %s", command, err, out)
		}
	}
	a.rules(`deny contains "No." if http.send({})`)
	if out, _ := exec.Command(check[0], check[1:]...).CombinedOutput(); !strings.Contains(string(out), "undefined function http.send") {
		t.Errorf("OPA allowed what Mayday does not: %s", out)
	}
}
