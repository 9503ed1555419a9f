package policy

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
)

// EvaluatorConfig configures an Evaluator. The zero value is usable.
type EvaluatorConfig struct {
	// Deadline bounds one evaluation that involves site rules. The default is 100 ms.
	Deadline time.Duration
	// OnFault is told each time site rules fail. It runs on the caller's
	// goroutine, so it must be quick and safe for concurrent use.
	OnFault func(error)
}

// Evaluator is the Decider that evaluates Rego. It is safe for concurrent use.
type Evaluator struct {
	config  EvaluatorConfig
	builtin *snapshot
	current atomic.Pointer[snapshot]
}

// builtinSnapshot is a constant that takes a while to work out.
var builtinSnapshot = sync.OnceValues(func() (*snapshot, error) {
	builtin, err := compileSnapshot(nil, nil)
	if err != nil {
		return nil, fmt.Errorf("built-in policy: %w", err)
	}
	digest := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(builtin.compiler.Modules)) {
		fmt.Fprintln(digest, builtin.compiler.Modules[name])
	}
	builtin.revision = fmt.Sprintf("builtin-%.4x", digest.Sum(nil))
	return builtin, nil
})

// NewEvaluator returns an Evaluator that holds the built-in policy alone.
func NewEvaluator(config EvaluatorConfig) (*Evaluator, error) {
	config.Deadline = cmp.Or(config.Deadline, 100*time.Millisecond)
	if config.OnFault == nil {
		config.OnFault = func(error) {}
	}
	builtin, err := builtinSnapshot()
	if err != nil {
		return nil, err
	}
	e := &Evaluator{config: config, builtin: builtin}
	e.current.Store(builtin)
	return e, nil
}

// Load compiles site rules, given as source text by file name, and puts them and
// their data in place of the earlier ones. Decisions go on meanwhile. After an
// error, which names the file and line, the earlier rules stay.
func (e *Evaluator) Load(revision string, modules map[string]string, data map[string]any) error {
	if _, taken := data["mayday"]; taken {
		return errors.New(`data.mayday is kept for rules: move the site's data to another key`)
	}
	next, err := compileSnapshot(modules, data)
	if err != nil {
		return err
	}
	next.revision = revision
	e.current.Store(next)
	return nil
}

// Revision names the policy in force.
func (e *Evaluator) Revision() string { return e.current.Load().revision }

// Decide answers "may this user do this?" from data.mayday.decision.
func (e *Evaluator) Decide(in *Input, now time.Time) Decision {
	d, reason := evaluate(e, askRequest, requestTerm(in), now, readDecision)
	d.Reason = reason
	return d
}

// Arbitrate answers a contended floor request from data.mayday.floor.decision.
func (e *Evaluator) Arbitrate(in *FloorInput, now time.Time) FloorDecision {
	result, reason := evaluate(e, askFloor, floorTerm(in), now, readFloorResult)
	return FloorDecision{Result: cmp.Or(result, FloorDeny), Reason: reason}
}

// Preempt lists the calls that may be ended, from data.mayday.preemption.decision.
func (e *Evaluator) Preempt(in *PreemptionInput, now time.Time) PreemptionDecision {
	victims, reason := evaluate(e, askPreemption, preemptionTerm(in), now, func(out *ast.Term) ([]string, error) {
		return readVictims(out, in)
	})
	return PreemptionDecision{Victims: victims, Reason: reason}
}

// evaluate asks the site's policy, if it has a rule for the question, and the
// built-in one if it has none or fails.
func evaluate[T any](e *Evaluator, q question, input *ast.Term, now time.Time, read func(*ast.Term) (T, error)) (T, Reason) {
	current := e.current.Load()
	reason := Reason{Revision: current.revision}
	ask := func(s *snapshot, deadline time.Duration) (answer T, err error) {
		out, err := s.run(q, input, now, deadline)
		if err != nil {
			return answer, err
		}
		reason.Code, reason.Message = textField(out, "code"), textField(out, "message")
		return read(out)
	}
	if current.queries[q].usesSite {
		answer, err := ask(current, e.config.Deadline)
		if err == nil {
			return answer, reason
		}
		reason.Fallback = true
		e.config.OnFault(fmt.Errorf("site policy %s: %w", current.revision, err))
	}
	answer, err := ask(e.builtin, 0)
	if err != nil {
		e.config.OnFault(fmt.Errorf("built-in policy: %w", err))
		reason.Code, reason.Message = "policy_error", "The policy gave no answer."
	}
	return answer, reason
}
