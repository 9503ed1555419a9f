package dialect

import (
	"context"
	_ "time/tzdata" // A host or an image without zone files still knows every zone.

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// ZoneFunctions names the functions that take a time as [nanoseconds, zone].
func ZoneFunctions() []string {
	return []string{ast.Clock.Name, ast.Date.Name, ast.Weekday.Name, ast.Format.Name, ast.AddDate.Name, ast.Diff.Name}
}

type fixedZone struct{}

// Context marks an evaluation as Mayday's. In it the zone "Local" is UTC, so that
// every replica, and a replay on any machine, gives the same answer.
func Context(parent context.Context) context.Context {
	return context.WithValue(parent, fixedZone{}, true)
}

// OPA has one table of functions for the whole process, which may be changed only
// before it is used. Evaluations that are not Mayday's see no difference.
func init() { //nolint:gochecknoinits // see above
	for _, name := range ZoneFunctions() {
		ast.BuiltinMap[name].CanSkipBctx = false // OPA would not pass the context.
		stock := topdown.GetBuiltin(name)
		topdown.RegisterBuiltinFunc(name, func(c topdown.BuiltinContext, operands []*ast.Term, iter func(*ast.Term) error) error {
			if c.Context == nil || c.Context.Value(fixedZone{}) == nil {
				return stock(c, operands, iter)
			}
			fixed := make([]*ast.Term, len(operands))
			for i, operand := range operands {
				fixed[i] = operand
				if time, ok := operand.Value.(*ast.Array); ok && time.Len() > 1 && time.Elem(1).Equal(ast.StringTerm("Local")) {
					time = time.Copy()
					time.Set(1, ast.StringTerm("UTC"))
					fixed[i] = ast.NewTerm(time)
				}
			}
			return stock(c, fixed, iter)
		})
	}
}
