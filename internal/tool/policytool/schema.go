package policytool

import (
	"encoding/json"
	"io/fs"
	"slices"
	"strings"

	"mcptt.example/mayday/rego"
)

// schema is the part of JSON Schema that the input schemas use to list values.
type schema struct {
	Ref         string             `json:"$ref"`
	Enum        []string           `json:"enum"`
	Required    []string           `json:"required"`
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
		at := root
		for _, key := range path {
			if at = root.resolve(at.Properties[key]); at == nil {
				break
			}
		}
		if at != nil && at.Enum != nil {
			return at.Enum
		}
	}
	return nil
}

// resolve follows references, and goes into lists.
func (root *schema) resolve(s *schema) *schema {
	for s != nil && (s.Ref != "" || s.Items != nil) {
		if s.Ref != "" {
			s = root.Definitions[strings.TrimPrefix(s.Ref, "#/definitions/")]
		} else {
			s = s.Items
		}
	}
	return s
}

// optionalAt is the length of the longest part of a path in a request that ends in an optional field, or 0.
func (all schemas) optionalAt(path []string) (length int) {
	at := all[0]
	for i, key := range path {
		// Whoever is asked for their attributes has some, if only an empty object.
		if !slices.Contains(at.Required, key) && key != "attributes" {
			length = i + 1
		}
		if at = all[0].resolve(at.Properties[key]); at == nil {
			break
		}
	}
	return length
}
