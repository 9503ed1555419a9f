package policytool

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	oparego "github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/tester"
	"github.com/open-policy-agent/opa/v1/types"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
)

const concludeName = "mayday_conclude"

// concludeBuiltin lets Rego call the second part of the server's decision.
func concludeBuiltin() *tester.Builtin {
	signature := types.NewFunction(types.Args(types.S, types.A, types.A), types.A)
	return &tester.Builtin{
		Decl: &ast.Builtin{Name: concludeName, Decl: signature},
		Func: oparego.Function3(&oparego.Function{Name: concludeName, Decl: signature},
			func(_ oparego.BuiltinContext, question, input, site *ast.Term) (*ast.Term, error) {
				// The built-in policy does not read the time.
				return evaluator.Conclude(dialect.Question(question.Value.(ast.String)), input, site.Value.(ast.Object), time.Time{})
			}),
	}
}

// onServersPath has the three decisions made as the server makes them. The test's own evaluation
// gives the hooks their values, so its mocks and its coverage hold. The server's checks and its
// plan of the built-in policy then take those values, so what would fail there fails the test.
func onServersPath(checked *ast.Compiler, hooks []dialect.Hook) (map[string]*ast.Module, error) {
	modules := maps.Clone(checked.ParsedModules())
	if mocksBuiltinRule(checked) {
		return modules, nil
	}
	for _, q := range dialect.Questions() {
		entry := ast.MustParseRef(q.Entry())
		for name, module := range modules {
			if module.Package.Path.Equal(entry[:len(entry)-1]) {
				without := *module
				without.Rules = slices.DeleteFunc(slices.Clone(module.Rules), func(r *ast.Rule) bool {
					return !r.Default && dialect.Path(module, r).Equal(entry)
				})
				without.Annotations, modules[name] = nil, &without
			}
		}
		conclude := func(options bool) string {
			var values []string
			for _, h := range hooks {
				if h.Question == q && (options || !h.Option) {
					values = append(values, fmt.Sprintf("{%q: value | value := %v}", h.Name, h.Ref()))
				}
			}
			return fmt.Sprintf("%s(%q, input, object.union_n([%s]))", concludeName, q, strings.Join(values, ", "))
		}
		name := dialect.BuiltinPrefix + string(q) + "_on_server.rego"
		module, err := ast.ParseModule(name, fmt.Sprintf("package %s\ndecision := refusal if {\nrefusal := %s\nnot refusal.allow\n} else := %s",
			strings.TrimPrefix(entry[:len(entry)-1].String(), "data."), conclude(false), conclude(true)))
		if err != nil {
			return nil, err
		}
		modules[name] = module
	}
	return modules, nil
}

// mocksBuiltinRule finds a `with` that only stock OPA's evaluation of the built-in policy could heed.
func mocksBuiltinRule(compiler *ast.Compiler) (found bool) {
	for _, module := range compiler.Modules {
		ast.WalkWiths(module, func(with *ast.With) bool {
			if target, ok := with.Target.Value.(ast.Ref); ok && !target.HasPrefix(ast.MustParseRef("data.mayday.geo")) {
				found = found || slices.ContainsFunc(compiler.GetRulesForVirtualDocument(target), func(r *ast.Rule) bool {
					return strings.HasPrefix(r.Location.File, dialect.BuiltinPrefix)
				})
			}
			return found
		})
	}
	return found
}
