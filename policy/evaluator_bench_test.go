package policy

import (
	"testing"
	"time"
)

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

func BenchmarkEvaluator(b *testing.B) {
	builtin, _ := policyWith(b, time.Minute, "")
	site, _ := policyWith(b, time.Minute, `deny contains "drill" if input.action == "imminent_peril_call"`)
	general, _ := policyWith(b, time.Minute, "")
	general.builtin = new(*general.builtin)
	general.builtin.plan = nil
	allowed, refused := policyEmergency(), policyEmergency()
	refused.User.Allow = nil
	floor := &FloorInput{Requester: Talker{ID: "sip:a@x", Emergency: true}, Holder: Talker{ID: "sip:b@x"}}
	now := time.Now()
	for _, c := range []struct {
		name, code string
		ask        func() Reason
	}{
		{"emergency", "allowed", func() Reason { return builtin.Decide(allowed, now).Reason }},
		{"emergency_with_site_rule", "allowed", func() Reason { return site.Decide(allowed, now).Reason }},
		{"emergency_without_plan", "allowed", func() Reason { return general.Decide(allowed, now).Reason }},
		{"refusal", "not_authorised", func() Reason { return builtin.Decide(refused, now).Reason }},
		{"floor", "emergency_override", func() Reason { return builtin.Arbitrate(floor, now).Reason }},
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
