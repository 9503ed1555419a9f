package dialect

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// Question is one of the three things that Rego is asked, named as its schema is.
type Question string

// The questions.
const (
	Request    Question = "request"
	Floor      Question = "floor"
	Preemption Question = "preemption"

	anyQuestion Question = "any"
)

// Questions lists all three.
func Questions() []Question { return []Question{Request, Floor, Preemption} }

// Entry is the built-in rule that gives the answer.
func (q Question) Entry() string {
	if q == Request {
		return "data.mayday.decision"
	}
	return "data.mayday." + string(q) + ".decision"
}

// Form is how a hook is written.
type Form int

// The forms: `name := …`, `name contains …`, or whichever the author likes.
const (
	Value Form = iota
	Set
	ValueOrSet
)

// Hook is a rule of package mayday.site that the built-in policy reads.
type Hook struct {
	Name     string
	Question Question
	Form     Form
	// Option marks a hook that counts only when the request is allowed.
	Option bool
}

// Hooks lists them all. Those that can let an emergency through come first.
func Hooks() []Hook {
	return []Hook{
		{"grant", Request, Set, false},
		{"waive", Request, Set, false},
		{"deny", Request, Set, false},
		{"priority", Request, Value, true},
		{"raise", Request, Value, true},
		{"tell", Request, Value, true},
		{"escalate", Request, ValueOrSet, true},
		{"record", Request, Value, true},
		{"floor", Floor, Value, false},
		{"victims", Preemption, Value, false},
	}
}

// Ref is the hook's place under data.
func (h Hook) Ref() ast.Ref { return ast.MustParseRef("data.mayday.site." + h.Name) }

// Path is the place of a rule under data.
func Path(module *ast.Module, rule *ast.Rule) ast.Ref {
	return module.Package.Path.Extend(rule.Head.Ref())
}

// yieldNames keeps a policy loading that gave its own helpers a name which a later release
// took: the built-in module of that name is left out.
func (p Parsed) yieldNames() {
	for _, module := range p.Site {
		if module.Package.Path.HasPrefix(ast.MustParseRef("data.mayday.geo")) {
			delete(p.Builtin, BuiltinPrefix+"mayday/geo/geo.rego")
		}
		for _, rule := range module.Rules {
			for _, h := range Hooks() {
				if h.late() && misshapen(h, module, rule) != "" {
					delete(p.Builtin, h.module())
				}
			}
		}
	}
}

// late reports whether the hook came after the first release. Each such has a built-in module to itself.
func (h Hook) late() bool { return h.Name == "escalate" || h.Name == "record" }

func (h Hook) module() string { return BuiltinPrefix + "mayday/" + h.Name + ".rego" }

// Hooks lists those that this policy reads.
func (p Parsed) Hooks() []Hook {
	return slices.DeleteFunc(Hooks(), func(h Hook) bool { return h.late() && p.Builtin[h.module()] == nil })
}

// checkSite refuses rules that would alter the built-in packages from inside,
// and hooks written in a form that could never give a usable value.
func (p Parsed) checkSite() error {
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(p.Site)) {
		module := p.Site[name]
		if p.Builtin[name] != nil {
			errs = append(errs, fmt.Errorf("%s: the built-in policy has a file of this name", name))
		}
		if p.isBuiltin(module.Package.Path) {
			errs = append(errs, fmt.Errorf("%s:%d: %v is built in; put site rules in package mayday.site",
				name, module.Package.Location.Row, module.Package))
		}
		for _, rule := range module.Rules {
			for _, h := range p.Hooks() {
				if advice := misshapen(h, module, rule); advice != "" {
					errs = append(errs, fmt.Errorf("%s:%d: %s", name, rule.Location.Row, advice))
				}
			}
		}
	}
	return errors.Join(errs...)
}

func (p Parsed) isBuiltin(path ast.Ref) bool {
	for _, module := range p.Builtin {
		own := module.Package.Path
		if path.Equal(own) || len(own) > 2 && path.HasPrefix(own) ||
			slices.ContainsFunc(module.Rules, func(r *ast.Rule) bool { return path.HasPrefix(Path(module, r)[:len(own)+1]) }) {
			return true
		}
	}
	return false
}

func misshapen(h Hook, module *ast.Module, rule *ast.Rule) (advice string) {
	path, head := Path(module, rule), rule.Head
	if !path.HasPrefix(h.Ref()) {
		return ""
	}
	multi, function := head.RuleKind() == ast.MultiValue, len(head.Args) > 0
	exact := path.Equal(h.Ref())
	switch {
	case h.Form != Value && (function || !exact || !multi && ast.IsScalar(head.Value.Value)):
		return fmt.Sprintf("%s is a set: write `%[1]s contains … if …`", h.Name)
	case h.Form == Value && (function || multi && exact):
		return fmt.Sprintf("%s is one value: write `%[1]s := … if …`", h.Name)
	}
	return ""
}

// annotateInputs gives each site rule the schema of the input that it is
// evaluated with. A rule that serves several inputs, or none, may read the fields of any.
func annotateInputs(site map[string]*ast.Module, compiled *ast.Compiler) {
	type place struct {
		file     string
		row, col int
	}
	at := func(r *ast.Rule) place { return place{r.Location.File, r.Location.Row, r.Location.Col} }
	inputs := map[place][]Question{}
	var visit func(rule *ast.Rule, input Question)
	visit = func(rule *ast.Rule, input Question) {
		for ; rule != nil && !slices.Contains(inputs[at(rule)], input); rule = rule.Else {
			inputs[at(rule)] = append(inputs[at(rule)], input)
			for dependency := range compiled.Graph.Dependencies(rule) {
				visit(dependency.(*ast.Rule), input)
			}
		}
	}
	for _, h := range Hooks() {
		for _, rule := range compiled.GetRulesWithPrefix(h.Ref()) {
			visit(rule, h.Question)
		}
	}
	for _, module := range site {
		for _, rule := range module.Rules {
			kind := anyQuestion
			if kinds := inputs[at(rule)]; len(kinds) == 1 {
				kind = kinds[0]
			}
			note := &ast.Annotations{
				Scope:    "rule",
				Location: rule.Location,
				Schemas:  []*ast.SchemaAnnotation{{Path: ast.InputRootRef, Schema: schemaRef(kind)}},
			}
			module.Annotations = append(module.Annotations, note.Copy(rule))
		}
	}
}
