package evaluator

import (
	"context"
	"fmt"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// interpreter is stock OPA's evaluator, with rules and data that never change.
type interpreter struct {
	compiler *ast.Compiler
	store    storage.Store
	// txn stays open, since nothing writes to the store.
	txn storage.Transaction
}

func newInterpreter(compiler *ast.Compiler, data ast.Object) (in *interpreter, err error) {
	ctx := context.Background()
	in = &interpreter{compiler: compiler, store: inmem.NewFromASTObject(data)}
	if in.txn, err = in.store.NewTransaction(ctx); err != nil {
		return nil, err
	}
	if conflicts := ast.CheckPathConflicts(compiler, storage.NonEmpty(ctx, in.store, in.txn)); len(conflicts) > 0 {
		return nil, conflicts
	}
	return in, nil
}

const valueVar = ast.Var("value")

// valueQuery is `rule = value`, in the form that OPA's compiler gives it.
func valueQuery(rule ast.Ref) ast.Body {
	return ast.NewBody(ast.Equality.Expr(ast.NewTerm(rule), ast.NewTerm(valueVar)))
}

// value answers a valueQuery, with nil where the rule is undefined. cancel and cache may be nil.
// An error in a built-in function is an error: OPA would by default take that expression
// for false, which under `not` turns a slip in the data into a refusal or a grant.
func (in *interpreter) value(ctx context.Context, query ast.Body, input *ast.Term, now time.Time, cancel topdown.Cancel, cache topdown.VirtualCache) (value *ast.Term, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the evaluator panicked: %v", cause)
		}
	}()
	err = topdown.NewQuery(query).WithCompiler(in.compiler).WithStore(in.store).WithTransaction(in.txn).
		WithInput(input).WithTime(now).WithCancel(cancel).WithVirtualCache(cache).
		WithMetrics(metrics.NoOp()).WithStrictBuiltinErrors(true).
		Iter(ctx, func(result topdown.QueryResult) error {
			value = result[valueVar]
			return nil
		})
	return value, err
}
