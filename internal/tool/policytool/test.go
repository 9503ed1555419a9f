package policytool

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/cover"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/tester"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/rego"
)

// TestRun is the outcome of a policy's tests.
type TestRun struct {
	Results []*tester.Result `json:"results"`
	Failed  int              `json:"failed"`
	// Coverage is that of the rules under test, without the tests' own files.
	Coverage cover.Report `json:"coverage"`
}

// Test runs the site's tests whose names match a regular expression. Where a
// site has no Rego at all, it runs those of the built-in policy.
func (c *Candidate) Test(ctx context.Context, match string) (*TestRun, error) {
	tests, builtin := c.site.Tests, len(c.site.Modules)+len(c.site.Tests) == 0
	if builtin {
		var err error
		if tests, err = builtinTests(); err != nil {
			return nil, err
		}
	}
	checked, err := c.compileWith(tests)
	if err != nil {
		return nil, err
	}
	modules, conclude := checked.ParsedModules(), concludeBuiltin()
	if !builtin {
		parsed, err := dialect.Parse(rego.Files(), c.site.Source())
		if err == nil {
			modules, err = onServersPath(checked, parsed.Hooks())
		}
		if err != nil {
			return nil, err
		}
	}
	capabilities := dialect.Capabilities()
	capabilities.Builtins = append(capabilities.Builtins, conclude.Decl)
	// The runner adds stages of its own, so it needs a compiler that has not run.
	compiler := ast.NewCompiler().WithCapabilities(capabilities).WithEnablePrintStatements(true)
	coverage := cover.New()
	results, err := tester.NewRunner().SetCompiler(compiler).SetModules(modules).AddCustomBuiltins([]*tester.Builtin{conclude}).
		SetStore(inmem.NewFromASTObject(c.loaded.Data)).SetCoverageQueryTracer(coverage).Filter(match).
		SetTimeout(time.Minute).RaiseBuiltinErrors(true).CapturePrintOutput(true).RunTests(dialect.Context(ctx), nil)
	if err != nil {
		return nil, err
	}
	run := &TestRun{Results: []*tester.Result{}}
	for result := range results {
		result.Trace = nil
		run.Results = append(run.Results, result)
		if result.Fail || result.Error != nil {
			run.Failed++
		}
	}
	slices.SortFunc(run.Results, func(a, b *tester.Result) int {
		return cmp.Or(strings.Compare(a.Location.File, b.Location.File), a.Location.Row-b.Location.Row)
	})
	run.Coverage = coverageOf(coverage.Report(checked.ParsedModules()), func(file string) bool {
		_, isTest := tests[file]
		_, isSite := c.site.Modules[file]
		return isSite || builtin && !isTest
	})
	return run, ctx.Err()
}

func coverageOf(report cover.Report, counts func(file string) bool) cover.Report {
	kept := cover.Report{Files: map[string]*cover.FileReport{}, Coverage: 100}
	for name, file := range report.Files {
		if counts(name) {
			kept.Files[name] = file
			kept.CoveredLines += file.CoveredLines
			kept.NotCoveredLines += file.NotCoveredLines
		}
	}
	if kept.NotCoveredLines > 0 {
		kept.Coverage = 100 * float64(kept.CoveredLines) / float64(kept.CoveredLines+kept.NotCoveredLines)
	}
	return kept
}

func builtinTests() (map[string]string, error) {
	tests := map[string]string{}
	return tests, fs.WalkDir(rego.Files(), "mayday", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, "_test.rego") {
			return err
		}
		text, err := fs.ReadFile(rego.Files(), name)
		tests[dialect.BuiltinPrefix+name] = string(text)
		return err
	})
}

// Print lists the failures, or with verbose every test, and then the coverage.
func (r *TestRun) Print(w io.Writer, verbose bool) error {
	results := make(chan *tester.Result, len(r.Results))
	for _, result := range r.Results {
		results <- result
	}
	close(results)
	if err := (tester.PrettyReporter{Output: w, Verbose: verbose}).Report(results); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(r.Coverage.Files)) {
		var rows []int
		for _, gap := range r.Coverage.Files[name].NotCovered {
			rows = append(rows, gap.Start.Row)
		}
		slices.Sort(rows)
		for _, row := range slices.Compact(rows) {
			fmt.Fprintf(w, "%s:%d: not covered\n", name, row)
		}
	}
	_, err := fmt.Fprintf(w, "coverage: %.1f%%\n", r.Coverage.Coverage)
	return err
}
