package policy

import "github.com/open-policy-agent/opa/v1/ast"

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
	items := make([][2]*ast.Term, 0, 16)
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

func requestTerm(in *Input) *ast.Term {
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
		regoField{regoKey("request"), b.object(
			regoField{regoKey("alert_owner"), b.optional(in.Request.AlertOwner)},
			regoField{regoKey("force_auto_answer"), forced},
			regoField{regoKey("notify"), notify})})
}

func (b *regoTerms) user(u *UserInput) *ast.Term {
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
		regoField{regoKey("initiator"), ast.InternedTerm(u.Initiator)})
}

func (b *regoTerms) group(g *GroupInput) *ast.Term {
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
		regoField{regoKey("call_running"), ast.InternedTerm(g.CallRunning)})
}

func floorTerm(in *FloorInput) *ast.Term {
	var b regoTerms
	return b.object(
		regoField{regoKey("group"), b.optional(in.Group)},
		regoField{regoKey("call_type"), b.text(string(in.CallType))},
		regoField{regoKey("requester"), b.talker(&in.Requester)},
		regoField{regoKey("holder"), b.talker(&in.Holder)})
}

func (b *regoTerms) talker(t *Talker) *ast.Term {
	return b.object(
		regoField{regoKey("id"), b.text(t.ID)},
		regoField{regoKey("system"), ast.InternedTerm(t.System)},
		regoField{regoKey("emergency"), ast.InternedTerm(t.Emergency)},
		regoField{regoKey("imminent_peril"), ast.InternedTerm(t.ImminentPeril)},
		regoField{regoKey("priority"), ast.InternedTerm(t.Priority)},
		regoField{regoKey("queueing"), ast.InternedTerm(t.Queueing)})
}

func preemptionTerm(in *PreemptionInput) *ast.Term {
	var b regoTerms
	candidates := make([]*ast.Term, len(in.Candidates))
	for i := range in.Candidates {
		candidates[i] = b.call(&in.Candidates[i])
	}
	return b.object(
		regoField{regoKey("call"), b.call(&in.Call)},
		regoField{regoKey("candidates"), ast.ArrayTerm(candidates...)})
}

func (b *regoTerms) call(c *CallSummary) *ast.Term {
	return b.object(
		regoField{regoKey("id"), b.text(c.ID)},
		regoField{regoKey("private"), ast.InternedTerm(c.Private)},
		regoField{regoKey("call_type"), b.text(string(c.CallType))},
		regoField{regoKey("priority"), ast.InternedTerm(c.Priority)},
		regoField{regoKey("legs"), ast.InternedTerm(c.Legs)},
		regoField{regoKey("started"), ast.InternedTerm(c.Started)})
}
