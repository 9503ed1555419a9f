package policytool

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/rego"
)

// A deny whose message is undefined gives nothing, and so refuses nothing. Rego sees no error in that.

func isDeny(module *ast.Module, rule *ast.Rule) bool {
	return rule.Head.RuleKind() == ast.MultiValue && dialect.Path(module, rule).String() == "data.mayday.site.deny"
}

// splitDeny tells a deny's conditions from the terms that only make its message. A bare look-up, as in
// `msg := data.barred[input.user.id]`, is both, and counts as a condition.
func splitDeny(rule *ast.Rule) (conditions ast.Body, message []*ast.Term) {
	if ref, ok := rule.Head.Key.Value.(ast.Ref); ok && !ref.IsGround() {
		return rule.Body, nil
	}
	conditions, message = slices.Clone(rule.Body), []*ast.Term{rule.Head.Key}
	for i, expr := range slices.Backward(rule.Body) {
		if !expr.IsAssignment() || !buildsText(expr.Operand(1)) {
			continue
		}
		name, ok := expr.Operand(0).Value.(ast.Var)
		others := slices.Delete(slices.Clone(conditions), i, i+1)
		if ok && mentions(ast.NewArray(message...), name) && !mentions(others, name) {
			conditions, message = others, append(message, expr.Operand(1))
		}
	}
	return conditions, message
}

func buildsText(term *ast.Term) bool {
	switch value := term.Value.(type) {
	case ast.Object, *ast.TemplateString:
		return true
	case ast.Call:
		return ast.BuiltinMap[value[0].String()] != nil
	case ast.Ref:
		return value.IsGround() && (value.HasPrefix(ast.InputRootRef) || value.HasPrefix(ast.DefaultRootRef))
	}
	return false
}

func mentions[T ast.Body | *ast.Array](in T, name ast.Var) (found bool) {
	ast.WalkVars(in, func(v ast.Var) bool { found = found || v == name; return found })
	return found
}

// denyConditions loads the candidate with a constant in place of each deny's message.
func (c *Candidate) denyConditions() (*evaluator.Evaluator, error) {
	parsed, err := dialect.Parse(rego.Files(), c.site.Source())
	if err != nil {
		return nil, err
	}
	for _, module := range parsed.Site {
		for _, rule := range module.Rules {
			if !isDeny(module, rule) {
				continue
			}
			if conditions, message := splitDeny(rule); message != nil {
				rule.Head.Key = ast.StringTerm("holds").SetLocation(rule.Location)
				rule.Body = ast.NewBody(append(conditions, ast.NewExpr(ast.BooleanTerm(true)).SetLocation(rule.Location))...)
			}
		}
	}
	site := c.loaded
	if site.Rules, err = evaluator.CompileParsed(parsed); err != nil {
		return nil, err
	}
	e, err := evaluator.New(evaluator.Config{Deadline: deadline})
	if err != nil {
		return nil, err
	}
	return e, e.Load(site)
}

// message finds an optional field of the input in a deny's message that none of its conditions asks about.
func (l *linter) message(rule *ast.Rule) {
	conditions, message := splitDeny(rule)
	ast.WalkRefs(ast.NewArray(message...), func(ref ast.Ref) bool {
		if !ref.HasPrefix(ast.InputRootRef) {
			return false
		}
		optional := ref[:1+l.schemas.optionalAt(textPath(ref))]
		guarded := len(optional) <= 2 || optional.String() == "input.request.alert_owner" // The action settles these.
		ast.WalkRefs(conditions, func(other ast.Ref) bool { guarded = guarded || other.HasPrefix(optional); return guarded })
		if !guarded {
			l.warn(rule.Location, "the message reads %v, and is undefined where that is absent; test for it, or use object.get", optional)
		}
		return false
	})
}
