package policytool

import (
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
)

// resolver follows the variables of a compiled rule, and references to constants and data,
// so that a slip is found even in a rule that no trial makes hold.
type resolver struct {
	*linter
	bound map[ast.Var]*ast.Term
}

func (l *linter) resolverOf(rule *ast.Rule) resolver {
	r := resolver{l, map[ast.Var]*ast.Term{}}
	ast.WalkExprs(rule.Body, func(expr *ast.Expr) bool {
		if expr.IsEquality() && !expr.Negated {
			if name, ok := expr.Operand(0).Value.(ast.Var); ok && r.bound[name] == nil {
				r.bound[name] = expr.Operand(1)
			}
		}
		return false
	})
	return r
}

// resolve goes as far as it can.
func (r resolver) resolve(term *ast.Term) *ast.Term {
	for range len(r.bound) + 1 {
		switch value := term.Value.(type) {
		case ast.Var:
			if next := r.bound[value]; next != nil {
				term = next
				continue
			}
		case ast.Ref:
			if !value.IsGround() || !value.HasPrefix(ast.DefaultRootRef) {
				break
			}
			if found, err := r.data.Find(value[1:]); err == nil {
				return ast.NewTerm(found)
			}
			if rules := r.compiler.GetRulesExact(value); len(rules) == 1 && rules[0].Head.Value != nil && ast.IsConstant(rules[0].Head.Value.Value) {
				return rules[0].Head.Value
			}
		}
		break
	}
	return term
}

// constants checks the values and the time zones of one compiled rule.
func (l *linter) constants(module *ast.Module, rule *ast.Rule) {
	for branch := rule; branch != nil; branch = branch.Else {
		r := l.resolverOf(branch)
		for _, h := range dialect.Hooks() {
			if dialect.Path(module, rule).Equal(h.Ref()) {
				r.value(h.Name, branch)
			}
		}
		ast.WalkExprs(branch.Body, func(expr *ast.Expr) bool { r.zones(expr); return false })
	}
}

func (r resolver) value(hook string, rule *ast.Rule) {
	member := rule.Head.RuleKind() == ast.MultiValue
	term := rule.Head.Value
	if member {
		term = rule.Head.Key
	}
	term = r.resolve(term)
	if object, ok := term.Value.(ast.Object); ok && hook == "deny" && member && !ast.IsConstant(object) {
		for _, key := range []string{"code", "message"} {
			if object.Get(ast.StringTerm(key)) == nil && !slices.ContainsFunc(object.Keys(), func(k *ast.Term) bool { return !k.IsGround() }) {
				r.warn(rule.Location, `deny has no %q; want a message, or an object with "code" and "message"`, key)
			}
		}
	}
	if !ast.IsConstant(term.Value) {
		return
	}
	if member {
		term = ast.SetTerm(term)
	}
	if err := evaluator.CheckValue(hook, term, nil); err != nil && !r.warnedOf(rule.Location) {
		r.warn(rule.Location, "%v", err)
	}
}

func (r resolver) zones(expr *ast.Expr) {
	if !expr.IsCall() {
		return
	}
	name := expr.Operator().String()
	if layout, ok := r.text(expr.Operand(0)); ok && name == ast.ParseNanos.Name &&
		(strings.Contains(layout, "MST") || slices.Contains([]string{"RFC822", "RFC850", "RFC1123", "UnixDate"}, layout)) {
		r.warn(expr.Location, "what a zone's abbreviation means depends on the host; write times with an offset, as in 2030-01-31T22:00:00+01:00")
	}
	if !slices.Contains(dialect.ZoneFunctions(), name) {
		return
	}
	for _, operand := range expr.Operands()[:min(2, len(expr.Operands()))] {
		pair, ok := r.resolve(operand).Value.(*ast.Array)
		if !ok || pair.Len() < 2 {
			continue
		}
		zone, ok := r.text(pair.Elem(1))
		if _, err := time.LoadLocation(zone); ok && err != nil {
			r.warn(expr.Location, `there is no time zone %q, so this rule fails; want a name such as "Europe/Oslo"`, zone)
		} else if _, literal := pair.Elem(1).Value.(ast.String); zone == "Local" && !literal {
			r.warn(expr.Location, `the zone "Local" is UTC here, on every host`)
		}
	}
}

func (r resolver) text(term *ast.Term) (string, bool) {
	if term == nil {
		return "", false
	}
	text, ok := r.resolve(term).Value.(ast.String)
	return string(text), ok
}
