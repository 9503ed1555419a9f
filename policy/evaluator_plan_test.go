package policy

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
)

// fillLikely fills an input from few values, so that the rules' comparisons often hold.
func fillLikely(random *rand.Rand, v reflect.Value, actions []string) {
	pick := func(choices ...string) { v.SetString(choices[random.IntN(len(choices))]) }
	switch v.Interface().(type) {
	case Action:
		pick(append(actions[:len(actions):len(actions)], "receive_emergency_private_call", "force_auto_answer")...)
	case Via:
		pick("sip", "sip", "api", "offnet")
	case State:
		pick("normal", "imminent_peril", "emergency", "system")
	case GroupType:
		pick("prearranged", "chat")
	case string:
		pick("", "", "sip:a@x", "sip:a@x", "audio")
	case int, int64:
		v.SetInt(random.Int64N(3))
	}
	switch v.Kind() {
	case reflect.Slice:
		n := random.IntN(25)
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		for i := range n {
			fillLikely(random, v.Index(i), actions)
		}
	case reflect.Pointer:
		if random.IntN(3) > 0 {
			v.Set(reflect.New(v.Type().Elem()))
			fillLikely(random, v.Elem(), actions)
		}
	case reflect.Struct:
		for about, field := range v.Fields() {
			if field.Kind() == reflect.Bool {
				usual := slices.Contains([]string{"Known", "Member", "Affiliated"}, about.Name)
				field.SetBool(usual == (random.IntN(5) > 0))
			} else {
				fillLikely(random, field, actions)
			}
		}
	}
}

func TestPlanDecidesAsOPADoes(t *testing.T) {
	e, _ := policyWith(t, time.Minute, `
deny contains {"code": "night", "message": $"Not {input.action} now."} if { input.user.priority == 2; time.clock(time.now_ns())[0] < 6 }
grant contains "alert" if input.via == "api"
waive contains "not_member" if input.group.state == "emergency"
priority := sprintf("mcpttq.%d", [input.user.priority]) if input.group.type == "chat"
tell := {"except": {input.user.id}} if input.user.initiator
floor := "queue" if input.holder.priority == 2
victims := [call.id | some call in input.candidates; call.private] if input.call.private`)
	actions := readInputSchema(t, "request").Properties["action"].Enum
	random, codes := rand.New(rand.NewPCG(3, 4)), map[string]bool{}
	for i := range 3000 {
		var in struct {
			Request    Input
			Floor      FloorInput
			Preemption PreemptionInput
		}
		fillLikely(random, reflect.ValueOf(&in).Elem(), actions)
		s, now := []*snapshot{e.builtin, e.current.Load()}[i%2], time.Unix(random.Int64N(1e9), 0)
		for asked, input := range []*ast.Term{requestTerm(&in.Request), floorTerm(&in.Floor), preemptionTerm(&in.Preemption)} {
			got, ok := s.plan.Eval(s.queries[asked].rules, input, now, nil)
			want, err := s.query(&s.queries[asked], input, now, 0)
			if !ok || err != nil || !slices.EqualFunc(got, want, (*ast.Term).Equal) {
				t.Fatalf("for %v the plan gave %v, %t; OPA gave %v, %v", input, got, ok, want, err)
			}
			codes[textField(got[0], "code")] = true
		}
	}
	// 14 refusals, consent and the site's; 7 of the floor; 3 of pre-emption.
	if len(codes) != 26 {
		t.Errorf("only these %d codes were reached: %v", len(codes), codes)
	}
}
