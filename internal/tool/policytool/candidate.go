// Package policytool lets an author check, test, try and replay site rules
// before they go live.
package policytool

import (
	"maps"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/sitepolicy"
	"mcptt.example/mayday/rego"
)

// deadline is far above the server's, so that a busy build machine fails no check.
const deadline = 5 * time.Second

// Candidate is a site's policy, loaded as the server would load it. It is not
// safe for concurrent use.
type Candidate struct {
	site      *sitepolicy.Site
	loaded    evaluator.Site
	evaluator *evaluator.Evaluator
	fault     error // of the latest decision
}

// Options are the server's settings that change a decision.
type Options struct{ FailedDenyRefusesCancels bool }

// Load compiles a site's rules. The error names each file and line at fault.
func Load(site *sitepolicy.Site, options Options) (c *Candidate, err error) {
	c = &Candidate{site: site}
	c.evaluator, err = evaluator.New(evaluator.Config{
		Deadline: deadline, FailedDenyRefusesCancels: options.FailedDenyRefusesCancels, OnFault: func(err error) { c.fault = err },
	})
	if err == nil {
		c.loaded, err = site.Compile()
	}
	if err == nil && len(site.Modules)+len(site.Data) > 0 {
		err = c.evaluator.Load(c.loaded)
	}
	return c, err
}

// Revision is the name that the server would give this policy.
func (c *Candidate) Revision() string { return c.evaluator.Revision() }

func (c *Candidate) compileWith(tests map[string]string) (*ast.Compiler, error) {
	source := c.site.Source()
	source.Modules = maps.Clone(source.Modules)
	maps.Copy(source.Modules, tests)
	return dialect.Compile(rego.Files(), source)
}

// Answer is a decision of any of the three kinds.
type Answer struct {
	Decision           *mcptt.Decision           `json:"decision,omitempty"`
	FloorDecision      *mcptt.FloorDecision      `json:"floor_decision,omitempty"`
	PreemptionDecision *mcptt.PreemptionDecision `json:"preemption_decision,omitempty"`
	// Fault is why site rules failed, so that the decision was made without them.
	Fault string `json:"fault,omitempty"`
}

func answerOf(r *mcptt.Record) Answer {
	return Answer{Decision: r.Decision, FloorDecision: r.FloorDecision, PreemptionDecision: r.PreemptionDecision}
}

// decide answers the record's input at the record's time, and tells what each rule gave.
func (c *Candidate) decide(r *mcptt.Record) (Answer, []evaluator.Outcome) {
	c.fault = nil
	session := c.evaluator.NewSession()
	a := answerOf(evaluator.Redecide(session, r))
	if c.fault != nil {
		a.Fault = c.fault.Error()
	}
	return a, session.Outcomes
}

func (a Answer) outcome() (text string, reason mcptt.Reason) {
	return evaluator.Effect(&mcptt.Record{Decision: a.Decision, FloorDecision: a.FloorDecision, PreemptionDecision: a.PreemptionDecision})
}

// String puts an escalation, which is long, after the message.
func (a Answer) String() string {
	text, reason := a.outcome()
	text, steps, escalates := strings.Cut(text, ", escalating")
	if text += ": " + reason.Message; escalates {
		text += " Escalating" + steps + "."
	}
	return printable(text)
}
