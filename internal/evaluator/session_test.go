package evaluator

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

func request(action mcptt.Action) *mcptt.Input {
	in := policyEmergency()
	in.Action, in.User.Allow = action, append(in.User.Allow, mcptt.CancelEmergency)
	return in
}

func effect(d mcptt.Decision) string {
	text, _ := Effect(&mcptt.Record{Decision: &d})
	return text
}

// OPA's planner does not reset the flag of `not { … }`, so the second of the staff was never off duty.
func TestNegatedBlockInALoop(t *testing.T) {
	e, faults := policyWith(t, Config{}, `import rego.v2
off_duty contains id if {
	some id in data.staff
	not { some shift in data.shifts; shift.user == id }
}
deny contains "Only staff on duty may cancel." if { input.action == "cancel_emergency"; input.user.id in off_duty }`,
		`{"staff": ["sip:a@x", "sip:b@x"], "shifts": [{"user": "sip:a@x"}]}`)
	for user, want := range map[string]bool{"sip:a@x": true, "sip:b@x": false} {
		in := request(mcptt.CancelEmergency)
		in.User.ID = user
		if d := e.Decide(in, time.Now()); d.Allow != want || len(*faults) > 0 {
			t.Errorf("%s: got %+v, %v", user, d, *faults)
		}
	}
}

func TestAFailedRuleTakesOnlyItselfDown(t *testing.T) {
	const oddDate = "on_duty if time.parse_rfc3339_ns(data.until) > time.now_ns()\n"
	for _, c := range []struct{ name, rules, want, failed string }{
		{"two priorities leave the grant", `grant contains "emergency_call"` + "\n" + `priority := "mcpttp.1" if input.user.known` + "\n" + `priority := "mcpttp.2" if input.user.member` + "\nrecord := true",
			"allowed, recording", "site.rego:3: priority; site.rego:4: priority"},
		{"an odd date leaves the other deny", oddDate + `deny contains "Off duty." if not on_duty` + "\n" + `deny contains {"code": "drill", "message": "No."}` + "\n" + `grant contains "emergency_call"`,
			"refused (drill)", "site.rego:3: deny"},
		{"an error under not refuses nobody", oddDate + `deny contains "Off duty." if not on_duty` + "\n" + `deny contains "Again." if not on_duty` + "\n" + `grant contains "emergency_call"`,
			"allowed", "site.rego:3: deny; site.rego:4: deny"},
		{"and grants nothing", oddDate + `grant contains "emergency_call" if not on_duty`, "refused (not_authorised)", "site.rego:3: grant"},
		{"an ill-formed grant leaves the other", "grant contains json.unmarshal(\"7\")\n" + `grant contains "emergency_call"`, "allowed", "site.rego:2: grant"},
		{"the default outlives a failure", `grant contains "emergency_call"` + "\n" + `default priority := "mcpttp.9"` + "\n" + `priority := data.until`,
			"allowed at mcpttp.9", "site.rego:4: priority"},
	} {
		t.Run(c.name, func(t *testing.T) {
			e, faults := policyWith(t, Config{FailedDenyRefusesCancels: true}, c.rules, `{"until": "31/01/2030"}`)
			in := request(mcptt.EmergencyCall)
			in.User.Allow = nil
			if d := e.Decide(in, time.Now()); effect(d) != c.want || !d.Fallback || d.Failed != c.failed || len(*faults) != 1 {
				t.Errorf("got %+v with faults %v", d, *faults)
			}
		})
	}
}

func TestAFailedDenyRefusesOnlyCancelsAndOnlyIfAsked(t *testing.T) {
	for _, closed := range []bool{false, true} {
		e, _ := policyWith(t, Config{FailedDenyRefusesCancels: closed}, `deny contains "No." if 1 / (input.user.priority - 5) > 0`, "")
		for _, action := range []mcptt.Action{mcptt.EmergencyCall, mcptt.RaiseAlert, mcptt.ImminentPerilCall, mcptt.GroupCall, mcptt.Acknowledge, mcptt.CancelEmergency} {
			want := "allowed"
			if closed && action == mcptt.CancelEmergency {
				want = FailedDenyCode
			}
			if d := e.Decide(request(action), time.Now()); d.Code != want || !d.Fallback {
				t.Errorf("%s with the setting %t: got %+v", action, closed, d)
			}
		}
	}
}

func TestEscalateAndRecord(t *testing.T) {
	e, _ := policyWith(t, Config{}, `record if input.group.type == "prearranged"
escalate contains {"after": "2m", "groups": ["SIP:rescue@MC.example"]}
escalate contains {"after": 0.5, "users": {"sip:chief@mc.example"}}`, "")
	want := []mcptt.EscalationStep{{After: 0.5, Users: []string{"sip:chief@mc.example"}}, {After: 120, Groups: []string{"sip:rescue@mc.example"}}}
	if d := e.Decide(policyEmergency(), time.Now()); !d.Record || !reflect.DeepEqual(d.Escalate, want) || d.Escalate[0].Delay() != time.Second/2 {
		t.Errorf("got %+v", d)
	}
	for _, value := range []string{
		`[{"users": ["sip:a@x"]}]`, `[{"after": 5}]`, `[{"after": -1, "users": ["sip:a@x"]}]`, `[{"after": "soon", "users": ["sip:a@x"]}]`,
		`[{"after": "25h", "users": ["sip:a@x"]}]`, `[{"after": 5, "user": ["sip:a@x"]}]`, `[{"after": 5, "users": "sip:a@x"}]`,
		`[{"after": 5, "users": ["the chief"]}]`, `{"after": 5, "users": ["sip:a@x"]}`, "[" + strings.Repeat(`{"after": 5, "users": ["sip:a@x"]},`, maxSteps+1) + "]",
	} {
		if CheckValue("escalate", ast.MustParseTerm(value), nil) == nil {
			t.Errorf("%s passed", value)
		}
	}
}

func TestHelpersMayKeepNamesThatWereFreeOnce(t *testing.T) {
	rules, err := Compile(dialect.Source{Modules: map[string]string{
		"site.rego": "package mayday.site\nrecord(id) := data.mayday.geo.distance if id\ndeny contains record(input.user.id)",
		"geo.rego":  "package mayday.geo\ndistance := \"Too far.\"",
	}})
	if err != nil {
		t.Fatal(err)
	}
	e, _ := policyWith(t, Config{}, "", "")
	if err := e.Load(Site{Rules: rules}); err != nil {
		t.Fatal(err)
	}
	if d := e.Decide(policyEmergency(), time.Now()); d.Message != "Too far." || d.Fallback {
		t.Errorf("got %+v", d)
	}
}

func TestRulesKeepTheirMetadata(t *testing.T) {
	e, _ := policyWith(t, Config{}, `
# METADATA
# title: Not today.
deny contains rego.metadata.rule().title if input.action == "alert"

# METADATA
# title: Not ever.
deny contains rego.metadata.rule().title if input.action == "group_call"`, "")
	if d := e.Decide(request(mcptt.GroupCall), time.Now()); d.Message != "Not ever." {
		t.Errorf("got %+v", d)
	}
}

func TestOnlyWhatAnActionsRulesReadIsAskedFor(t *testing.T) {
	e, _ := policyWith(t, Config{}, `
many if count(input.user.recent) > 3
deny contains "No." if { input.action in {"alert", "imminent_peril_call"}; many }
deny contains "Wait." if { input.action == "cancel_emergency"; input.incident.age < 5 }
deny contains "Who?" if { input.action == "private_call"; user := input.user; user.known == false }
floor := "override" if input.requester.attributes.role == "commander"`, "")
	for action, want := range map[mcptt.Action]mcptt.Facts{
		mcptt.RaiseAlert: mcptt.FactRecent, mcptt.CancelEmergency: mcptt.FactIncident, mcptt.EmergencyCall: 0, "": mcptt.FactAttributes,
		mcptt.PrivateCall: mcptt.FactAttributes | mcptt.FactLocation | mcptt.FactRecent,
	} {
		if got := e.Begin().Reads(action); got != want {
			t.Errorf("%q reads %q, want %q", action, got, want)
		}
	}
}

func TestDenialsAreListedOnlyWhenNothingElseRefuses(t *testing.T) {
	e, _ := policyWith(t, Config{}, `deny contains {"code": "second", "message": "No."} if input.incident`+"\n"+`deny contains "Never."`, "")
	in := request(mcptt.CancelEmergency)
	in.Incident = &mcptt.IncidentInput{}
	if d := e.Decide(in, time.Now()); fmt.Sprint(d.Denials) != "[second site_denied]" {
		t.Errorf("got %+v", d)
	}
	in.User.Allow = nil
	if d := e.Decide(in, time.Now()); d.Allow || d.Denials != nil {
		t.Errorf("a user with no right got %+v", d)
	}
}

func TestGeoAgreesWithTrigonometry(t *testing.T) {
	e, faults := policyWith(t, Config{}, `deny contains format_int(data.mayday.geo.distance(input.user.location, input.user.attributes), 10)`, "")
	random := rand.New(rand.NewPCG(5, 6))
	for range 200 {
		north, east, reach := random.Float64()*180-90, random.Float64()*360-180, math.Pow(10, random.Float64()*8-5)
		toNorth, toEast := max(-90, min(90, north+reach*random.NormFloat64())), math.Remainder(east+reach*random.NormFloat64(), 360)
		in := policyEmergency()
		in.User.Location = &mcptt.LocationInput{Latitude: north, Longitude: east}
		in.User.Attributes = mcptt.Attributes(fmt.Sprintf(`{"latitude":%v,"longitude":%v}`, toNorth, toEast))
		const rad = math.Pi / 180
		h := math.Pow(math.Sin((north-toNorth)*rad/2), 2) + math.Cos(north*rad)*math.Cos(toNorth*rad)*math.Pow(math.Sin((east-toEast)*rad/2), 2)
		want := 2 * 6371008.8 * math.Asin(math.Sqrt(h))
		var got float64
		d := e.Decide(in, time.Now())
		if _, err := fmt.Sscan(d.Message, &got); err != nil || math.Abs(got-want) > 1+want*1e-5 {
			t.Fatalf("from %v to %s: got %+v, %v; want %v", in.User.Location, in.User.Attributes, d, *faults, want)
		}
	}
}

func TestAMalformedAreaFailsTheRuleAndRefusesNobody(t *testing.T) {
	e, faults := policyWith(t, Config{}, `deny contains "Outside." if not data.mayday.geo.inside(input.user.location, data.area)`, `{"area": [["1", "1"], [2, 2], [3, 1]]}`)
	in := policyEmergency()
	in.User.Location = &mcptt.LocationInput{}
	if d := e.Decide(in, time.Now()); !d.Allow || !strings.Contains(fmt.Sprint(*faults), "each [longitude, latitude]") {
		t.Errorf("got %+v, %v", d, *faults)
	}
}
