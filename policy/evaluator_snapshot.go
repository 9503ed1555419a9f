package policy

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown"

	"mcptt.example/mayday/rego"
	"mcptt.example/mayday/rego/plan"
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
	plan    *plan.Plan // the quick way to the same values; may be nil
}

const sitePackage = "data.mayday.site."

type preparedQuery struct {
	rules    []string // the entry point, then the site's sets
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
	var rules []string
	for _, q := range s.queries {
		rules = append(rules, q.rules...)
	}
	// Rules that cannot be planned are only slower.
	s.plan, _ = plan.New(compiler, root.(ast.Object), rules)
	return s, errors.Join(errs[:]...)
}

// prepare compiles the query for an entry point that reads the given site rules.
// The query also fetches the sets, where Rego would pass over an ill-formed
// member in silence; the other rules' values show in the decision itself.
func (s *snapshot) prepare(entry string, sets []string, values ...string) (q preparedQuery, err error) {
	defined := func(name string) bool { return len(s.compiler.GetRules(ast.MustParseRef(sitePackage+name))) > 0 }
	q.rules = []string{entry}
	for _, name := range sets {
		if defined(name) {
			q.rules = append(q.rules, sitePackage+name)
		}
	}
	q.usesSite = len(q.rules) > 1 || slices.ContainsFunc(values, defined)
	text := "values = ["
	for _, rule := range q.rules {
		text += "[value | value = " + rule + "],"
	}
	q.compiler = s.compiler.QueryCompiler()
	q.body, err = q.compiler.Compile(ast.MustParseBody(text + "]"))
	return q, err
}

// run evaluates on the caller's goroutine. A zero deadline sets no timer.
func (s *snapshot) run(asked question, input *ast.Term, now time.Time, deadline time.Duration) (decision *ast.Term, err error) {
	q := &s.queries[asked]
	// The plan has a time of its own, so that it never causes an overrun.
	cancel, stop := cancelAfter(deadline / 10)
	values, ok := s.plan.Eval(q.rules, input, now, cancel)
	stop()
	if !ok {
		if values, err = s.query(q, input, now, deadline); err != nil {
			return nil, err
		}
	}
	for i := 1; i < len(values); i++ {
		if err := checkSiteSet(strings.TrimPrefix(q.rules[i], sitePackage), values[i]); err != nil {
			return nil, err
		}
	}
	if values[0] == nil {
		return nil, errors.New("the decision is undefined")
	}
	return values[0], nil
}

// query has OPA's general evaluator give the value of each rule, or nil where it is undefined.
func (s *snapshot) query(q *preparedQuery, input *ast.Term, now time.Time, deadline time.Duration) (values []*ast.Term, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the evaluator panicked: %v", cause)
		}
	}()
	cancel, stop := cancelAfter(deadline)
	defer stop()
	values = make([]*ast.Term, len(q.rules))
	err = topdown.NewQuery(q.body).
		WithQueryCompiler(q.compiler).
		WithCompiler(s.compiler).
		WithStore(s.store).
		WithTransaction(s.txn).
		WithInput(input).
		WithTime(now).
		WithCancel(cancel).
		WithMetrics(metrics.NoOp()).
		WithStrictBuiltinErrors(true).
		Iter(context.Background(), func(result topdown.QueryResult) error {
			for i := range values {
				values[i] = result["values"].Get(ast.InternedTerm(i)).Get(ast.InternedTerm(0))
			}
			return nil
		})
	if topdown.IsCancel(err) {
		return nil, fmt.Errorf("the rules overran their deadline of %v", deadline)
	}
	return values, err
}

func cancelAfter(limit time.Duration) (cancel topdown.Cancel, stop func()) {
	if limit == 0 {
		return nil, func() {}
	}
	cancel = topdown.NewCancel()
	timer := time.AfterFunc(limit, cancel.Cancel)
	return cancel, func() { timer.Stop() }
}
