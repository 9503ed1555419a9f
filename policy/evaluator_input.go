package policy

import "github.com/open-policy-agent/opa/v1/ast"

// The inputs are built by hand because a trip through JSON would cost more than
// the decision. They must equal the JSON form, with [] for null.

// regoObject collects the fields of one object.
type regoObject struct{ ast.Object }

func newRegoObject(size int) regoObject { return regoObject{ast.NewObjectWithCapacity(size)} }

func (o regoObject) term() *ast.Term { return ast.NewTerm(o.Object) }

func (o regoObject) put(key ast.String, value *ast.Term) { o.Insert(ast.NewTerm(key), value) }

func (o regoObject) text(key ast.String, value string) { o.put(key, ast.StringTerm(value)) }

func (o regoObject) flag(key ast.String, value bool) { o.put(key, ast.InternedTerm(value)) }

func (o regoObject) number(key ast.String, value int) { o.put(key, ast.InternedTerm(value)) }

func (o regoObject) optional(key ast.String, value string) {
	if value != "" {
		o.text(key, value)
	}
}

func textsTerm[S ~string](values []S) *ast.Term {
	terms := make([]*ast.Term, len(values))
	for i, value := range values {
		terms[i] = ast.StringTerm(string(value))
	}
	return ast.ArrayTerm(terms...)
}

func requestTerm(in *Input) *ast.Term {
	o := newRegoObject(6)
	o.text("action", string(in.Action))
	o.text("via", string(in.Via))
	o.put("user", userTerm(&in.User))
	if in.Group != nil {
		o.put("group", groupTerm(in.Group))
	}
	if in.Target != nil {
		o.put("target", userTerm(in.Target))
	}
	if in.Pair != nil {
		pair := newRegoObject(2)
		pair.text("state", string(in.Pair.State))
		pair.flag("call_running", in.Pair.CallRunning)
		o.put("pair", pair.term())
	}
	request := newRegoObject(0)
	request.optional("alert_owner", in.Request.AlertOwner)
	if in.Request.ForceAutoAnswer {
		request.flag("force_auto_answer", true)
	}
	if len(in.Request.Notify) > 0 {
		request.put("notify", textsTerm(in.Request.Notify))
	}
	o.put("request", request.term())
	return o.term()
}

func userTerm(u *UserInput) *ast.Term {
	o := newRegoObject(10)
	o.text("id", u.ID)
	o.flag("known", u.Known)
	o.flag("disabled", u.Disabled)
	o.text("organization", u.Organization)
	o.put("allow", textsTerm(u.Allow))
	o.optional("emergency_group", u.EmergencyGroup)
	o.optional("imminent_peril_group", u.ImminentPerilGroup)
	o.optional("alert_group", u.AlertGroup)
	o.optional("emergency_recipient", u.EmergencyRecipient)
	o.optional("alert_recipient", u.AlertRecipient)
	o.flag("member", u.Member)
	o.flag("affiliated", u.Affiliated)
	o.number("priority", u.Priority)
	o.flag("initiator", u.Initiator)
	return o.term()
}

func groupTerm(g *GroupInput) *ast.Term {
	o := newRegoObject(8)
	o.text("id", g.ID)
	o.flag("known", g.Known)
	o.flag("disabled", g.Disabled)
	o.text("type", string(g.Type))
	o.put("allow", textsTerm(g.Allow))
	o.number("priority", g.Priority)
	o.text("state", string(g.State))
	o.flag("call_running", g.CallRunning)
	return o.term()
}

func floorTerm(in *FloorInput) *ast.Term {
	o := newRegoObject(4)
	o.optional("group", in.Group)
	o.text("call_type", string(in.CallType))
	o.put("requester", talkerTerm(&in.Requester))
	o.put("holder", talkerTerm(&in.Holder))
	return o.term()
}

func talkerTerm(t *Talker) *ast.Term {
	o := newRegoObject(6)
	o.text("id", t.ID)
	o.flag("system", t.System)
	o.flag("emergency", t.Emergency)
	o.flag("imminent_peril", t.ImminentPeril)
	o.number("priority", t.Priority)
	o.flag("queueing", t.Queueing)
	return o.term()
}

func preemptionTerm(in *PreemptionInput) *ast.Term {
	candidates := make([]*ast.Term, len(in.Candidates))
	for i := range in.Candidates {
		candidates[i] = callSummaryTerm(&in.Candidates[i])
	}
	o := newRegoObject(2)
	o.put("call", callSummaryTerm(&in.Call))
	o.put("candidates", ast.ArrayTerm(candidates...))
	return o.term()
}

func callSummaryTerm(c *CallSummary) *ast.Term {
	o := newRegoObject(6)
	o.text("id", c.ID)
	o.flag("private", c.Private)
	o.text("call_type", string(c.CallType))
	o.number("priority", c.Priority)
	o.number("legs", c.Legs)
	o.put("started", ast.InternedTerm(c.Started))
	return o.term()
}
