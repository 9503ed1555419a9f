package policytool

import (
	"encoding/json"
	"io/fs"
	"strings"

	"mcptt.example/mayday/rego"
)

// schema is the part of JSON Schema that the input schemas use to list values.
type schema struct {
	Ref         string             `json:"$ref"`
	Enum        []string           `json:"enum"`
	Items       *schema            `json:"items"`
	Properties  map[string]*schema `json:"properties"`
	Definitions map[string]*schema `json:"definitions"`
}

type schemas []*schema

func readSchemas() (all schemas, err error) {
	for _, kind := range []string{"request", "floor", "preemption"} {
		text, err := fs.ReadFile(rego.Files(), "schemas/"+kind+"/input.json")
		root := new(schema)
		if err == nil {
			err = json.Unmarshal(text, root)
		}
		if err != nil {
			return nil, err
		}
		all = append(all, root)
	}
	return all, nil
}

// values lists what the input may hold at a path, or in the list at that path.
// It is nil where any text may stand.
func (all schemas) values(path ...string) []string {
	for _, root := range all {
		resolve := func(s *schema) *schema {
			for s != nil && (s.Ref != "" || s.Items != nil) {
				if s.Ref != "" {
					s = root.Definitions[strings.TrimPrefix(s.Ref, "#/definitions/")]
				} else {
					s = s.Items
				}
			}
			return s
		}
		at := root
		for _, key := range path {
			if at = resolve(at.Properties[key]); at == nil {
				break
			}
		}
		if at != nil && at.Enum != nil {
			return at.Enum
		}
	}
	return nil
}
