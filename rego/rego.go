// Package rego holds Mayday's built-in policy, its tests and the schemas of its
// three inputs, and compiles it together with a site's rules.
package rego

import (
	"embed"
	"io/fs"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
)

//go:embed mayday schemas
var files embed.FS

// Files holds the policy and its tests under mayday/, and the JSON schemas of
// its inputs as schemas/{request,floor,preemption}/input.json.
func Files() fs.FS { return files }

// Compile compiles the built-in policy with a site's modules, given as source
// text by file name. Site rules may call only the allowed built-in functions,
// and are checked against the schema of the input that they will be given.
// Errors name the file and line. The built-in modules are named builtin/….
func Compile(site map[string]string) (*ast.Compiler, error) {
	return dialect.Compile(files, dialect.Source{Modules: site})
}
