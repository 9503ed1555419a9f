// Package plan runs the plans that OPA's compiler makes of Rego, the ones behind
// its Wasm target, at a fraction of the cost of OPA's general evaluator.
//
// It answers or gives up, and the caller then asks the general evaluator. It gives
// up at any error, at a long loop, and at what it does not implement, such as
// `with` and `not { … }`. So a plan never decides that a policy has failed.
//
// Mayday plans only its built-in policy, which tests hold to the general evaluator.
// A site's rules are never planned.
package plan

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/open-policy-agent/opa/v1/compile"
	"github.com/open-policy-agent/opa/v1/ir"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/topdown"
	"github.com/open-policy-agent/opa/v1/topdown/builtins"
)

// maxSteps bounds the turns of loops and calls of functions in one evaluation. A
// plan has no index and no early exit, so OPA may well be quicker past this.
const maxSteps = 2000

// Plan evaluates rules. It is safe for concurrent use, and keeps no result from
// one evaluation to the next.
type Plan struct {
	functions map[string]*function
	machines  sync.Pool
}

// New plans rules, named like data.mayday.decision, from a compiler that kept its modules.
func New(compiler *ast.Compiler, data ast.Object, rules []string) (p *Plan, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			p, err = nil, fmt.Errorf("the planner panicked: %v", cause)
		}
	}()
	policy, err := intermediate(compiler, rules)
	if err != nil {
		return nil, err
	}
	a := newAssembler(policy.Static, data)
	for _, f := range policy.Funcs.Funcs {
		a.function(f)
	}
	p = &Plan{functions: map[string]*function{}}
	for _, rule := range rules {
		// Functions of a later generation than g0 serve `with`.
		if p.functions[rule] = a.functions["g0."+rule]; p.functions[rule] == nil {
			return nil, fmt.Errorf("%s is not one rule", rule)
		}
	}
	initial, count := a.slots, len(a.functions)
	p.machines.New = func() any { return newMachine(initial, count) }
	return p, nil
}

func intermediate(compiler *ast.Compiler, rules []string) (*ir.Policy, error) {
	b := &bundle.Bundle{Data: map[string]any{}}
	for name, module := range compiler.ParsedModules() {
		b.Modules = append(b.Modules, bundle.ModuleFile{URL: name, Path: name, Parsed: module})
	}
	var entries []string
	for _, rule := range rules {
		entries = append(entries, strings.ReplaceAll(strings.TrimPrefix(rule, "data."), ".", "/"))
	}
	err := compile.New().WithTarget(compile.TargetPlan).WithBundle(b).WithEntrypoints(entries...).WithPruneUnused(true).
		WithCapabilities(compiler.Capabilities()).WithEnablePrintStatements(true).Build(context.Background())
	if err != nil {
		return nil, err
	}
	policy := new(ir.Policy)
	return policy, json.Unmarshal(b.PlanModules[0].Raw, policy)
}

// Eval gives the value of each rule, or nil where it is undefined. If ok is false
// it has given up, as a nil Plan always does. cancel may be nil.
func (p *Plan) Eval(rules []string, input *ast.Term, now time.Time, cancel topdown.Cancel) (values []*ast.Term, ok bool) {
	if p == nil {
		return nil, false
	}
	m := p.machines.Get().(*machine)
	defer func() {
		if recover() != nil {
			values, ok = nil, false
		}
		p.machines.Put(m)
	}()
	clear(m.evaluated)
	clear(m.context.Cache)
	m.slots[ir.Input], m.steps = input, 0
	m.context.Time, m.context.Cancel = ast.InternedTerm(now.UnixNano()), cancel
	values = make([]*ast.Term, len(rules))
	for i, rule := range rules {
		f := p.functions[rule]
		if f == nil || !f.call(m, nil) {
			return nil, false
		}
		values[i] = m.slots[f.result]
	}
	return values, true
}

// machine is the state of one evaluation. Rego has no recursion, so each local of
// each function has a slot of its own. A nil slot is undefined.
type machine struct {
	slots     []*ast.Term
	evaluated []bool // by rule
	steps     int

	// For calls of OPA's built-in functions.
	context  topdown.BuiltinContext
	operands []*ast.Term
	output   *ast.Term
	receive  func(*ast.Term) error
}

func newMachine(slots []*ast.Term, functions int) *machine {
	m := &machine{slots: append([]*ast.Term(nil), slots...), evaluated: make([]bool, functions)}
	m.context = topdown.BuiltinContext{Context: context.Background(), Metrics: metrics.NoOp(), Cache: builtins.Cache{}}
	m.receive = func(output *ast.Term) error { m.output = output; return nil }
	return m
}

// step reports whether the evaluation may go on.
func (m *machine) step() bool {
	m.steps++
	return m.steps <= maxSteps && (m.context.Cancel == nil || !m.context.Cancel.Cancelled())
}

// function is a rule, or with parameters a Rego function.
type function struct {
	id             int
	params, locals []slot
	result         slot
	body           op
}

// call leaves the value in the result slot, or reports that it gave up.
func (f *function) call(m *machine, args []slot) bool {
	if m.evaluated[f.id] {
		return true
	}
	for _, local := range f.locals {
		m.slots[local] = nil
	}
	for i, param := range f.params {
		m.slots[param] = m.slots[args[i]]
	}
	m.evaluated[f.id] = len(f.params) == 0
	return m.step() && f.body(m) == next
}
