package policytool

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/uri"
)

// linter finds the slips that compile, and leave a rule without effect.
type linter struct {
	compiler  *ast.Compiler
	data      ast.Object
	schemas   schemas
	directory *mcptt.Directory // may be nil
	warnings  []string
}

func (c *Candidate) lint(d *mcptt.Directory) ([]string, error) {
	l := linter{directory: d, data: c.loaded.Data, warnings: []string{}}
	var err error
	if l.compiler, err = c.compileWith(nil); err != nil {
		return nil, err
	}
	if l.schemas, err = readSchemas(); err != nil {
		return nil, err
	}
	used := l.used()
	for _, name := range slices.Sorted(maps.Keys(c.site.Modules)) {
		for _, rule := range l.compiler.Modules[name].Rules {
			if !used[rule] && !strings.HasPrefix(rule.Head.Ref().String(), "test_") {
				l.warn(rule.Location, "no decision reads %v; Mayday reads deny, grant, waive, priority, raise, tell, escalate, record, floor and victims in package mayday.site",
					rule.Ref().GroundPrefix())
			}
		}
		source := l.compiler.ParsedModules()[name]
		ast.WalkExprs(source, func(expr *ast.Expr) bool { l.comparison(expr); return false })
		if source.Package.Path.String() == "data.mayday.site" {
			for _, rule := range source.Rules {
				if l.head(rule.Head); isDeny(source, rule) {
					l.message(rule)
				}
			}
		}
		for _, rule := range l.compiler.Modules[name].Rules {
			l.constants(l.compiler.Modules[name], rule)
		}
	}
	return l.warnings, nil
}

func (l *linter) warn(at *ast.Location, format string, args ...any) {
	l.warnings = append(l.warnings, fmt.Sprintf("%s:%d: ", at.File, at.Row)+fmt.Sprintf(format, args...))
}

func (l *linter) warnedOf(at *ast.Location) bool {
	return slices.ContainsFunc(l.warnings, func(text string) bool { return strings.HasPrefix(text, fmt.Sprintf("%s:%d: ", at.File, at.Row)) })
}

// textPath lists the constant keys of a reference.
func textPath(ref ast.Ref) (path []string) {
	for _, part := range ref[1:] {
		if key, ok := part.Value.(ast.String); ok {
			path = append(path, string(key))
		}
	}
	return path
}

// used is the rules that the three decisions can reach.
func (l *linter) used() map[*ast.Rule]bool {
	used := map[*ast.Rule]bool{}
	var visit func(*ast.Rule)
	visit = func(rule *ast.Rule) {
		for ; rule != nil && !used[rule]; rule = rule.Else {
			used[rule] = true
			for dependency := range l.compiler.Graph.Dependencies(rule) {
				visit(dependency.(*ast.Rule))
			}
		}
	}
	for _, q := range dialect.Questions() {
		for _, rule := range l.compiler.GetRulesExact(ast.MustParseRef(q.Entry())) {
			visit(rule)
		}
	}
	return used
}

// comparison checks the constants that an input field is compared with.
func (l *linter) comparison(expr *ast.Expr) {
	operators := []string{ast.Equal.Name, ast.NotEqual.Name, ast.Equality.Name, ast.Member.Name}
	if !expr.IsCall() || len(expr.Operands()) != 2 || !slices.Contains(operators, expr.Operator().String()) {
		return
	}
	for side, operand := range expr.Operands() {
		ref, ok := operand.Value.(ast.Ref)
		if !ok || !ref.HasPrefix(ast.InputRootRef) {
			continue
		}
		path := textPath(ref)
		for _, constant := range constants(expr.Operand(1 - side)) {
			l.oneOf(constant, ref.String()+" is never", l.schemas.values(path...))
			if len(path) == 2 && path[1] == "id" && path[0] != "call" && path[0] != "candidates" {
				l.identity(constant)
			}
		}
	}
}

func (l *linter) head(head *ast.Head) {
	switch head.Ref().String() {
	case "grant":
		l.oneOf(head.Key, "grant cannot give", append(slices.Clip(l.schemas.values("action")), string(mcptt.ForceAutoAnswer)))
	case "waive":
		var codes []string
		for _, rule := range l.compiler.GetRulesExact(ast.MustParseRef("data.mayday.precedence")) {
			for _, key := range rule.Head.Value.Value.(ast.Object).Keys() {
				if code := string(key.Value.(ast.String)); code != "unknown_group" {
					codes = append(codes, code)
				}
			}
		}
		l.oneOf(head.Key, "waive cannot lift", codes)
	case "floor":
		l.oneOf(head.Value, "floor cannot be", []string{string(mcptt.FloorOverride), string(mcptt.FloorQueue), string(mcptt.FloorDeny)})
	case "priority":
		if text, ok := head.Value.Value.(ast.String); ok {
			if _, err := mcptt.ParsePriority(string(text)); err != nil {
				l.warn(head.Location, "%v", err)
			}
		}
	case "escalate":
		ast.WalkTerms(head, func(term *ast.Term) bool {
			for _, key := range []string{"users", "groups"} {
				if step, ok := term.Value.(ast.Object); ok && step.Get(ast.StringTerm(key)) != nil {
					for _, constant := range constants(step.Get(ast.StringTerm(key))) {
						l.identity(constant)
					}
				}
			}
			return false
		})
	case "raise", "tell":
		if object, ok := head.Value.Value.(ast.Object); ok {
			object.Foreach(func(key, value *ast.Term) {
				l.oneOf(key, "a selection has no key", []string{"only", "except", "min_priority"})
				for _, constant := range constants(value) {
					l.identity(constant)
				}
			})
		}
	}
}

func (l *linter) oneOf(term *ast.Term, complaint string, choices []string) {
	if term == nil || choices == nil {
		return
	}
	if text, ok := term.Value.(ast.String); ok && !slices.Contains(choices, string(text)) {
		l.warn(term.Location, "%s %v; %s", complaint, text, textfile.Hint(string(text), choices))
	}
}

// identity checks a URI, which Rego compares as plain text.
func (l *linter) identity(term *ast.Term) {
	text := string(term.Value.(ast.String))
	switch id, err := uri.Canonical(text); {
	case err != nil:
		l.warn(term.Location, "%q is no identity: %v", text, err)
	case id != text:
		l.warn(term.Location, "%q never matches: write it as %q", text, id)
	case l.directory != nil && l.directory.Users[id] == nil && l.directory.Groups[id] == nil:
		l.warn(term.Location, "%s is not in the directory", id)
	}
}

// constants lists a string, or the strings of a set or an array.
func constants(term *ast.Term) (found []*ast.Term) {
	add := func(t *ast.Term) {
		if _, ok := t.Value.(ast.String); ok {
			found = append(found, t)
		}
	}
	if collection, ok := term.Value.(interface{ Foreach(func(*ast.Term)) }); ok {
		collection.Foreach(add)
	}
	add(term)
	return found
}
