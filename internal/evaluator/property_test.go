package evaluator

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	opa "github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/rego"
)

const generatedData = `{
	"staff": ["sip:b@x", "sip:a@x", "audio"], "shifts": [{"user": "sip:b@x"}, {"user": "audio"}],
	"until": {"sip:a@x": "2001-01-01T00:00:00Z", "audio": "next week"}, "levels": [3, 7, 12]}`

// author writes site rules at random, each definition on a line of its own.
type author struct {
	*rand.Rand
	names int
}

func (a *author) pick(choices ...string) string { return choices[a.IntN(len(choices))] }

func (a *author) condition(depth int, helpers []string) string {
	a.names++
	x := fmt.Sprint("x", a.names)
	if depth > 0 {
		switch inner := a.condition(depth-1, helpers); a.IntN(9) {
		case 0:
			return fmt.Sprintf("not { %s }", inner)
		case 1:
			return fmt.Sprintf("some %s in data.staff; not { some s%[1]s in data.shifts; s%[1]s.user == %[1]s }; %[1]s == input.user.id", x)
		case 2:
			return fmt.Sprintf("every %s in data.levels { %[1]s > input.user.priority; %s }", x, inner)
		case 3:
			return fmt.Sprintf("count([%s | some %[1]s in data.levels; %[1]s > 4 * input.user.priority; %s]) %s 1", x, inner, a.pick(">", "<="))
		}
	}
	action := func() string { return strconv.Quote(string(Actions()[a.IntN(len(Actions()))])) }
	if len(helpers) > 0 && a.IntN(3) == 0 {
		return a.pick(helpers...)
	}
	return a.pick(
		"input.action == "+action(), "input.action != "+action(), fmt.Sprintf("input.action in {%s, %s, %s, %s}", action(), action(), action(), action()),
		`startswith(input.action, "cancel_")`, `input.via == "sip"`, "input.user.known", "not input.user.initiator", "not input.target",
		"input.user.priority > 0", `input.group.state != "emergency"`, "input.user.attributes.rank >= 1", "count(input.user.recent) < 3",
		"not input.incident.acknowledged", "input.user.id in data.staff", "time.clock(time.now_ns())[0] < 15", "data.mayday.cancelling",
		// These two fail for some inputs.
		"6 / input.user.priority > 1", "time.parse_rfc3339_ns(data.until[input.user.id]) < time.now_ns()")
}

func (a *author) body(helpers []string) string {
	parts := []string{a.condition(2, helpers)}
	if a.IntN(3) == 0 {
		parts = append(parts, a.condition(1, helpers))
	}
	return "if { " + strings.Join(parts, "; ") + " }"
}

func (a *author) policy() []string {
	lines := []string{"package mayday.site", "import rego.v2", "helper " + a.body(nil), "helper " + a.body(nil), "over(n) if input.user.priority > n"}
	helpers := []string{"helper", "not helper", "over(0)", "helper with input.user.priority as 1"}
	add := func(most int, heads ...string) {
		for range a.IntN(most + 1) {
			lines = append(lines, a.pick(heads...)+" "+a.body(helpers))
		}
	}
	add(2, "grant contains input.action", `grant contains "cancel_alert"`)
	add(3, `waive contains "not_member"`, `waive contains "group_forbids"`, `waive contains "not_authorised"`)
	helpers = append(helpers, `input.action in data.mayday.site.grant`, "data.mayday.entitled")
	add(3, `deny contains "No."`, `deny contains $"Not {input.action}."`, `deny contains {"code": "a", "message": "A."}`, `deny contains {"code": "z", "message": "Z."}`)
	add(2, `priority := "mcpttp.3"`, `priority := "mcpttq.9"`, `priority := sprintf("mcpttp.%d", [data.levels[input.user.priority]])`)
	add(1, `raise := {"min_priority": input.user.priority}`, `raise.except := ["sip:a@x"]`)
	add(2, `tell := {"only": data.staff}`, `tell := {"except": {"sip:a@x"}}`)
	add(2, `escalate contains {"after": "1m", "users": ["sip:a@x"]}`, `escalate contains {"after": input.user.priority, "groups": {"sip:g@x"}}`)
	add(1, "record", "record := false")
	for _, line := range []string{
		`default priority := "mcpttq.1"`, `priority := "mcpttp.3" if over(1) else := "mcpttq.9" if helper`,
		`floor := "queue" if input.holder.priority == 2`, `floor := "override" if input.requester.attributes.rank > input.holder.attributes.rank`,
		`floor := "deny" if 2 / input.requester.priority == 1`, `victims := [] if input.call.private`,
	} {
		if a.IntN(3) == 0 {
			lines = append(lines, strings.Replace(line, "if over(1) else", "if { over(1) } else", 1))
		}
	}
	return lines
}

// stock is OPA's public API on the whole policy, as `opa eval` runs it.
type stock struct {
	*testing.T
	compiler *ast.Compiler
}

func newStock(t *testing.T, lines []string) stock {
	compiler, err := rego.Compile(map[string]string{"site.rego": strings.Join(lines, "\n")})
	if err != nil {
		t.Fatalf("%v\n%s", err, strings.Join(lines, "\n"))
	}
	return stock{t, compiler}
}

func (s stock) value(query string, r *mcptt.Record, strict bool) (*ast.Term, error) {
	var input any = r.Input
	if r.FloorInput != nil {
		input = r.FloorInput
	} else if r.PreemptionInput != nil {
		input = r.PreemptionInput
	}
	results, err := opa.New(opa.Query(query), opa.Compiler(s.compiler), opa.Store(inmem.NewFromReader(strings.NewReader(generatedData))),
		opa.Input(input), opa.Time(r.Time), opa.StrictBuiltinErrors(strict)).Eval(s.Context())
	if err != nil || len(results) == 0 {
		return nil, err
	}
	return ast.NewTerm(ast.MustInterfaceToValue(results[0].Expressions[0].Value)), nil
}

// decide reads OPA's answer into a record.
func (s stock) decide(r *mcptt.Record, q dialect.Question) *mcptt.Record {
	out, err := s.value(q.Entry(), r, false)
	if err != nil {
		s.Fatalf("OPA fails, and the server did not: %v", err)
	}
	reason := mcptt.Reason{Code: textField(out, "code"), Message: textField(out, "message")}
	switch q {
	case dialect.Floor:
		return &mcptt.Record{FloorDecision: &mcptt.FloorDecision{Result: mcptt.FloorResult(textField(out, "result")), Reason: reason}}
	case dialect.Preemption:
		victims, _ := termTexts(out.Get(ast.StringTerm("victims")))
		return &mcptt.Record{PreemptionDecision: &mcptt.PreemptionDecision{Victims: victims, Reason: reason}}
	}
	d := readDecision(out)
	d.Reason = reason
	return &mcptt.Record{Decision: &d}
}

// The server gives stock OPA's answer. Where it says that rules failed, OPA has an error in their
// hooks too, and the server gives OPA's answer for the policy without those rules.
func TestGeneratedRulesDecideAsInStockOPA(t *testing.T) {
	policies, failed := 24, regexp.MustCompile(`site\.rego:(\d+): (\w+)`)
	if testing.Short() {
		policies = 1
	}
	seen := map[string]int{}
	for seed := range uint64(policies) {
		a := &author{Rand: rand.New(rand.NewPCG(seed, 16))}
		lines := a.policy()
		e, _ := policyWith(t, Config{}, strings.Join(lines[1:], "\n"), generatedData)
		whole := newStock(t, lines)
		without := map[string]stock{"": whole}
		for range 40 {
			for _, r := range likelyInputs(a.Rand) {
				r.Time = time.Unix(a.Int64N(2e9), 0)
				if in := r.Input; in != nil && a.IntN(3) > 0 { // Few inputs are allowed by chance.
					sound := policyEmergency()
					in.Group, in.Target, in.Via, in.User.Allow, in.User.Known, in.User.Disabled = sound.Group, nil, sound.Via, Actions(), true, false
				}
				input, q := InputTerm(r)
				got, reason := Effect(Redecide(e, r))
				faults, rest := failed.FindAllStringSubmatch(reason.Failed, -1), append([]string{}, lines...)
				for _, fault := range faults {
					row, _ := strconv.Atoi(fault[1])
					if _, err := whole.value("data.mayday.site."+fault[2], r, true); err == nil {
						t.Fatalf("seed %d: %s failed only in the server, for %v\n%s", seed, fault[0], input, strings.Join(lines, "\n"))
					}
					rest[row-1] = ""
				}
				if _, compiled := without[reason.Failed]; !compiled {
					if len(without) > 3 {
						continue // Compiling is the slow part.
					}
					without[reason.Failed] = newStock(t, rest)
				}
				want, wantReason := Effect(without[reason.Failed].decide(r, q))
				if !reflect.DeepEqual([]string{got, reason.Code, reason.Message}, []string{want, wantReason.Code, wantReason.Message}) {
					t.Fatalf("seed %d: the server gave %s, %+v; OPA gave %s, %+v; for %v\n%s", seed, got, reason, want, wantReason, input, strings.Join(lines, "\n"))
				}
				for _, word := range []string{"allowed", " at ", "raising", "telling", "escalating", "recording", "site_denied", "site_floor", "site_victims", "site.rego"} {
					seen[word] += min(1, strings.Count(got+reason.Code+reason.Failed, word))
				}
			}
		}
	}
	t.Log(seen)
	for word, n := range seen {
		if n < 5 && !testing.Short() {
			t.Errorf("only %d compared answers had %q", n, word)
		}
	}
}
