package textfile

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// number is a JSON number. 007 and 1,5 are not, and stay text.
var number = regexp.MustCompile(`^-?(?:0|[1-9]\d*)(?:\.\d+)?$`)

// Entries visits a mapping whose keys the user chooses. A key is taken as it is written.
func (v Value) Entries(visit func(name string, value Value)) { v.entries(map[string]bool{}, 0, visit) }

func (v Value) entries(taken map[string]bool, depth int, visit func(string, Value)) {
	if v.node.Kind != yaml.MappingNode || depth > maxDepth {
		v.Errorf(`want lines of the form "name: value"`)
		return
	}
	var merges []Value
	for pair := range slices.Chunk(v.node.Content, 2) {
		key, ok := v.child(v.Key, pair[0])
		value, valueOK := v.child(v.Key, pair[1])
		if !ok || !valueOK {
			return
		}
		switch name, ok := key.Text(); {
		case !ok:
		case key.node.Tag == "!!merge":
			merges = append(merges, value)
		case !taken[name]:
			if taken[name] = true; !value.blank(key.node) {
				visit(name, value)
			}
		case depth == 0:
			key.Errorf("key %s is given twice", Quote(name))
		}
	}
	for _, merge := range merges {
		merge.each(func(m Value) { m.entries(taken, depth+1, visit) })
	}
}

// HoldsMoreThan reports whether there are more than limit keys and values in v, with its aliases
// written out. What is nested too deep is left for Data to report.
func (v Value) HoldsMoreThan(limit int) bool {
	if v.doc.count(v.node, 0, limit) <= limit {
		return false
	}
	v.spend(limit)
	return true
}

// count stops soon after limit.
func (d *document) count(n *yaml.Node, depth, limit int) int {
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	total := 1 + len(n.Value)/32
	for _, p := range d.rest[n] {
		total += (p.to - p.from) / 2
	}
	for _, child := range n.Content {
		if total > limit || depth > maxDepth {
			break
		}
		total += d.count(child, depth+1, limit-total)
	}
	return total
}

// Data reads a free-form value as encoding/json would give it, with json.Number for a number.
// Without quotes, yes and no are booleans too: as text, "no" would count as true in Rego.
func (v Value) Data() any { return v.data(0) }

func (v Value) data(depth int) any {
	switch {
	case depth > maxDepth:
		v.Abandon("nested too deep, or an anchor holds itself")
		return nil
	case v.node.Kind == yaml.MappingNode:
		object := map[string]any{}
		v.Entries(func(name string, value Value) { object[name] = value.data(depth + 1) })
		return object
	case v.node.Kind == yaml.SequenceNode:
		list := []any{}
		v.Items(func(item Value) { list = append(list, item.data(depth+1)) })
		return list
	}
	v.WarnIfCut()
	text, _ := v.Text()
	if v.node.Style != 0 {
		return text
	}
	switch strings.ToLower(text) {
	case "true", "yes":
		return true
	case "false", "no":
		return false
	}
	if number.MatchString(text) {
		return json.Number(text)
	}
	return text
}
