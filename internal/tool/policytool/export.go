package policytool

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing/fstest"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/rego"
)

const regalRules = `# Regal's settings for a site's rules. Keep this folder at the top of the project,
# or name this file with --config-file.
rules:
  bugs:
    # The rule floor has the name of a function.
    rule-shadows-builtin:
      level: ignore
  idiomatic:
    # Site rules are one package in one folder.
    directory-package-mismatch:
      level: ignore
    # The entry points are in the built-in policy.
    no-defined-entrypoint:
      level: ignore
  imports:
    # Data comes from data files and policy_data, which "mayday policy check" follows.
    unresolved-import:
      level: ignore
    unresolved-reference:
      level: ignore
    # Tests import data.mayday for its decisions.
    pointless-import:
      ignore:
        files: ["*_test.rego"]
    prefer-package-imports:
      ignore-import-paths: [data.mayday.site]
  performance:
    with-outside-test-context:
      ignore:
        files: ["*_test.rego"]
  style:
    external-reference:
      ignore:
        files: ["*_test.rego"]
# The functions that Mayday does not allow.
capabilities:
  minus:
    builtins:
`

// Export holds what an editor and OPA's tools need beside a site's rules. It leaves out
// the built-in policy's tests, which need not hold once site rules are beside it.
func Export() (fs.FS, error) {
	files := fstest.MapFS{}
	err := fs.WalkDir(rego.Files(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.rego") {
			return err
		}
		content, err := fs.ReadFile(rego.Files(), name)
		files[name] = &fstest.MapFile{Data: content}
		return err
	})
	if err != nil {
		return nil, err
	}
	allowed := dialect.Capabilities()
	// OPA's type leaves an empty allow_net out, which would permit every host.
	capabilities, err := json.MarshalIndent(struct {
		*ast.Capabilities
		AllowNet []string `json:"allow_net"`
	}{allowed, []string{}}, "", "  ")
	regal := []byte(regalRules)
	for _, b := range ast.CapabilitiesForThisVersion().Builtins {
		if !slices.ContainsFunc(allowed.Builtins, func(a *ast.Builtin) bool { return a.Name == b.Name }) {
			regal = fmt.Appendf(regal, "      - name: %s\n", b.Name)
		}
	}
	files["capabilities.json"], files[".regal/config.yaml"] = &fstest.MapFile{Data: append(capabilities, '\n')}, &fstest.MapFile{Data: regal}
	return files, err
}
