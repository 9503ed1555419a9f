package policy

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestSiteRulesShapeADecision(t *testing.T) {
	friday := time.Date(2030, 1, 4, 12, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		name, rules string
		change      func(*Input)
		want        Decision
	}{
		{"no rules", "", nil, Decision{Allow: true, Reason: Reason{Code: "allowed"}}},
		{"deny", `deny contains {"code": "drill", "message": "No."}`, nil, Decision{Reason: Reason{Code: "drill"}}},
		{"deny with a message alone", `deny contains "No."`, nil, Decision{Reason: Reason{Code: "site_denied"}}},
		{"the caller's clock", `deny contains "No." if time.weekday(time.now_ns()) == "Friday"`, nil, Decision{Reason: Reason{Code: "site_denied"}}},
		{"grant", `grant contains "emergency_call"`, func(in *Input) { in.User.Allow = nil }, Decision{Allow: true, Reason: Reason{Code: "allowed"}}},
		{"waive", `waive contains "not_member"`, func(in *Input) { in.User.Member = false }, Decision{Allow: true, Reason: Reason{Code: "allowed"}}},
		{"options", "priority := \"mcpttq.14\"\nraise := {\"min_priority\": 5}\ntell := {\"except\": {\"sip:a@x\"}}", nil, Decision{
			Allow: true, Reason: Reason{Code: "allowed"},
			Priority: Priority{Namespace: "mcpttq", Level: 14}, Raise: Selection{MinPriority: 5}, Tell: Selection{Except: []string{"sip:a@x"}},
		}},
		{"a rule's value under another input", `
			mine := input.action
			deny contains "No." if { mine == "emergency_call"; mine == "alert" with input.action as "alert"; mine == "emergency_call" }`,
			nil, Decision{Reason: Reason{Code: "site_denied"}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			e, faults := policyWith(t, time.Minute, c.rules)
			in := policyEmergency()
			if c.change != nil {
				c.change(in)
			}
			got := e.Decide(in, friday)
			c.want.Message, c.want.Revision = got.Message, e.Revision()
			if !reflect.DeepEqual(got, c.want) || got.Message == "" || len(*faults) > 0 {
				t.Errorf("got %+v with faults %v, want %+v", got, *faults, c.want)
			}
		})
	}
}

func TestBuiltinPolicyDecidesWhenSiteRulesFail(t *testing.T) {
	for _, c := range []struct{ rules, cause string }{
		{`deny contains "No." if 1 / (input.user.priority - 5) > 0`, "site.rego:2: eval_builtin_error"},
		{"priority := \"mcpttp.1\" if input.user.known\npriority := \"mcpttp.2\" if input.user.known", "eval_conflict_error"},
		{`priority := "high"`, `priority gave "high"`},
		{`deny contains 7`, "deny gave 7"},
		{`deny contains {"code": "drill"}`, `"code" and "message"`},
		{`grant contains json.unmarshal("7")`, "a set of strings"},
		{`tell := {"only": []}`, "one URI or more"},
		{`raise := {"just": ["sip:a@x"]}`, "raise gave"},
	} {
		t.Run(c.cause, func(t *testing.T) {
			e, faults := policyWith(t, time.Minute, c.rules)
			if d := e.Decide(policyEmergency(), time.Now()); !d.Allow || !d.Fallback {
				t.Errorf("an authorised emergency got %+v", d)
			}
			if len(*faults) != 1 || !strings.Contains((*faults)[0].Error(), c.cause) {
				t.Errorf("faults are %v", *faults)
			}
			stranger := policyEmergency()
			stranger.User.Known = false
			if d := e.Decide(stranger, time.Now()); d.Allow {
				t.Errorf("an unknown user got %+v", d)
			}
		})
	}
}

func TestBuiltinPolicyDecidesWhenSiteRulesOverrun(t *testing.T) {
	for _, rules := range []string{
		`deny contains "No." if { r := numbers.range(1, 2000); some a in r; some b in r; some c in r; a + b + c < 0 }`,
		`deny contains "No." if count(numbers.range(1, 1000000000)) > 0`,
	} {
		e, faults := policyWith(t, 5*time.Millisecond, rules)
		if d := e.Decide(policyEmergency(), time.Now()); !d.Allow || !d.Fallback || !strings.Contains(fmt.Sprint(*faults), "overran their deadline") {
			t.Errorf("%s: got %+v with faults %v", rules, d, *faults)
		}
	}
}

func TestBrokenRevisionLeavesTheLastGoodOne(t *testing.T) {
	e, _ := policyWith(t, time.Minute, `deny contains "No."`)
	for _, c := range []struct{ source, cause string }{
		{"package mayday.site\ndeny contains", "rego_parse_error"},
		{"package mayday.site\ndeny contains \"No.\" if input.user.idd", "next.rego:2: rego_type_error: undefined ref: input.user.idd"},
		{"package mayday.site\nfloor := \"deny\" if helper\nhelper if input.user.known", "next.rego:3: rego_type_error"},
		{"package mayday.site\ndeny contains \"No.\" if http.send({})", "undefined function http.send"},
		{"package mayday.site\ndeny contains \"No.\" if opa.runtime()", "undefined function opa.runtime"},
		{"package mayday.site\ndeny contains \"No.\" if rand.intn(\"a\", 2)", "undefined function rand.intn"},
		{"package mayday.site\ndeny if true", "next.rego:2: deny is a set"},
		{"package mayday.site\nvictims contains \"a\"", "next.rego:2: victims is one value"},
		{"package mayday\nentitled := true", "next.rego:1: package mayday is built in"},
		{"package mayday.floor\noverride := 1", "is built in"},
	} {
		if err := e.Load("r2", map[string]string{"next.rego": c.source}, nil); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%q: got %v, want %s", c.source, err, c.cause)
		}
	}
	if err := e.Load("r2", nil, map[string]any{"mayday": true}); err == nil {
		t.Error("data replaced the rules")
	}
	if d := e.Decide(policyEmergency(), time.Now()); d.Allow || d.Revision != "r1" {
		t.Errorf("got %+v", d)
	}
}

// TS 24.380 6.3.5.4.4
func TestArbitrateWithSiteRules(t *testing.T) {
	in := &FloorInput{Requester: Talker{ID: "sip:a@x", Emergency: true}, Holder: Talker{ID: "sip:b@x", Priority: 255}}
	for _, c := range []struct {
		rules    string
		want     FloorResult
		fallback bool
	}{
		{"", FloorOverride, false},
		{`floor := "deny" if input.holder.id == "sip:b@x"`, FloorDeny, false},
		{`floor := "deny" if input.holder.id == "sip:c@x"`, FloorOverride, false},
		{`floor := "wait"`, FloorOverride, true},
	} {
		e, _ := policyWith(t, time.Minute, c.rules)
		if d := e.Arbitrate(in, time.Now()); d.Result != c.want || d.Fallback != c.fallback {
			t.Errorf("%s: got %+v", c.rules, d)
		}
	}
}

func TestNoSiteRuleEndsAnEmergency(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	in := &PreemptionInput{Call: CallSummary{ID: "new", CallType: Emergency}, Candidates: []CallSummary{
		{ID: "high", CallType: Normal, Priority: 9}, {ID: "low", CallType: Normal}, {ID: "sos", CallType: Emergency}, {ID: "all", CallType: System},
	}}
	for rules, want := range map[string]string{
		"":                          "[low high] false",
		`victims := ["high"]`:       "[high] false",
		`victims := []`:             "[] false",
		`victims := ["sos"]`:        "[low high] true",
		`victims := ["all"]`:        "[low high] true",
		`victims := ["other"]`:      "[low high] true",
		`victims := ["low", "low"]`: "[low high] true",
	} {
		e, _ := policyWith(t, time.Minute, rules)
		if d := e.Preempt(in, time.Now()); fmt.Sprint(d.Victims, d.Fallback) != want {
			t.Errorf("%s: got %+v, want %s", rules, d, want)
		}
	}
}

func TestEachDecisionComesFromOneRevision(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	e, _ := policyWith(t, time.Minute, `deny contains {"code": "r1", "message": "No."}`)
	done := make(chan struct{})
	var deciders sync.WaitGroup
	for range 3 {
		deciders.Go(func() {
			for {
				if d := e.Decide(policyEmergency(), time.Now()); d.Code != d.Revision {
					t.Errorf("got %+v", d)
					return
				}
				select {
				case <-done:
					return
				default:
				}
			}
		})
	}
	rules := map[string]string{"site.rego": "package mayday.site\n" + `deny contains {"code": data.name, "message": "No."}`}
	for _, name := range []string{"r2", "r3", "r4"} {
		if err := e.Load(name, rules, map[string]any{"name": name}); err != nil {
			t.Error(err)
		}
	}
	close(done)
	deciders.Wait()
}

func policyEmergency() *Input {
	return &Input{
		Action: EmergencyCall,
		Via:    ViaSIP,
		User: UserInput{
			ID: "sip:engine1@mc.example", Known: true, Organization: "North County Fire",
			Allow:          []Action{EmergencyCall, ImminentPerilCall, RaiseAlert, PrivateCall, EmergencyPrivateCall},
			EmergencyGroup: "sip:fire@mc.example", Member: true, Affiliated: true, Priority: 5,
		},
		Group: &GroupInput{
			ID: "sip:fire@mc.example", Known: true, Type: Prearranged, State: Normal,
			Allow: []Action{EmergencyCall, ImminentPerilCall, RaiseAlert},
		},
	}
}

// policyWith returns an Evaluator with the given site rules, and the faults it reports.
func policyWith(t testing.TB, deadline time.Duration, rules string) (*Evaluator, *[]error) {
	t.Helper()
	faults := new([]error)
	e, err := NewEvaluator(EvaluatorConfig{Deadline: deadline, OnFault: func(err error) { *faults = append(*faults, err) }})
	if err == nil && rules != "" {
		err = e.Load("r1", map[string]string{"site.rego": "package mayday.site\n" + rules}, nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return e, faults
}
