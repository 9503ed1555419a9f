package evaluator

import (
	"fmt"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/rego"
)

// Rules is a site's Rego, compiled. It never changes, and may be loaded with any data.
type Rules struct {
	compiler *ast.Compiler
	// definitions are in the order of dialect.Hooks.
	definitions []*Definition
	modules     []*ast.Module // the site's, compiled
}

// Definition is one definition of a hook, such as one `deny contains … if { … }`.
// It is what fails, or is set aside, by itself.
type Definition struct {
	Hook dialect.Hook
	At   *ast.Location
	// Inputs and Data list what it reads, also through other rules, as far as each path is constant.
	Inputs, Data []ast.Ref

	ref   ast.Ref
	query ast.Body
	// isDefault marks `default name := …`, and isMember `name contains …`.
	isDefault, isMember bool
	reads               mcptt.Facts
}

func (d *Definition) String() string {
	return fmt.Sprintf("%s:%d: %s", d.At.File, d.At.Row, d.Hook.Name)
}

// Compile checks and compiles a site's rules. The error names each file and line at fault.
func Compile(source dialect.Source) (*Rules, error) {
	if _, err := dialect.Compile(rego.Files(), source); err != nil {
		return nil, err
	}
	parsed, err := dialect.Parse(rego.Files(), source)
	if err != nil {
		return nil, err
	}
	return CompileParsed(parsed)
}

// CompileParsed is Compile without the check against the schemas. It adds to the modules.
func CompileParsed(parsed dialect.Parsed) (r *Rules, err error) {
	r = &Rules{}
	for _, h := range parsed.Hooks() {
		r.definitions = append(r.definitions, split(h, parsed.Site)...)
	}
	if r.compiler, err = parsed.Unchecked(); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(parsed.Site)) {
		r.modules = append(r.modules, r.compiler.Modules[name])
	}
	for _, d := range r.definitions {
		d.query = valueQuery(d.ref)
		r.trace(d)
	}
	return r, nil
}

// split gives each definition of a hook a copy under a name of its own, which can be asked for
// alone. The hook stays as it is for the rules that refer to it. One that is built
// from parts, as by `tell.only := …`, is not split.
func split(h dialect.Hook, site map[string]*ast.Module) (definitions []*Definition) {
	var rules []*ast.Rule
	inParts := false
	for _, name := range slices.Sorted(maps.Keys(site)) {
		for _, rule := range site[name].Rules {
			if path := dialect.Path(site[name], rule); path.HasPrefix(h.Ref()) {
				rules, inParts = append(rules, rule), inParts || !path.Equal(h.Ref())
			}
		}
	}
	for i, rule := range rules {
		d := &Definition{Hook: h, At: rule.Location, ref: h.Ref()}
		if inParts {
			return []*Definition{d}
		}
		d.isDefault, d.isMember = rule.Default, rule.Head.RuleKind() == ast.MultiValue
		if len(rules) > 1 {
			d.ref = addCopy(rule, fmt.Sprintf("__%s_%d", h.Name, i))
		}
		definitions = append(definitions, d)
	}
	return definitions
}

func addCopy(rule *ast.Rule, name string) ast.Ref {
	module, twin := rule.Module, rule.Copy()
	for branch := twin; branch != nil; branch = branch.Else {
		branch.Head.Name = ast.Var(name)
		branch.Head.Reference = ast.Ref{ast.VarTerm(name).SetLocation(rule.Location)}
	}
	module.Rules, module.Annotations = append(module.Rules, twin), append(module.Annotations, twin.Annotations...)
	return dialect.Path(module, twin)
}

// trace finds what a definition reads.
func (r *Rules) trace(d *Definition) {
	seen := map[*ast.Rule]bool{}
	var visit func(*ast.Rule)
	visit = func(rule *ast.Rule) {
		for ; rule != nil && !seen[rule]; rule = rule.Else {
			seen[rule] = true
			ast.WalkRefs(rule, func(ref ast.Ref) bool {
				if ref.HasPrefix(ast.InputRootRef) {
					d.Inputs = append(d.Inputs, ref.GroundPrefix())
				} else if r.isData(ref) {
					d.Data = append(d.Data, ref.GroundPrefix())
				}
				return false
			})
			for dependency := range r.compiler.Graph.Dependencies(rule) {
				visit(dependency.(*ast.Rule))
			}
		}
	}
	for _, rule := range r.compiler.GetRulesWithPrefix(d.ref) {
		visit(rule)
	}
	for fact, paths := range factPaths(d.Hook.Question) {
		if slices.ContainsFunc(paths, d.ReadsInput) {
			d.reads |= fact
		}
	}
}

// isData reports whether a reference leads to data, and to no rule.
func (r *Rules) isData(ref ast.Ref) bool {
	return ref.HasPrefix(ast.DefaultRootRef) && len(r.compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{IncludeHiddenModules: true})) == 0
}

// ReadsInput reports whether the definition may read a path such as input.user.id, or any part of it.
func (d *Definition) ReadsInput(path string) bool {
	want := ast.MustParseRef(path)
	return slices.ContainsFunc(d.Inputs, func(ref ast.Ref) bool { return ref.HasPrefix(want) || want.HasPrefix(ref) })
}

func factPaths(q dialect.Question) map[mcptt.Facts][]string {
	switch q {
	case dialect.Request:
		return map[mcptt.Facts][]string{
			mcptt.FactAttributes: {"input.user.attributes", "input.target.attributes", "input.group.attributes"},
			mcptt.FactIncident:   {"input.incident"},
			mcptt.FactLocation:   {"input.user.location"},
			mcptt.FactRecent:     {"input.user.recent"},
		}
	case dialect.Floor:
		return map[mcptt.Facts][]string{
			mcptt.FactAttributes: {"input.requester.attributes", "input.holder.attributes", "input.group_attributes"},
		}
	}
	return nil
}

// topic is a question, and for a request its action.
type topic struct {
	question dialect.Question
	action   mcptt.Action
}

// Actions lists what a request may ask for.
func Actions() []mcptt.Action {
	return []mcptt.Action{
		mcptt.Acknowledge, mcptt.Affiliate, mcptt.RaiseAlert, mcptt.CancelAlert, mcptt.CancelEmergency, mcptt.CancelImminentPeril,
		mcptt.CancelPrivateEmergency, mcptt.EmergencyCall, mcptt.EmergencyPrivateCall, mcptt.GroupCall, mcptt.ImminentPerilCall,
		mcptt.PrivateCall, mcptt.SetNotification, mcptt.SystemCall,
	}
}

// For lists the definitions that could hold for a question and an action. The empty action stands for any.
func (r *Rules) For(q dialect.Question, action mcptt.Action) []*Definition {
	return slices.DeleteFunc(slices.Clone(r.definitions), func(d *Definition) bool {
		return d.Hook.Question != q || action != "" && r.excludes(d, action)
	})
}

// excludes asks OPA's own index whether the action alone rules a definition out. Thus a rule
// about cancels costs an emergency nothing, and neither do the facts that it reads.
func (r *Rules) excludes(d *Definition, action mcptt.Action) bool {
	index := r.compiler.RuleIndex(d.ref)
	if index == nil {
		return false
	}
	found, err := index.Lookup(onlyAction(action))
	return err == nil && len(found.Rules) == 0 && found.Default == nil
}

// onlyAction is an input of which only the action is known.
type onlyAction mcptt.Action

func (a onlyAction) Resolve(ref ast.Ref) (ast.Value, error) {
	if len(ref) == 2 && ref.HasPrefix(ast.InputRootRef) && ref[1].Equal(ast.StringTerm("action")) {
		return ast.String(a), nil
	}
	return nil, ast.UnknownValueErr{}
}
