package rego

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// Compile compiles the built-in policy with a site's modules, given as source
// text by file name. Site rules may call only the allowed built-in functions,
// and are checked against the schema of the input that they will be given.
// Errors name the file and line. The built-in modules are named builtin/….
func Compile(site map[string]string) (*ast.Compiler, error) {
	caps := capabilities()
	builtin, err := builtinSources()
	if err != nil {
		return nil, err
	}
	modules, err := parse(builtin, caps)
	if err != nil {
		return nil, err
	}
	siteModules, err := parse(site, caps)
	if err != nil {
		return nil, err
	}
	if err := checkSite(siteModules, modules); err != nil {
		return nil, err
	}
	maps.Copy(modules, siteModules)
	schemas, err := inputSchemas()
	if err != nil {
		return nil, err
	}
	compile := func() (*ast.Compiler, error) {
		compiler := ast.NewCompiler().
			WithCapabilities(caps).
			WithSchemas(schemas).
			WithUseTypeCheckAnnotations(true).
			WithEnablePrintStatements(true).
			WithKeepModules(true)
		if compiler.Compile(modules); compiler.Failed() {
			return nil, describe(compiler.Errors)
		}
		return compiler, nil
	}
	compiler, err := compile()
	if err != nil || len(site) == 0 {
		return compiler, err
	}
	// Only a compiled policy tells which input each helper rule will see.
	annotateInputs(siteModules, compiler)
	return compile()
}

func builtinSources() (map[string]string, error) {
	sources := map[string]string{}
	err := fs.WalkDir(files, "mayday", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".rego") || strings.HasSuffix(name, "_test.rego") {
			return err
		}
		text, err := files.ReadFile(name)
		sources["builtin/"+name] = string(text)
		return err
	})
	return sources, err
}

func parse(sources map[string]string, caps *ast.Capabilities) (map[string]*ast.Module, error) {
	options := ast.ParserOptions{Capabilities: caps, ProcessAnnotation: true, RegoVersion: ast.RegoV1}
	modules := map[string]*ast.Module{}
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		module, err := ast.ParseModuleWithOpts(name, sources[name], options)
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

func inputSchemas() (*ast.SchemaSet, error) {
	set := ast.NewSchemaSet()
	var all []any
	definitions := map[string]any{}
	for _, kind := range []string{requestInput, floorInput, preemptionInput} {
		text, err := files.ReadFile("schemas/" + kind + "/input.json")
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
	set.Put(schemaRef(anyInput), map[string]any{"anyOf": all, "definitions": definitions})
	return set, nil
}

func schemaRef(kind string) ast.Ref { return ast.MustParseRef("schema." + kind + ".input") }
