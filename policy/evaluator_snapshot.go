package policy

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown"

	"mcptt.example/mayday/rego"
)

// question is one of the three things that Rego is asked.
type question int

const (
	askRequest question = iota
	askFloor
	askPreemption
	questionCount
)

// snapshot is one compiled revision. Nothing in it changes once it is in use.
type snapshot struct {
	revision string
	compiler *ast.Compiler
	store    storage.Store
	// txn stays open for the snapshot's life, since nothing writes to the store.
	txn     storage.Transaction
	queries [questionCount]preparedQuery
}

type preparedQuery struct {
	body     ast.Body
	compiler ast.QueryCompiler
	usesSite bool
}

func compileSnapshot(modules map[string]string, data map[string]any) (*snapshot, error) {
	compiler, err := rego.Compile(modules)
	if err != nil {
		return nil, err
	}
	root, err := ast.InterfaceToValue(data)
	if err != nil {
		return nil, fmt.Errorf("site data: %w", err)
	}
	s := &snapshot{compiler: compiler, store: inmem.NewFromASTObject(root.(ast.Object))}
	ctx := context.Background()
	if s.txn, err = s.store.NewTransaction(ctx); err != nil {
		return nil, err
	}
	if conflicts := ast.CheckPathConflicts(compiler, storage.NonEmpty(ctx, s.store, s.txn)); len(conflicts) > 0 {
		return nil, conflicts
	}
	var errs [questionCount]error
	s.queries[askRequest], errs[0] = s.prepare("data.mayday.decision", []string{"deny", "grant", "waive"}, "priority", "raise", "tell")
	s.queries[askFloor], errs[1] = s.prepare("data.mayday.floor.decision", nil, "floor")
	s.queries[askPreemption], errs[2] = s.prepare("data.mayday.preemption.decision", nil, "victims")
	return s, errors.Join(errs[:]...)
}

// prepare compiles the query for an entry point that reads the given site rules.
// The query also fetches the sets, where Rego would pass over an ill-formed
// member in silence; the other rules' values show in the decision itself.
func (s *snapshot) prepare(entry string, sets []string, values ...string) (q preparedQuery, err error) {
	defined := func(name string) bool {
		return len(s.compiler.GetRules(ast.MustParseRef("data.mayday.site."+name))) > 0
	}
	text := "decision = " + entry
	for _, name := range sets {
		if defined(name) {
			q.usesSite = true
			text += fmt.Sprintf("; %s = [value | value = data.mayday.site.%[1]s]", name)
		}
	}
	for _, name := range values {
		q.usesSite = q.usesSite || defined(name)
	}
	q.compiler = s.compiler.QueryCompiler()
	q.body, err = q.compiler.Compile(ast.MustParseBody(text))
	return q, err
}

// run evaluates on the caller's goroutine. A zero deadline sets no timer.
func (s *snapshot) run(q question, input *ast.Term, now time.Time, deadline time.Duration) (decision *ast.Term, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the evaluator panicked: %v", cause)
		}
	}()
	query := topdown.NewQuery(s.queries[q].body).
		WithQueryCompiler(s.queries[q].compiler).
		WithCompiler(s.compiler).
		WithStore(s.store).
		WithTransaction(s.txn).
		WithInput(input).
		WithTime(now).
		WithVirtualCache(new(ruleCache)).
		WithBaseCache(noBaseCache{}).
		WithMetrics(metrics.NoOp()).
		WithStrictBuiltinErrors(true)
	if deadline > 0 {
		cancel := topdown.NewCancel()
		defer time.AfterFunc(deadline, cancel.Cancel).Stop()
		query.WithCancel(cancel)
	}
	err = query.Iter(context.Background(), func(result topdown.QueryResult) error {
		decision = result["decision"]
		return checkSiteSets(result)
	})
	switch {
	case topdown.IsCancel(err):
		return nil, fmt.Errorf("the rules overran their deadline of %v", deadline)
	case err == nil && decision == nil:
		return nil, errors.New("the decision is undefined")
	}
	return decision, err
}
