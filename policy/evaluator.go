package policy

import (
	"time"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
)

// EvaluatorConfig configures an Evaluator. The zero value is usable.
type EvaluatorConfig struct {
	// Deadline bounds one evaluation that involves site rules. The default is 100 ms.
	Deadline time.Duration
	// OnFault is told each time site rules fail. It runs on the caller's
	// goroutine, so it must be quick and safe for concurrent use.
	OnFault func(error)
}

// Evaluator is the Decider that evaluates Rego, as the server does. Stock OPA evaluates
// the site's rules. One that fails or overruns is left out of the decision, whose
// Fallback is then set. It is safe for concurrent use.
type Evaluator struct{ inner *evaluator.Evaluator }

// NewEvaluator returns an Evaluator that holds the built-in policy alone.
func NewEvaluator(config EvaluatorConfig) (*Evaluator, error) {
	inner, err := evaluator.New(evaluator.Config{Deadline: config.Deadline, OnFault: config.OnFault})
	if err != nil {
		return nil, err
	}
	return &Evaluator{inner}, nil
}

// Load compiles site rules, given as source text by file name, and puts them and
// their data in place of the earlier ones. Decisions go on meanwhile. After an
// error, which names the file and line, the earlier rules stay.
func (e *Evaluator) Load(revision string, modules map[string]string, data map[string]any) (err error) {
	site := evaluator.Site{Revision: revision}
	if site.Rules, err = evaluator.Compile(dialect.Source{Modules: modules}); err != nil {
		return err
	}
	if site.Data, err = evaluator.DataOf(data); err != nil {
		return err
	}
	return e.inner.Load(site)
}

// Revision names the policy in force.
func (e *Evaluator) Revision() string { return e.inner.Revision() }

// Decide answers "may this user do this?" from data.mayday.decision.
func (e *Evaluator) Decide(in *Input, now time.Time) Decision { return e.inner.Decide(in, now) }

// Arbitrate answers a contended floor request from data.mayday.floor.decision.
func (e *Evaluator) Arbitrate(in *FloorInput, now time.Time) FloorDecision {
	return e.inner.Arbitrate(in, now)
}

// Preempt lists the calls that may be ended, from data.mayday.preemption.decision.
func (e *Evaluator) Preempt(in *PreemptionInput, now time.Time) PreemptionDecision {
	return e.inner.Preempt(in, now)
}
