package plan

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/test/cases"
	"github.com/open-policy-agent/opa/v1/topdown"

	"mcptt.example/mayday/rego"
)

// compare evaluates data.probe.value both ways, and fails if the plan answers otherwise than OPA.
func compare(t *testing.T, compiler *ast.Compiler, data ast.Object, input *ast.Term) (answered bool) {
	t.Helper()
	rules, now := []string{"data.probe.value"}, time.Unix(1900000000, 0)
	p, _ := New(compiler, data, rules)
	var got []*ast.Term
	for range 2 { // the second run would see what the first left behind
		if got, answered = p.Eval(rules, input, now, nil); !answered {
			return false
		}
	}
	store := inmem.NewFromASTObject(data)
	txn, _ := store.NewTransaction(t.Context())
	results, err := topdown.NewQuery(ast.MustParseBody("value = data.probe.value")).WithCompiler(compiler).WithStore(store).
		WithTransaction(txn).WithInput(input).WithTime(now).WithStrictBuiltinErrors(true).Run(t.Context())
	var want *ast.Term
	if len(results) > 0 {
		want = results[0]["value"]
	}
	if err != nil || !got[0].Equal(want) {
		t.Errorf("the plan gave %v; OPA gave %v, %v", got[0], want, err)
	}
	return true
}

// OPA's module ships the cases that define the language. Each that a site could load is tried.
func TestAgreesWithOPAOnItsOwnCases(t *testing.T) {
	if testing.Short() {
		t.Skip("left out by -short, since it takes seconds")
	}
	folder, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/open-policy-agent/opa").Output()
	if err != nil {
		t.Fatal(err)
	}
	all, err := cases.Load(filepath.Join(strings.TrimSpace(string(folder)), "v1/test/cases/testdata/v1"))
	if err != nil {
		t.Fatal(err)
	}
	builtin, err := rego.Compile(nil)
	if err != nil {
		t.Fatal(err)
	}
	tried, answered := 0, 0
	for _, c := range all.Cases {
		compiler, data, input := prepare(c, builtin.Capabilities())
		if compiler == nil {
			continue
		}
		tried++
		t.Run(c.Note, func(t *testing.T) {
			if compare(t, compiler, data, input) {
				answered++
			}
		})
	}
	t.Logf("of %d cases, %d compile with the allowed built-ins, and the plan answered %d", len(all.Cases), tried, answered)
	if answered < 1000 {
		t.Error("too few cases were compared")
	}
}

// prepare wraps a case's query in a rule that collects the values of its variables.
func prepare(c cases.TestCase, capabilities *ast.Capabilities) (compiler *ast.Compiler, data ast.Object, input *ast.Term) {
	query, err := ast.ParseBody(c.Query)
	if err != nil {
		return nil, nil, nil
	}
	var names []string
	for _, v := range query.Vars(ast.VarVisitorParams{SkipRefCallHead: true, SkipClosures: true}).Sorted() {
		if !v.IsWildcard() && !ast.ReservedVars.Contains(v) {
			names = append(names, string(v))
		}
	}
	modules := map[string]*ast.Module{}
	for i, source := range append(c.Modules, fmt.Sprintf("package probe\nvalue contains [%s] if {\n%s\n}", strings.Join(names, ","), c.Query)) {
		name := fmt.Sprint(i, ".rego")
		if modules[name], err = ast.ParseModuleWithOpts(name, source, ast.ParserOptions{ProcessAnnotation: true}); err != nil {
			return nil, nil, nil
		}
	}
	compiler = ast.NewCompiler().WithCapabilities(capabilities).WithEnablePrintStatements(true).WithKeepModules(true)
	if compiler.Compile(modules); compiler.Failed() {
		return nil, nil, nil
	}
	data, input = ast.NewObject(), ast.ObjectTerm()
	if c.Data != nil {
		data = ast.MustInterfaceToValue(*c.Data).(ast.Object)
	}
	if c.InputTerm != nil {
		input = ast.MustParseTerm(*c.InputTerm)
	} else if c.Input != nil {
		input = ast.NewTerm(ast.MustInterfaceToValue(*c.Input))
	}
	return compiler, data, input
}

func TestAnswersOrGivesUp(t *testing.T) {
	for rules, want := range map[string]bool{
		`value := time.now_ns()`:                                                    true,
		`value := input.absent`:                                                     true,
		"f(x) := x + 1\nvalue := [f(f(1)), f(5)]":                                   true,
		`value := [s | some n in [1, 2]; s := {"a", n}]`:                            true,
		`value := [k | some k, _ in {"b": 1, "a": 2}]`:                              true,
		"s contains 3\ns contains 1\ns contains 2\nvalue := [n | some n in s]":      true,
		"s contains n if some n in [3, 1, 3]\nvalue := [n | s[n]]":                  true,
		"s contains [n, 0] if some n in [3, 1, 3]\nvalue := [n | some [n, _] in s]": true,
		"s contains [n, 0] if some n in [3, 1, 3]\nvalue := [n | s[[n, _]]]":        true,
		"o[n] := 0 if some n in [3, 1, 3]\nvalue := [n | some n, _ in o]":           true,
		"o.b := 1\no.a := 2\nvalue := [n | some n in o]":                            true,
		`value if every n in [1, 2] { n > 0 }`:                                      true,

		"import rego.v2\nvalue := [n | some n in [1, 2]; not { some m in [1]; m == n }]": false,

		`value := 1 / input.zero`:                              false,
		`value := n if some n in [1, 2]`:                       false,
		`value := n if n := input.zero with input.zero as 1`:   false,
		`value if { some n in numbers.range(1, 5000); n > 0 }`: false,
		"o[a][b] := 1 if { a := 1; b := 2 }\nvalue := o":       false,
	} {
		t.Run(rules, func(t *testing.T) {
			compiler, data, input := prepare(cases.TestCase{
				Query: "x = data.p.value", Modules: []string{"package p\n" + rules}, InputTerm: new(`{"zero": 0}`),
			}, ast.CapabilitiesForThisVersion())
			if answered := compare(t, compiler, data, input); answered != want {
				t.Errorf("answered is %t", answered)
			}
		})
	}
}
