package rego

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// The inputs, named as their schemas are.
const (
	requestInput    = "request"
	floorInput      = "floor"
	preemptionInput = "preemption"
	anyInput        = "any"
)

// hook is a rule of package mayday.site that the built-in policy reads.
type hook struct {
	name, input string
	set         bool
}

func hooks() []hook {
	return []hook{
		{"deny", requestInput, true},
		{"grant", requestInput, true},
		{"waive", requestInput, true},
		{"priority", requestInput, false},
		{"raise", requestInput, false},
		{"tell", requestInput, false},
		{"floor", floorInput, false},
		{"victims", preemptionInput, false},
	}
}

func (h hook) ref() ast.Ref { return ast.MustParseRef("data.mayday.site." + h.name) }

// checkSite refuses rules that would alter the built-in packages from inside,
// and hooks written in a form that could never give a usable value.
func checkSite(site, builtin map[string]*ast.Module) error {
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(site)) {
		module := site[name]
		if builtin[name] != nil {
			errs = append(errs, fmt.Errorf("%s: the built-in policy has a file of this name", name))
		}
		for _, other := range builtin {
			if module.Package.Path.HasPrefix(other.Package.Path) && len(other.Package.Path) > 2 ||
				module.Package.Equal(other.Package) {
				errs = append(errs, fmt.Errorf("%s:%d: %v is built in; put site rules in package mayday.site",
					name, module.Package.Location.Row, module.Package))
				break
			}
		}
		for _, rule := range module.Rules {
			if advice := misshapen(module.Package.Path.Extend(rule.Head.Ref()), rule.Head); advice != "" {
				errs = append(errs, fmt.Errorf("%s:%d: %s", name, rule.Location.Row, advice))
			}
		}
	}
	return errors.Join(errs...)
}

func misshapen(path ast.Ref, head *ast.Head) (advice string) {
	for _, h := range hooks() {
		if !path.HasPrefix(h.ref()) {
			continue
		}
		multi, function := head.RuleKind() == ast.MultiValue, len(head.Args) > 0
		exact := path.Equal(h.ref())
		switch {
		case h.set && (function || !exact || !multi && ast.IsScalar(head.Value.Value)):
			return fmt.Sprintf("%s is a set: write `%[1]s contains … if …`", h.name)
		case !h.set && (function || multi && exact):
			return fmt.Sprintf("%s is one value: write `%[1]s := … if …`", h.name)
		}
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
	inputs := map[place][]string{}
	var visit func(rule *ast.Rule, input string)
	visit = func(rule *ast.Rule, input string) {
		for ; rule != nil && !slices.Contains(inputs[at(rule)], input); rule = rule.Else {
			inputs[at(rule)] = append(inputs[at(rule)], input)
			for dependency := range compiled.Graph.Dependencies(rule) {
				visit(dependency.(*ast.Rule), input)
			}
		}
	}
	for _, h := range hooks() {
		for _, rule := range compiled.GetRulesWithPrefix(h.ref()) {
			visit(rule, h.input)
		}
	}
	for _, module := range site {
		for _, rule := range module.Rules {
			kind := anyInput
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
