package evaluator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

// FailedDenyCode is the refusal of a cancel under Config.FailedDenyRefusesCancels.
const FailedDenyCode = "site_rule_failed"

// Session is a mcptt.Session.
type Session struct {
	e        *Evaluator
	revision *revision
	// left is what remains of the deadline.
	left time.Duration
	// overran lists what has overrun in this request, and is not waited for again.
	overran []*Definition

	// Outcomes is what each definition gave in the latest decision.
	Outcomes []Outcome
}

// Outcome is what one definition gave.
type Outcome struct {
	*Definition
	// Value is nil if the definition did not hold, or failed.
	Value *ast.Term
	Err   error
}

// NewSession starts the session of one request.
func (e *Evaluator) NewSession() *Session {
	return &Session{e: e, revision: e.current.Load(), left: e.config.Deadline}
}

// Reads implements mcptt.Session.
func (s *Session) Reads(action mcptt.Action) mcptt.Facts { return s.revision.reads(action) }

// Recent implements mcptt.Session. An Evaluator by itself knows of no declarations.
func (*Session) Recent(string) []mcptt.Declaration { return nil }

// Left is what remains of the request's deadline.
func (s *Session) Left() time.Duration { return s.left }

// Spend counts a wait for the rules' input against the deadline.
func (s *Session) Spend(wait time.Duration) { s.left -= wait }

// Decide answers "may this user do this?" as data.mayday.decision does.
func (s *Session) Decide(in *mcptt.Input, now time.Time) mcptt.Decision {
	input := requestTerm(in)
	out, reason := s.ask(topic{dialect.Request, in.Action}, input, now)
	var d mcptt.Decision
	if out != nil {
		d = readDecision(out)
	}
	d.Reason = reason
	if !d.Allow && in.Incident != nil && in.Action.Cancels() {
		d.Denials = s.denials(input, now)
	}
	return d
}

// Arbitrate answers a contended floor request as data.mayday.floor.decision does.
func (s *Session) Arbitrate(in *mcptt.FloorInput, now time.Time) mcptt.FloorDecision {
	out, reason := s.ask(topic{question: dialect.Floor}, floorTerm(in), now)
	d := mcptt.FloorDecision{Result: mcptt.FloorDeny, Reason: reason}
	if out != nil {
		d.Result = mcptt.FloorResult(textField(out, "result"))
	}
	return d
}

// Preempt lists the calls that may be ended, as data.mayday.preemption.decision does.
func (s *Session) Preempt(in *mcptt.PreemptionInput, now time.Time) mcptt.PreemptionDecision {
	out, reason := s.ask(topic{question: dialect.Preemption}, preemptionTerm(in), now)
	d := mcptt.PreemptionDecision{Reason: reason}
	if out != nil {
		d.Victims, _ = termTexts(out.Get(ast.StringTerm("victims")))
	}
	return d
}

// ask gives the decision as Rego has it, or nil if the built-in policy itself failed.
func (s *Session) ask(t topic, input *ast.Term, now time.Time) (*ast.Term, mcptt.Reason) {
	reason := mcptt.Reason{Revision: s.revision.Revision, DataRevision: s.revision.DataRevision}
	var site ast.Object
	s.Outcomes = nil
	if a := s.revision.agenda(t); a != nil {
		s.Outcomes, reason.Reads = s.evaluate(a.rules, input, now), a.reads
		site = combine(s.Outcomes)
		if s.e.config.FailedDenyRefusesCancels && t.action.Cancels() && slices.ContainsFunc(s.Outcomes, failedDeny) {
			site = withMember(site, "deny", ast.ObjectTerm(
				ast.Item(ast.StringTerm("code"), ast.StringTerm(FailedDenyCode)),
				ast.Item(ast.StringTerm("message"), ast.StringTerm("A rule that guards this cancel has failed. Tell the administrator."))))
		}
	}
	out, err := s.e.builtin.decide(t.question, input, site, now)
	if err != nil {
		s.e.config.OnFault(fmt.Errorf("built-in policy: %w", err))
		reason.Code, reason.Message = "policy_error", "The policy gave no answer."
		return nil, reason
	}
	reason.Code, reason.Message = textField(out, "code"), textField(out, "message")
	s.reportFaults(&reason, allows(out))
	return out, reason
}

func failedDeny(o Outcome) bool { return o.Err != nil && o.Hook.Name == "deny" }

// reportFaults passes over the options of a refused request, which OPA would not have evaluated.
func (s *Session) reportFaults(reason *mcptt.Reason, allowed bool) {
	var names []string
	var errs []error
	for i, o := range s.Outcomes {
		switch {
		case o.Err == nil:
		case o.Hook.Option && !allowed && !errors.Is(o.Err, ErrOverrun):
			s.Outcomes[i].Err = nil
		default:
			names, errs = append(names, o.String()), append(errs, fmt.Errorf("%v failed: %w", o.Definition, o.Err))
		}
	}
	if errs != nil {
		reason.Fallback, reason.Failed = true, strings.Join(names, "; ")
		s.e.config.OnFault(fmt.Errorf("site policy %s: %w", s.revision.Revision, errors.Join(errs...)))
	}
}

// denials lists the codes of the latest decision's denies, provided that nothing else refused the request.
func (s *Session) denials(input *ast.Term, now time.Time) (codes []string) {
	var others []Outcome
	for _, o := range s.Outcomes {
		switch {
		case o.Hook.Name != "deny":
			others = append(others, o)
		case o.Err != nil && s.e.config.FailedDenyRefusesCancels:
			codes = append(codes, FailedDenyCode)
		default:
			codes = append(codes, o.Codes()...)
		}
	}
	if len(codes) == 0 {
		return nil
	}
	if out, err := s.e.builtin.decide(dialect.Request, input, combine(others), now); err != nil || !allows(out) {
		return nil
	}
	slices.Sort(codes)
	return slices.Compact(codes)
}

// Codes lists the codes that a deny gave.
func (o Outcome) Codes() (codes []string) {
	if o.Value == nil {
		return nil
	}
	denials, _ := termMembers(o.Value)
	for _, denial := range denials {
		codes = append(codes, cmp.Or(textField(denial, "code"), "site_denied"))
	}
	return codes
}

// combine gives each hook the value that OPA gives it from the same definitions, or nil
// if none has one. Definitions that contradict each other are marked as failed.
func combine(outcomes []Outcome) (site ast.Object) {
	for rest := outcomes; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].Hook == rest[0].Hook {
			n++
		}
		if value := combineHook(rest[:n]); value != nil {
			if site == nil {
				site = ast.NewObject()
			}
			site.Insert(ast.InternedTerm(rest[0].Hook.Name), value)
		}
		rest = rest[n:]
	}
	return site
}

func combineHook(outcomes []Outcome) *ast.Term {
	var value, fallback *ast.Term
	var conflict error
	for _, o := range outcomes {
		switch {
		case o.Value == nil:
		case o.isDefault:
			fallback = o.Value
		case value == nil:
			value = o.Value
		case o.isMember:
			value = ast.NewTerm(value.Value.(ast.Set).Union(o.Value.Value.(ast.Set)))
		case !value.Equal(o.Value):
			conflict = fmt.Errorf("eval_conflict_error: %s is both %.200s and %.200s", o.Hook.Name, value.String(), o.Value.String())
		}
	}
	if conflict == nil && value != nil && outcomes[0].Hook.Name == "escalate" {
		conflict = checkStepCount(value)
	}
	if conflict == nil {
		return cmp.Or(value, fallback)
	}
	for i := range outcomes {
		if o := &outcomes[i]; o.Value != nil && !o.isDefault {
			o.Value, o.Err = nil, conflict
		}
	}
	return fallback
}

func withMember(site ast.Object, hook string, member *ast.Term) ast.Object {
	if site == nil {
		site = ast.NewObject()
	}
	var members []*ast.Term
	if set := site.Get(ast.StringTerm(hook)); set != nil {
		members, _ = termMembers(set)
	}
	site.Insert(ast.StringTerm(hook), ast.SetTerm(append(slices.Clip(members), member)...))
	return site
}

// Conclude is the second part of a decision, for a caller that has had stock OPA evaluate
// the site's hooks: it checks their values, and gives them to the built-in policy.
func Conclude(q dialect.Question, input *ast.Term, site ast.Object, now time.Time) (*ast.Term, error) {
	builtin, err := loadBuiltin()
	if err != nil {
		return nil, err
	}
	out, err := builtin.decide(q, input, site, now)
	for _, h := range dialect.Hooks() {
		if value := site.Get(ast.StringTerm(h.Name)); value != nil && (!h.Option || err != nil || allows(out)) {
			if err := CheckValue(h.Name, value, input); err != nil {
				return nil, err
			}
		}
	}
	return out, err
}
