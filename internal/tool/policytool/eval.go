package policytool

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown"
	"github.com/open-policy-agent/opa/v1/topdown/print"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

// maxEvents bounds the trace of a rule that loops.
const maxEvents = 100000

// Explanation is an answer, and how the policy came to it.
type Explanation struct {
	Answer
	// Input is one of the three input types of package policy.
	Input any `json:"input"`
	// Steps lists the rules that held and the output of print, in the order of evaluation.
	Steps []string `json:"steps"`

	trace []*topdown.Event
}

// Eval answers a record's input as the server would, and then again with a tracer.
func (c *Candidate) Eval(ctx context.Context, r *mcptt.Record) (*Explanation, error) {
	e := &Explanation{Input: r.Input, Steps: []string{}}
	var outcomes []evaluator.Outcome
	e.Answer, outcomes = c.decide(r)
	switch {
	case e.FloorDecision != nil:
		e.Input = r.FloorInput
	case e.PreemptionDecision != nil:
		e.Input = r.PreemptionInput
	}
	compiler, err := c.compileWith(nil)
	if err != nil {
		return nil, err
	}
	input, question := evaluator.InputTerm(r)
	if slices.ContainsFunc(outcomes, func(o evaluator.Outcome) bool { return errors.Is(o.Err, evaluator.ErrOverrun) }) {
		return e, nil // A second run could not be stopped either.
	}
	store, cancel := inmem.NewFromASTObject(c.loaded.Data), topdown.NewCancel()
	defer time.AfterFunc(deadline, cancel.Cancel).Stop()
	tracer := &explainer{Explanation: e, cancel: cancel}
	return e, storage.Txn(ctx, store, storage.TransactionParams{}, func(txn storage.Transaction) error {
		// A failure here is the one that Fault already tells.
		_, _ = topdown.NewQuery(ast.MustParseBody("decision = " + question.Entry())).
			WithCompiler(compiler).WithStore(store).WithTransaction(txn).WithInput(input).WithTime(r.Time).
			WithCancel(cancel).WithQueryTracer(tracer).WithPrintHook(tracer).Run(dialect.Context(ctx))
		return nil
	})
}

// explainer is the tracer and print hook that fills an Explanation.
type explainer struct {
	*Explanation
	cancel topdown.Cancel
}

func (*explainer) Enabled() bool { return true }

func (*explainer) Config() topdown.TraceConfig { return topdown.TraceConfig{PlugLocalVars: true} }

func (e *explainer) TraceEvent(event topdown.Event) {
	if e.trace = append(e.trace, &event); len(e.trace) == maxEvents {
		e.Steps = append(e.Steps, fmt.Sprintf("the explanation stops here, after %d events", maxEvents))
		e.cancel.Cancel()
	}
	rule, ok := event.Node.(*ast.Rule)
	if !ok || event.Op != topdown.ExitOp {
		return
	}
	name := rule.Head.Ref().GroundPrefix().String()
	if strings.HasPrefix(rule.Location.File, dialect.BuiltinPrefix) && (strings.HasPrefix(name, "_") ||
		slices.Contains([]string{"decision", "objections", "actions", "precedence", "site_denial", "may_end", "type_rank", "class"}, name)) {
		return // the built-in tables and plumbing explain nothing
	}
	if rule.Head.RuleKind() == ast.MultiValue {
		e.step(rule.Location, fmt.Sprintf("%s contains %.300s", name, event.Plug(rule.Head.Key).String()))
	} else {
		e.step(rule.Location, fmt.Sprintf("%s = %.300s", name, event.Plug(rule.Head.Value).String()))
	}
}

func (e *explainer) Print(ctx print.Context, text string) error {
	e.step(ctx.Location, "print: "+text)
	return nil
}

func (e *explainer) step(at *ast.Location, text string) {
	e.Steps = append(e.Steps, fmt.Sprintf("%s:%d: %s", at.File, at.Row, text))
}

// Print writes the answer and its steps, and with trace every expression that was tried.
func (e *Explanation) Print(w io.Writer, trace bool) {
	fmt.Fprintln(w, e.Answer)
	for _, step := range e.Steps {
		fmt.Fprintln(w, " ", printable(step))
	}
	if e.Fault != "" {
		fmt.Fprintln(w, "site rules failed, so the others and the built-in policy decided:", printable(e.Fault))
	}
	if trace {
		topdown.PrettyTraceWithLocation(w, e.trace)
	}
}
