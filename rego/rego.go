// Package rego holds Mayday's built-in policy, its tests and the schemas of its
// three inputs, and compiles it together with a site's rules.
package rego

import (
	"embed"
	"io/fs"
)

//go:embed mayday schemas
var files embed.FS

// Files holds the policy and its tests under mayday/, and the JSON schemas of
// its inputs as schemas/{request,floor,preemption}/input.json.
func Files() fs.FS { return files }
