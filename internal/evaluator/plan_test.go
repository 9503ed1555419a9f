package evaluator

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/mcptt"
)

// fillLikely fills an input from few values, so that the rules' comparisons often hold.
func fillLikely(random *rand.Rand, v reflect.Value, actions []string) {
	pick := func(choices ...string) { v.SetString(choices[random.IntN(len(choices))]) }
	switch v.Interface().(type) {
	case mcptt.Action:
		pick(append(actions[:len(actions):len(actions)], "receive_emergency_private_call", "force_auto_answer")...)
	case mcptt.Via:
		pick("sip", "sip", "api", "offnet")
	case mcptt.State:
		pick("normal", "imminent_peril", "emergency", "system")
	case mcptt.GroupType:
		pick("prearranged", "chat")
	case mcptt.Attributes:
		pick("", "{}", `{"rank":1}`, `{"rank":2,"role":"sip:a@x"}`)
	case string:
		pick("", "", "sip:a@x", "sip:a@x", "audio")
	case int, int64:
		v.SetInt(random.Int64N(3))
	}
	switch v.Kind() {
	case reflect.Slice:
		n := random.IntN(4)
		if kind := v.Type().Elem(); kind == reflect.TypeFor[mcptt.Action]() || kind == reflect.TypeFor[mcptt.CallSummary]() {
			n = random.IntN(25)
		}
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

// likely is one input of each kind.
type likely struct {
	Request    mcptt.Input
	Floor      mcptt.FloorInput
	Preemption mcptt.PreemptionInput
}

func likelyInputs(random *rand.Rand) []*mcptt.Record {
	var in likely
	var actions []string
	for _, action := range Actions() {
		actions = append(actions, string(action))
	}
	fillLikely(random, reflect.ValueOf(&in).Elem(), actions)
	return []*mcptt.Record{{Input: &in.Request}, {FloorInput: &in.Floor}, {PreemptionInput: &in.Preemption}}
}

func TestPlanOfTheBuiltinPolicyDecidesAsOPADoes(t *testing.T) {
	b, err := loadBuiltin()
	if err != nil {
		t.Fatal(err)
	}
	values := ast.MustParseTerm(`[
		["deny", {{"code": "night", "message": "Not now."}}], ["deny", ["No.", "Never."]], ["grant", {"alert", "cancel_alert"}],
		["waive", {"not_member"}], ["priority", "mcpttq.3"], ["tell", {"except": {"sip:a@x"}}], ["record", false],
		["escalate", [{"after": 1, "users": ["sip:a@x"]}]], ["floor", "queue"], ["victims", []]]`).Value.(*ast.Array)
	random, codes := rand.New(rand.NewPCG(3, 4)), map[string]bool{}
	rounds := 3000
	if testing.Short() {
		rounds = 300
	}
	for range rounds {
		site := ast.NewObject()
		values.Foreach(func(pair *ast.Term) {
			if random.IntN(6) == 0 {
				site.Insert(pair.Get(ast.InternedTerm(0)), pair.Get(ast.InternedTerm(1)))
			}
		})
		for _, r := range likelyInputs(random) {
			input, q := InputTerm(r)
			input.Value.(ast.Object).Insert(ast.StringTerm(siteKey), ast.NewTerm(site))
			got, ok := b.plan.Eval(b.entries[q], input, time.Time{}, nil)
			want, err := b.general.value(t.Context(), valueQuery(ast.MustParseRef(q.Entry())), input, time.Time{}, nil, nil)
			if !ok || err != nil || !got[0].Equal(want) {
				t.Fatalf("for %v the plan gave %v, %t; OPA gave %v, %v", input, got, ok, want, err)
			}
			codes[textField(want, "code")] = true
		}
	}
	// 14 refusals, consent and two of the site's; 7 of the floor; 3 of pre-emption.
	if len(codes) != 27 && !testing.Short() {
		t.Errorf("only these %d codes were reached: %v", len(codes), codes)
	}
}
