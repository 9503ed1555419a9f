// Package policytool lets an author check, test, try and replay site rules
// before they go live.
package policytool

import (
	"fmt"
	"maps"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/sitepolicy"
	"mcptt.example/mayday/policy"
	"mcptt.example/mayday/rego"
)

// deadline is far above the server's, so that a busy build machine fails no check.
const deadline = 5 * time.Second

// Candidate is a site's policy, loaded as the server would load it. It is not
// safe for concurrent use.
type Candidate struct {
	site      *sitepolicy.Site
	evaluator *policy.Evaluator
	fault     error // of the latest decision
}

// Load compiles a site's rules. The error names each file and line at fault.
func Load(site *sitepolicy.Site) (*Candidate, error) {
	c := &Candidate{site: site}
	var err error
	c.evaluator, err = policy.NewEvaluator(policy.EvaluatorConfig{Deadline: deadline, OnFault: func(err error) { c.fault = err }})
	if err == nil && len(site.Modules)+len(site.Data) > 0 {
		err = c.evaluator.Load(site.Revision, site.Modules, site.Data)
	}
	return c, err
}

// Revision is the name that the server would give this policy.
func (c *Candidate) Revision() string { return c.evaluator.Revision() }

func (c *Candidate) compileWith(tests map[string]string) (*ast.Compiler, error) {
	sources := maps.Clone(c.site.Modules)
	maps.Copy(sources, tests)
	return rego.Compile(sources)
}

func (c *Candidate) data() (ast.Object, error) {
	value, err := ast.InterfaceToValue(c.site.Data)
	if err != nil {
		return nil, err
	}
	return value.(ast.Object), nil
}

// Answer is a decision of any of the three kinds.
type Answer struct {
	Decision           *mcptt.Decision           `json:"decision,omitempty"`
	FloorDecision      *mcptt.FloorDecision      `json:"floor_decision,omitempty"`
	PreemptionDecision *mcptt.PreemptionDecision `json:"preemption_decision,omitempty"`
	// Fault is why the site's rules failed, so that the built-in policy decided.
	Fault string `json:"fault,omitempty"`
}

// decide answers the record's input at the record's time.
func (c *Candidate) decide(r *mcptt.Record) (a Answer) {
	c.fault = nil
	switch {
	case r.Input != nil:
		a.Decision = new(c.evaluator.Decide(r.Input, r.Time))
	case r.FloorInput != nil:
		a.FloorDecision = new(c.evaluator.Arbitrate(r.FloorInput, r.Time))
	case r.PreemptionInput != nil:
		a.PreemptionDecision = new(c.evaluator.Preempt(r.PreemptionInput, r.Time))
	}
	if c.fault != nil {
		a.Fault = c.fault.Error()
	}
	return a
}

// outcome is the part of an answer that changes what the server does. A
// refusal's code counts, since it picks the SIP status and warning.
func (a Answer) outcome() (text string, reason mcptt.Reason) {
	switch d := a.Decision; {
	case d != nil && d.Allow:
		text = "allowed"
		if !d.Priority.IsZero() {
			text += " at " + d.Priority.String()
		}
		return text + selection("raising", d.Raise) + selection("telling", d.Tell), d.Reason
	case d != nil:
		return "refused (" + d.Code + ")", d.Reason
	case a.FloorDecision != nil:
		return string(a.FloorDecision.Result), a.FloorDecision.Reason
	case a.PreemptionDecision != nil:
		return fmt.Sprint("may end ", a.PreemptionDecision.Victims), a.PreemptionDecision.Reason
	}
	return "", reason
}

func (a Answer) String() string {
	text, reason := a.outcome()
	return printable(text + ": " + reason.Message)
}
