// Package dialect is the Rego that a site may write: the functions it may call, the
// rules that Mayday reads, and the inputs they are checked against.
package dialect

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// BuiltinPrefix begins the name of each module of the built-in policy.
const BuiltinPrefix = "builtin/"

// Source is a site's Rego.
type Source struct {
	// Modules holds source text by file name.
	Modules map[string]string
	// Versions names the files that are not Rego v1, as a bundle's manifest does.
	Versions map[string]ast.RegoVersion
}

// Parsed is the built-in policy and a site's, by file name.
type Parsed struct{ Builtin, Site map[string]*ast.Module }

// Parse reads the built-in policy from files, which is rego.Files, and the site's beside it.
func Parse(files fs.FS, site Source) (p Parsed, err error) {
	builtin, err := builtinSource(files)
	if err != nil {
		return p, err
	}
	if p.Builtin, err = parse(builtin); err != nil {
		return p, err
	}
	if p.Site, err = parse(site); err != nil {
		return p, err
	}
	p.yieldNames()
	return p, p.checkSite()
}

// Compile compiles the built-in policy with a site's, whose rules are checked against the
// schema of the input that they will be given. Errors name the file and line.
func Compile(files fs.FS, site Source) (*ast.Compiler, error) {
	p, err := Parse(files, site)
	if err != nil {
		return nil, err
	}
	schemas, err := inputSchemas(files)
	if err != nil {
		return nil, err
	}
	compile := func() (*ast.Compiler, error) {
		return p.compile(NewCompiler().WithSchemas(schemas).WithUseTypeCheckAnnotations(true))
	}
	compiler, err := compile()
	if err != nil || len(p.Site) == 0 {
		return compiler, err
	}
	// Only a compiled policy tells which input each helper rule will see.
	annotateInputs(p.Site, compiler)
	return compile()
}

// NewCompiler returns a compiler that knows only the allowed functions.
func NewCompiler() *ast.Compiler {
	return ast.NewCompiler().WithCapabilities(Capabilities()).WithEnablePrintStatements(true).WithKeepModules(true)
}

// Unchecked compiles without the schemas. It is for modules that passed Compile, and were then added to.
func (p Parsed) Unchecked() (*ast.Compiler, error) { return p.compile(NewCompiler()) }

// All is the modules of both policies.
func (p Parsed) All() map[string]*ast.Module {
	all := maps.Clone(p.Builtin)
	maps.Copy(all, p.Site)
	return all
}

func (p Parsed) compile(compiler *ast.Compiler) (*ast.Compiler, error) {
	if compiler.Compile(p.All()); compiler.Failed() {
		return nil, describe(compiler.Errors)
	}
	return compiler, nil
}

func builtinSource(files fs.FS) (Source, error) {
	source := Source{Modules: map[string]string{}}
	err := fs.WalkDir(files, "mayday", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".rego") || strings.HasSuffix(name, "_test.rego") {
			return err
		}
		text, err := fs.ReadFile(files, name)
		source.Modules[BuiltinPrefix+name] = string(text)
		return err
	})
	return source, err
}

func parse(source Source) (map[string]*ast.Module, error) {
	options := ast.ParserOptions{Capabilities: Capabilities(), ProcessAnnotation: true}
	modules := map[string]*ast.Module{}
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(source.Modules)) {
		options.RegoVersion = cmp.Or(source.Versions[name], ast.RegoV1)
		module, err := ast.ParseModuleWithOpts(name, source.Modules[name], options)
		if list, ok := errors.AsType[ast.Errors](err); ok {
			err = describe(list)
		}
		errs = append(errs, err)
		modules[name] = module
	}
	return modules, errors.Join(errs...)
}

// describe puts each error on lines of its own, starting with its file and line.
func describe(list ast.Errors) error {
	errs := make([]error, len(list))
	for i, err := range list {
		errs[i] = err
	}
	return errors.Join(errs...)
}

func inputSchemas(files fs.FS) (*ast.SchemaSet, error) {
	set := ast.NewSchemaSet()
	var all []any
	definitions := map[string]any{}
	for _, kind := range []Question{Request, Floor, Preemption} {
		text, err := fs.ReadFile(files, "schemas/"+string(kind)+"/input.json")
		if err != nil {
			return nil, err
		}
		var schema map[string]any
		if err := json.Unmarshal(text, &schema); err != nil {
			return nil, fmt.Errorf("%s schema: %w", kind, err)
		}
		set.Put(schemaRef(kind), schema)
		all = append(all, schema)
		own, _ := schema["definitions"].(map[string]any)
		maps.Copy(definitions, own)
	}
	set.Put(schemaRef(anyQuestion), map[string]any{"anyOf": all, "definitions": definitions})
	return set, nil
}

func schemaRef(kind Question) ast.Ref { return ast.MustParseRef("schema." + string(kind) + ".input") }
