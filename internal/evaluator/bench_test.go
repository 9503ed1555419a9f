package evaluator

import (
	"cmp"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

func policyEmergency() *mcptt.Input {
	return &mcptt.Input{
		Action: mcptt.EmergencyCall,
		Via:    mcptt.ViaSIP,
		User: mcptt.UserInput{
			ID: "sip:engine1@mc.example", Known: true, Organization: "North County Fire",
			Allow:          []mcptt.Action{mcptt.EmergencyCall, mcptt.ImminentPerilCall, mcptt.RaiseAlert, mcptt.PrivateCall, mcptt.EmergencyPrivateCall},
			EmergencyGroup: "sip:fire@mc.example", Member: true, Affiliated: true, Priority: 5,
		},
		Group: &mcptt.GroupInput{
			ID: "sip:fire@mc.example", Known: true, Type: mcptt.Prearranged, State: mcptt.Normal,
			Allow: []mcptt.Action{mcptt.EmergencyCall, mcptt.ImminentPerilCall, mcptt.RaiseAlert},
		},
	}
}

// policyWith returns an Evaluator with the given site rules and JSON data, and the faults it reports.
func policyWith(t testing.TB, config Config, rules, data string) (*Evaluator, *[]error) {
	t.Helper()
	faults := new([]error)
	config.Deadline, config.OnFault = cmp.Or(config.Deadline, time.Minute), func(err error) { *faults = append(*faults, err) }
	e, err := New(config)
	if err == nil && rules != "" {
		site := Site{Revision: "r1", Data: ast.MustParseTerm(cmp.Or(data, "{}")).Value.(ast.Object)}
		if site.Rules, err = Compile(dialect.Source{Modules: map[string]string{"site.rego": "package mayday.site\n" + rules}}); err == nil {
			err = e.Load(site)
		}
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, rules)
	}
	return e, faults
}

func BenchmarkEvaluator(b *testing.B) {
	builtin, _ := policyWith(b, Config{}, "", "")
	site, _ := policyWith(b, Config{}, `deny contains "drill" if input.user.organization == "Cadets"`, "")
	general, _ := policyWith(b, Config{}, "", "")
	general.builtin = new(*general.builtin)
	general.builtin.plan = nil
	allowed, refused := policyEmergency(), policyEmergency()
	refused.User.Allow = nil
	floor := &mcptt.FloorInput{Requester: mcptt.Talker{ID: "sip:a@x", Emergency: true}, Holder: mcptt.Talker{ID: "sip:b@x"}}
	now := time.Now()
	for _, c := range []struct {
		name, code string
		ask        func() mcptt.Reason
	}{
		{"emergency", "allowed", func() mcptt.Reason { return builtin.Decide(allowed, now).Reason }},
		{"emergency_with_site_rule", "allowed", func() mcptt.Reason { return site.Decide(allowed, now).Reason }},
		{"emergency_without_plan", "allowed", func() mcptt.Reason { return general.Decide(allowed, now).Reason }},
		{"refusal", "not_authorised", func() mcptt.Reason { return builtin.Decide(refused, now).Reason }},
		{"floor", "emergency_override", func() mcptt.Reason { return builtin.Arbitrate(floor, now).Reason }},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if got := c.ask(); got.Code != c.code || got.Fallback {
					b.Fatalf("got %+v, want %s", got, c.code)
				}
			}
		})
	}
}
