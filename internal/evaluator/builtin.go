package evaluator

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/rego"
	"mcptt.example/mayday/rego/plan"
)

// siteKey is where the built-in policy's input holds the values of the site's hooks.
const siteKey = "site"

// builtinPolicy is the built-in policy, with a package mayday.site that only passes on
// values from the input. No rule of a site is ever planned.
type builtinPolicy struct {
	revision string
	plan     *plan.Plan
	// general answers when the plan gives up.
	general *interpreter
	entries map[dialect.Question][]string
}

// loadBuiltin gives a constant that takes a while to work out.
var loadBuiltin = sync.OnceValues(func() (*builtinPolicy, error) {
	passOn := "package mayday.site\n"
	for _, h := range dialect.Hooks() {
		passOn += fmt.Sprintf("%s := input.%s.%[1]s\n", h.Name, siteKey)
	}
	parsed, err := dialect.Parse(rego.Files(), dialect.Source{Modules: map[string]string{"values.rego": passOn}})
	if err != nil {
		return nil, err
	}
	compiler, err := parsed.Unchecked()
	if err != nil {
		return nil, err
	}
	digest := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(parsed.Builtin)) {
		fmt.Fprintln(digest, parsed.Builtin[name])
	}
	b := &builtinPolicy{revision: fmt.Sprintf("builtin-%.4x", digest.Sum(nil)), entries: map[dialect.Question][]string{}}
	var all []string
	for _, q := range dialect.Questions() {
		b.entries[q], all = []string{q.Entry()}, append(all, q.Entry())
	}
	if b.plan, err = plan.New(compiler, ast.NewObject(), all); err != nil {
		return nil, err
	}
	b.general, err = newInterpreter(compiler, ast.NewObject())
	return b, err
})

// decide gives the answer to a question, given the values of the site's hooks, which may be nil.
func (b *builtinPolicy) decide(q dialect.Question, input *ast.Term, site ast.Object, now time.Time) (decision *ast.Term, err error) {
	if fields, ok := input.Value.(ast.Object); ok && site != nil {
		// A copy, since a rule that overran may still be reading the input.
		both := ast.NewObjectWithCapacity(fields.Len() + 1)
		fields.Foreach(both.Insert)
		both.Insert(ast.InternedTerm(siteKey), ast.NewTerm(site))
		input = ast.NewTerm(both)
	}
	if values, ok := b.plan.Eval(b.entries[q], input, now, nil); ok {
		decision = values[0]
	} else {
		decision, err = b.general.value(context.Background(), valueQuery(ast.MustParseRef(q.Entry())), input, now, nil, nil)
	}
	if err == nil && decision == nil {
		err = errors.New("the decision is undefined")
	}
	return decision, err
}
