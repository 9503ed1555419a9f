package main

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/test/rig"
)

// withRules loads files of the cookbook, and Rego text, with the cookbook's data.
func withRules(t *testing.T, rules ...string) func(*config.Config) {
	folder := t.TempDir()
	for i, rule := range append(rules, "data.json") {
		name, content := fmt.Sprint(i, ".rego"), []byte("package mayday.site\n"+rule)
		if text, err := os.ReadFile(filepath.Join(rig.Root(), "docs", "cookbook", rule)); err == nil {
			name, content = rule, text
		}
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return func(cfg *config.Config) { cfg.Policy, cfg.PolicyDeadline = folder, rig.Patience }
}

func onRedis(node *rig.RedisNode, replica string) func(*config.Config) {
	return func(cfg *config.Config) { cfg.Redis, cfg.Replica = config.Secret(node.URL), replica }
}

// transcript is what a command or a collector has put out so far.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(data)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

func (s *transcript) await(t *testing.T, text string) {
	t.Helper()
	rig.Await(t, text, func() bool { return strings.Contains(s.String(), text) })
}

// replays wants the audit of a replica to be decided again exactly as it was.
func replays(t *testing.T, r *apitest.Replica, rules func(*config.Config)) {
	t.Helper()
	var cfg config.Config
	rules(&cfg)
	file := filepath.Join(t.TempDir(), "audit.jsonl")
	if err := os.WriteFile(file, []byte(operate(t, "audit --json --api "+r.APIAddr(), 0)), 0o600); err != nil {
		t.Fatal(err)
	}
	if out := operate(t, "policy replay "+cfg.Policy+" --records "+file, 0, "0 of"); strings.Contains(out, "of them") {
		t.Errorf("the replay has doubts: %s", out)
	}
}

func TestACancelNeedsTwoPeopleOnAnyReplicas(t *testing.T) {
	node := rig.Redis(t, rig.RedisOptions{})
	rules := withRules(t, "two_person.rego", `deny contains "Not you." if { input.action == "cancel_emergency"; input.user.id == "sip:ladder@mc.example" }`)
	a, b := apitest.Start(t, rules, onRedis(node, "a")), apitest.Start(t, rules, onRedis(node, "b"))
	cancel := func(r *apitest.Replica, user string, status int, text string) {
		t.Helper()
		operate(t, "cancel emergency "+apitest.Fire+" --as "+user+" --api "+r.APIAddr(), status, text)
	}
	a.Raise(apitest.Ladder, apitest.Fire, apitest.Emergency)
	a.Raise(apitest.Pump, apitest.Fire, apitest.Emergency)
	// Neither one with no right, nor one whom another rule refuses, nor the same person again, is a first.
	cancel(a, apitest.Cadet, clientRefused, "no right")
	cancel(a, apitest.Ladder, clientRefused, "")
	cancel(b, apitest.Control, clientRefused, "A second person")
	cancel(a, apitest.Control, clientRefused, "A second person")

	a.Raise(apitest.Pump, apitest.Fire, apitest.Emergency) // Declaring again voids Control's request.
	cancel(b, apitest.Pump, clientRefused, "A second person")
	operate(t, "groups "+apitest.Fire+" --api "+a.APIAddr(), 0, "emergency")
	cancel(a, apitest.Control, 0, "")
	operate(t, "audit --code emergency_cancelled --api "+b.APIAddr(), 0, "Cancelled by "+apitest.Control)

	a.Raise(apitest.Pump, apitest.Fire, apitest.Emergency) // Nor does a request outlive its emergency.
	cancel(a, apitest.Control, clientRefused, "A second person")
	replays(t, a, rules)
}

func TestFalseAlarmsCountAcrossGroupsReplicasAndRestarts(t *testing.T) {
	node, rules := rig.Redis(t, rig.RedisOptions{}), withRules(t, "false_alarms.rego")
	falseAlarm := func(r *apitest.Replica, group string) {
		r.Raise(apitest.Pump, group, apitest.Alert)
		r.Raise(apitest.Pump, group, apitest.Alert) // A repeat of a standing alert is no new one.
		operate(t, "cancel alert "+group+" --user "+apitest.Pump+" --as "+apitest.Control+" --api "+r.APIAddr(), 0)
	}
	a, b := apitest.Start(t, rules, onRedis(node, "a")), apitest.Start(t, rules, onRedis(node, "b"))
	falseAlarm(a, apitest.Fire)
	falseAlarm(b, apitest.Rescue)
	a.Raise(apitest.Pump, apitest.Rescue, apitest.Alert)
	a.Close()
	b.Close()
	c := apitest.Start(t, rules, onRedis(node, "a"))
	if verdict := c.Ask(apitest.Pump, apitest.Fire, apitest.Alert); verdict.Code != 403 {
		t.Errorf("the fourth alert got %+v", verdict)
	}
	c.Raise(apitest.Ladder, apitest.Fire, apitest.Alert)
	emergency := c.Raise(apitest.Pump, apitest.Fire, apitest.Emergency)
	if out := operate(t, "audit --json --api "+c.APIAddr()+" --decision-id "+emergency.DecisionID, 0); strings.Contains(out, "recent") {
		t.Errorf("no rule for an emergency reads what this has: %s", out)
	}
	replays(t, c, rules)
}

func TestAnEmergencyGoesOnWhenRecentCannotBeRead(t *testing.T) {
	node := rig.Redis(t, rig.RedisOptions{})
	r := operated(t, withRules(t, `deny contains "Too many." if count(input.user.recent) >= 0`), onRedis(node, "a"), func(cfg *config.Config) {
		cfg.PolicyDeadline, cfg.RedisTimeout = config.Default().PolicyDeadline*10, config.Default().RedisTimeout
	})
	node.Pause()
	defer node.Resume()
	r.Raise(apitest.Pump, apitest.Fire, apitest.Emergency)
	if fault := r.Status().Policy.LastFault; !strings.Contains(fault, "input.user.recent is absent") {
		t.Errorf("the fault is %q", fault)
	}
}

func TestRulesSeePlaceAndRankAndALaterPriorityApplies(t *testing.T) {
	rules := withRules(t, "geofence.rego", "mutual_aid.rego", `priority := sprintf("mcpttp.%d", [input.user.attributes.rank + input.group.attributes.base])`)
	r := operated(t, rules)
	r.SetDirectory(`
users:
  - {id: "sip:pump@mc.example", allow: [emergency_call, imminent_peril_call], attributes: {rank: 1}}
  - {id: "sip:ladder@mc.example", allow: [emergency_call], attributes: {rank: 1}}
  - {id: "sip:medic@mc.example", organization: Ambulance, attributes: {rank: 2}}
groups:
  - id: sip:fire@mc.example
    allow: [emergency_call, imminent_peril_call]
    attributes: {base: 10}
    members: [{id: "sip:pump@mc.example"}, {id: "sip:ladder@mc.example", attributes: {rank: 4}}]
`)
	if verdict := r.Ask(apitest.Pump, apitest.Fire, apitest.Peril); verdict.Code != 403 {
		t.Errorf("peril outside the district got %+v", verdict)
	}
	r.Raise(apitest.Pump, apitest.Fire, apitest.Emergency)
	r.Raise(apitest.Ladder, apitest.Fire, apitest.Emergency)
	r.Raise("sip:medic@mc.example", apitest.Fire, apitest.Emergency)
	operate(t, "audit", 0, "refused: outside_district", "rose from mcpttp.11 to mcpttp.14", "stays mcpttp.14, and does not become mcpttp.12")
	operate(t, "groups --json "+apitest.Fire, 0, "mcpttp.14")
	replays(t, r, rules)
}

func TestAShadowDecidesNothingAndItsDisagreementsAreFound(t *testing.T) {
	var candidate config.Config
	withRules(t, `deny contains {"code": "once", "message": "Once is enough."} if { input.action == "alert"; count(input.user.recent) > 0; input.user.location.latitude > 50 }`)(&candidate)
	r := operated(t, func(cfg *config.Config) { cfg.PolicyShadow, cfg.PolicyDeadline = candidate.Policy, rig.Patience })
	r.Raise(apitest.Pump, apitest.Fire, apitest.Alert)
	second := r.Raise(apitest.Pump, apitest.Rescue, apitest.Alert)
	rig.Await(t, "both comparisons", func() bool { s := r.Status().Policy.Shadow; return s.Agreed == 1 && s.Disagreed == 1 })
	operate(t, "audit --code shadow_disagreed --group "+apitest.Rescue, 0, second.DecisionID, "was: allowed", "refused (once)")

	broken := operated(t, func(cfg *config.Config) { cfg.PolicyShadow = filepath.Join(t.TempDir(), "absent") })
	broken.Raise(apitest.Pump, apitest.Fire, apitest.Alert)
	rig.Await(t, "the skip", func() bool { return broken.Status().Policy.Shadow.Skipped == 1 })
	operate(t, "status --check", clientRefused, "The shadow policy was not loaded")
}

func TestDecisionsReachACollectorAndAFollower(t *testing.T) {
	var collected, followed transcript
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if events, err := gzip.NewReader(r.Body); err == nil {
			_, _ = io.Copy(&collected, events)
		}
	}))
	t.Cleanup(collector.Close)
	r := operated(t, func(cfg *config.Config) { cfg.DecisionLog.URL = config.Secret(collector.URL) })
	before := r.Raise(apitest.Pump, apitest.Fire, apitest.Alert)

	ctx, interrupt := context.WithCancel(t.Context())
	ended, app := make(chan error, 1), newApp()
	app.Writer = &followed
	go func() { ended <- app.RunContext(ctx, []string{"mayday", "audit", "--follow", "--group", apitest.Fire}) }()
	followed.await(t, before.DecisionID)
	elsewhere := r.Raise(apitest.Pump, apitest.Rescue, apitest.Alert)
	after := r.Raise(apitest.Ladder, apitest.Fire, apitest.Emergency)
	followed.await(t, after.DecisionID)
	interrupt()
	if err := <-ended; err != nil || strings.Contains(followed.String(), elsewhere.DecisionID) || strings.Count(followed.String(), before.DecisionID) != 1 {
		t.Errorf("%v after\n%s", err, &followed)
	}
	collected.await(t, `"decision_id":"`+after.DecisionID+`"`)
	operate(t, "audit --follow --until 1m", clientUsage, "no --until")
}
