package evaluator

import (
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

// The inputs are built by hand because a trip through JSON would cost more than
// the decision. They must equal the JSON form, with [] for null.

// regoTerms hands out terms from one allocation.
type regoTerms struct{ free []ast.Term }

// regoField is a key and its value. A nil value leaves the field out.
type regoField struct {
	key   ast.Value
	value *ast.Term
}

// regoKey is a constant at every call, which Go puts in an interface without allocating.
type regoKey = ast.String

func (b *regoTerms) term(value ast.Value) *ast.Term {
	if len(b.free) == 0 {
		b.free = make([]ast.Term, 48) // enough for a group request
	}
	term := &b.free[0]
	term.Value, b.free = value, b.free[1:]
	return term
}

func (b *regoTerms) object(fields ...regoField) *ast.Term {
	items := make([][2]*ast.Term, 0, 20)
	for _, field := range fields {
		if field.value != nil {
			items = append(items, ast.Item(b.term(field.key), field.value))
		}
	}
	return b.term(ast.NewObject(items...))
}

func (b *regoTerms) text(value string) *ast.Term { return b.term(ast.String(value)) }

func (b *regoTerms) optional(value string) *ast.Term {
	if value == "" {
		return nil
	}
	return b.text(value)
}

func textsTerm[S ~string](b *regoTerms, values []S) *ast.Term {
	terms := make([]*ast.Term, len(values))
	for i, value := range values {
		terms[i] = b.text(string(value))
	}
	return b.term(ast.NewArray(terms...))
}

// InputTerm is a record's input as rules are given it, and the question that it asks.
func InputTerm(r *mcptt.Record) (*ast.Term, dialect.Question) {
	switch {
	case r.FloorInput != nil:
		return floorTerm(r.FloorInput), dialect.Floor
	case r.PreemptionInput != nil:
		return preemptionTerm(r.PreemptionInput), dialect.Preemption
	}
	return requestTerm(r.Input), dialect.Request
}

func requestTerm(in *mcptt.Input) *ast.Term {
	var b regoTerms
	var pair, forced, notify *ast.Term
	if in.Pair != nil {
		pair = b.object(
			regoField{regoKey("state"), b.text(string(in.Pair.State))},
			regoField{regoKey("call_running"), ast.InternedTerm(in.Pair.CallRunning)})
	}
	if in.Request.ForceAutoAnswer {
		forced = ast.InternedTerm(true)
	}
	if len(in.Request.Notify) > 0 {
		notify = textsTerm(&b, in.Request.Notify)
	}
	return b.object(
		regoField{regoKey("action"), b.text(string(in.Action))},
		regoField{regoKey("via"), b.text(string(in.Via))},
		regoField{regoKey("user"), b.user(&in.User)},
		regoField{regoKey("group"), b.group(in.Group)},
		regoField{regoKey("target"), b.user(in.Target)},
		regoField{regoKey("pair"), pair},
		regoField{regoKey("incident"), b.incident(in.Incident)},
		regoField{regoKey("request"), b.object(
			regoField{regoKey("alert_owner"), b.optional(in.Request.AlertOwner)},
			regoField{regoKey("force_auto_answer"), forced},
			regoField{regoKey("notify"), notify})})
}

func (b *regoTerms) user(u *mcptt.UserInput) *ast.Term {
	if u == nil {
		return nil
	}
	return b.object(
		regoField{regoKey("id"), b.text(u.ID)},
		regoField{regoKey("known"), ast.InternedTerm(u.Known)},
		regoField{regoKey("disabled"), ast.InternedTerm(u.Disabled)},
		regoField{regoKey("organization"), b.text(u.Organization)},
		regoField{regoKey("allow"), textsTerm(b, u.Allow)},
		regoField{regoKey("emergency_group"), b.optional(u.EmergencyGroup)},
		regoField{regoKey("imminent_peril_group"), b.optional(u.ImminentPerilGroup)},
		regoField{regoKey("alert_group"), b.optional(u.AlertGroup)},
		regoField{regoKey("emergency_recipient"), b.optional(u.EmergencyRecipient)},
		regoField{regoKey("alert_recipient"), b.optional(u.AlertRecipient)},
		regoField{regoKey("member"), ast.InternedTerm(u.Member)},
		regoField{regoKey("affiliated"), ast.InternedTerm(u.Affiliated)},
		regoField{regoKey("priority"), ast.InternedTerm(u.Priority)},
		regoField{regoKey("initiator"), ast.InternedTerm(u.Initiator)},
		regoField{regoKey("attributes"), b.attributes(u.Attributes)},
		regoField{regoKey("location"), b.location(u.Location)},
		regoField{regoKey("recent"), b.recent(u.Recent)})
}

func (b *regoTerms) attributes(a mcptt.Attributes) *ast.Term {
	switch a {
	case "":
		return nil
	case "{}":
		return b.object()
	}
	value, err := ast.ValueFromReader(strings.NewReader(string(a)))
	if err != nil {
		return nil // Neither the directory nor a decoded record has such attributes.
	}
	return b.term(value)
}

func (b *regoTerms) location(l *mcptt.LocationInput) *ast.Term {
	if l == nil {
		return nil
	}
	return b.object(
		regoField{regoKey("latitude"), ast.FloatNumberTerm(l.Latitude)},
		regoField{regoKey("longitude"), ast.FloatNumberTerm(l.Longitude)},
		regoField{regoKey("age"), ast.InternedTerm(l.Age)})
}

func (b *regoTerms) recent(declarations []mcptt.Declaration) *ast.Term {
	if declarations == nil {
		return nil
	}
	terms := make([]*ast.Term, len(declarations))
	for i, d := range declarations {
		terms[i] = b.object(
			regoField{regoKey("action"), b.text(string(d.Action))},
			regoField{regoKey("to"), b.text(d.To)},
			regoField{regoKey("age"), ast.InternedTerm(d.Age)})
	}
	return b.term(ast.NewArray(terms...))
}

func (b *regoTerms) incident(in *mcptt.IncidentInput) *ast.Term {
	if in == nil {
		return nil
	}
	requests := make([]*ast.Term, len(in.CancelRequests))
	for i, c := range in.CancelRequests {
		requests[i] = b.object(
			regoField{regoKey("user"), b.text(c.User)},
			regoField{regoKey("action"), b.text(string(c.Action))},
			regoField{regoKey("alert_owner"), b.optional(c.AlertOwner)},
			regoField{regoKey("codes"), textsTerm(b, c.Codes)},
			regoField{regoKey("age"), ast.InternedTerm(c.Age)})
	}
	return b.object(
		regoField{regoKey("age"), ast.InternedTerm(in.Age)},
		regoField{regoKey("acknowledged"), ast.InternedTerm(in.Acknowledged)},
		regoField{regoKey("cancel_requests"), b.term(ast.NewArray(requests...))})
}

func (b *regoTerms) group(g *mcptt.GroupInput) *ast.Term {
	if g == nil {
		return nil
	}
	return b.object(
		regoField{regoKey("id"), b.text(g.ID)},
		regoField{regoKey("known"), ast.InternedTerm(g.Known)},
		regoField{regoKey("disabled"), ast.InternedTerm(g.Disabled)},
		regoField{regoKey("type"), b.text(string(g.Type))},
		regoField{regoKey("allow"), textsTerm(b, g.Allow)},
		regoField{regoKey("priority"), ast.InternedTerm(g.Priority)},
		regoField{regoKey("state"), b.text(string(g.State))},
		regoField{regoKey("call_running"), ast.InternedTerm(g.CallRunning)},
		regoField{regoKey("attributes"), b.attributes(g.Attributes)})
}

func floorTerm(in *mcptt.FloorInput) *ast.Term {
	var b regoTerms
	return b.object(
		regoField{regoKey("group"), b.optional(in.Group)},
		regoField{regoKey("group_attributes"), b.attributes(in.GroupAttributes)},
		regoField{regoKey("call_type"), b.text(string(in.CallType))},
		regoField{regoKey("requester"), b.talker(&in.Requester)},
		regoField{regoKey("holder"), b.talker(&in.Holder)})
}

func (b *regoTerms) talker(t *mcptt.Talker) *ast.Term {
	return b.object(
		regoField{regoKey("id"), b.text(t.ID)},
		regoField{regoKey("system"), ast.InternedTerm(t.System)},
		regoField{regoKey("emergency"), ast.InternedTerm(t.Emergency)},
		regoField{regoKey("imminent_peril"), ast.InternedTerm(t.ImminentPeril)},
		regoField{regoKey("priority"), ast.InternedTerm(t.Priority)},
		regoField{regoKey("queueing"), ast.InternedTerm(t.Queueing)},
		regoField{regoKey("attributes"), b.attributes(t.Attributes)})
}

func preemptionTerm(in *mcptt.PreemptionInput) *ast.Term {
	var b regoTerms
	candidates := make([]*ast.Term, len(in.Candidates))
	for i := range in.Candidates {
		candidates[i] = b.call(&in.Candidates[i])
	}
	return b.object(
		regoField{regoKey("call"), b.call(&in.Call)},
		regoField{regoKey("candidates"), ast.ArrayTerm(candidates...)})
}

func (b *regoTerms) call(c *mcptt.CallSummary) *ast.Term {
	return b.object(
		regoField{regoKey("id"), b.text(c.ID)},
		regoField{regoKey("private"), ast.InternedTerm(c.Private)},
		regoField{regoKey("call_type"), b.text(string(c.CallType))},
		regoField{regoKey("priority"), ast.InternedTerm(c.Priority)},
		regoField{regoKey("legs"), ast.InternedTerm(c.Legs)},
		regoField{regoKey("started"), ast.InternedTerm(c.Started)})
}
