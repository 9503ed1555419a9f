package textfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"
)

// shapes are ways to write the list users. %s stands for the entries but the last, which are all alike.
var shapes = map[string]struct{ frame, entry string }{
	"block":             {"users:\n%s  - {id: z}\nother: 1\n", "  - id: a\n    allow: [b, c]\n"},
	"unindented dashes": {"other: 1\nUsers: # all\n%s- id: z\n", "- id: a\n  allow:\n  - b\n"},
	"indented keys":     {"  users:\n%s  - id: z\n  other: 1\n", "  - id: a\n"},
	"one alias":         {"x-a: &a {id: z}\nusers:\n%s  - *a\n", "  - id: a\n"},
	"all aliases":       {"x-a: &a {id: z}\nusers:\n%s  - *a\n", "  - *a\n"},
	"unused anchors":    {"users:\n%s  - id: z\n", "  - &a# {id: a}\n"},
	"anchor given anew": {"users:\n%s  - *a\n", "  - &a {id: a#}\n"},
	"anchored list":     {"users: &all\n%s  - id: z\nother: *all\n", "  - id: a\n"},
	"alias of a list":   {"x-all: &all\n%s  - id: z\nusers: *all\n", "  - id: a\n"},
	"comments":          {"users:\n%s  - id: z\n", "  # a, [b\n  - id: a # c\n"},
	"line separators":   {"users:\n%s  - id: z # \u2028\n", "  - id: a\n"},
	"block scalars":     {"users:\n%s  - id: z\n", "  - id: |\n      - \"a, [\n"},
	"brackets":          {"users: [%s{id: z}]\nother: 1\n", "{id: a, allow: [b, c]}, "},
	"brackets on lines": {"users:\n  [\n%s  {id: z},\n]\nother: 1\n", "  {id: a}, # it's ], b\n"},
	"quotes":            {"users: !!seq [%s{id: z}]", `{id: O'Brien, a: "\"], #", b: 'it''s, ]', c: &c "],"}, `},
	"alias of brackets": {"x-all: &all [%s{id: z}]\nusers: *all\n", "a,"},
	"JSON":              {`{"other": {"a": [1, 2]}, "users": [%s{"id": "z"}], "groups": []}`, `{"id":"a","allow":["b"]},`},
	"JSON after ---":    {"--- {users: [\n%s{id: z}]}\n", "{id: a},\n"},
	"documents":         {"x-a: &a {id: z}\n%s---\nusers: [*a]\n", "---\nusers: [{id: a}]\n"},
}

// written numbers the entries, where they have a # after an a.
func written(frame, entry string, entries int) string {
	var all strings.Builder
	for i := range entries {
		all.WriteString(strings.Replace(entry, "a#", fmt.Sprint("a", i), 1))
	}
	return fmt.Sprintf(frame, all.String())
}

// reading is all that a reader is shown of a text.
type reading struct {
	Whole  bool
	Values map[string][]string
	Faults bool
}

func readInParts(text string, size int) reading {
	var report Report
	got := reading{Values: map[string][]string{}}
	var describe func(v Value, depth int) string
	describe = func(v Value, depth int) string {
		text := fmt.Sprintf("%d:%q", v.Place().Line, v.node.Value)
		add := func(v Value) { text += "(" + describe(v, depth+1) + ")" }
		if v.node.Kind == yaml.SequenceNode && depth < 3 {
			v.each(add)
		} else if depth < 3 {
			v.eachOf(v.node.Content, add)
		}
		return text
	}
	r := &yamlReader{document: newDocument("f", NewText([]byte(text)), &report), long: []string{"users", "groups"}, partSize: size}
	r.visit = func(root Value) {
		root.Fields([]string{"users", "groups", "other"}, func(v Value) {
			v.Items(func(item Value) { got.Values[v.Key] = append(got.Values[v.Key], describe(item, 0)) })
		})
	}
	got.Whole = r.read()
	if got.Faults = report.Errors > 0; got.Faults {
		return reading{Faults: true}
	}
	return got
}

// The parser's reading of the whole text is the answer, wherever the text is cut.
func FuzzParts(f *testing.F) {
	add := func(text string) {
		for _, size := range []uint8{0, 7, 40} {
			f.Add(text, size)
		}
	}
	for _, s := range shapes {
		add(written(s.frame, s.entry, 6))
	}
	for _, text := range []string{
		"users:\n- \"a\n- b\"\n- c\n", "users:\n- [a,\n- b]\n", "other: |\n - a\n - b\n", "other: a [b,\n c, d]\n", "users: [a] # [b, c, d\n",
		"users: [a:'b, c, d', e]", "users: [a, b]\nusers: [c, d]\n", "users: [a,, b]", "users: [a, b", "users: [a, b]: c",
		"&r\nusers: [a, b]\nother: [*r]\n", "&r\nusers: [a, b]\nother: c\n", "users: [*a, &a b, c]", "users: &a [&a b, c, *a]",
		"x-a: &a [&b a, *b, &b c, *b]\nx-b: &b d\nusers: *a\n", "<<: {users: [a]}\nusers: [b, c]\n", "a: b\n...\n%YAML 1.1\n---\nusers: [a, b]\n",
	} {
		add(text)
	}
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		// A %TAG does not reach later parts. Line ends are LF in decoded text, but for two that only the parser counts.
		decoded, ok := Decode("f", []byte(text), &Report{})
		if text = string(decoded); !ok || strings.Contains(text, "%TAG") || strings.ContainsAny(strings.TrimSuffix(text, "\u2028\n"), "\u2028\u2029\ufeff") {
			return
		}
		if diff := cmp.Diff(readInParts(text, MaxSize), readInParts(text, 1+int(size))); diff != "" {
			t.Errorf("%q: -whole +parts:\n%s", text, diff)
		}
	})
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// However a list is written, the memory in use is that of a few parts, and not of the list.
func TestALongListIsNeverAllInMemory(t *testing.T) {
	const size, parts = 512, 200
	for name, s := range shapes {
		entries := parts * size / len(s.entry)
		var report Report
		r := &yamlReader{document: newDocument("f", NewText([]byte(written(s.frame, s.entry, entries))), &report), long: []string{"users"}, partSize: size}
		before, most, seen := liveHeap(), 0, 0
		r.visit = func(root Value) {
			root.Fields([]string{"users", "groups", "other"}, func(v Value) {
				if v.Key == "users" {
					v.Items(func(Value) {
						if seen++; seen == 1 || seen == entries {
							most = max(most, liveHeap()-before)
						}
					})
				}
			})
		}
		if !r.read() || seen != entries+1 || report.Errors > 0 {
			t.Errorf("%s: read %d entries of %d: %v", name, seen, entries+1, report.Err())
		}
		// The whole tree would take 15 times the text, or more.
		if most > 2*parts*size {
			t.Errorf("%s: %d bytes were in use for a text of %d", name, most, parts*size)
		}
	}
}

func TestAFaultInALaterPartHasItsLine(t *testing.T) {
	block, brackets := strings.Repeat("  - {id: a}\n", 9000), strings.Repeat("  {id: a},\n", 9000)
	for text, want := range map[string]string{
		"users:\n" + block + "  - id: b\n   name: c\n" + block:            "f:9003: not valid YAML: did not find expected '-' indicator",
		"users:\n" + block + "  - *b\n" + block:                           "f:9002: an alias with no anchor before it",
		"users:\n" + block + "  - {id: 'b}\n" + block:                     "f:9002: not valid YAML: a quote is not closed",
		"users:\n" + block + "users:\n" + block:                           `f:9002: key "users" is given twice; the first is on line 1`,
		"users: [\n" + brackets + "  {id: b} {id: c},\n" + brackets + "]": "f:9002: not valid YAML: did not find expected ',' or ']'",
	} {
		var report Report
		ReadYAML("f", NewText([]byte(text)), &report, []string{"users"}, func(root Value) { root.Fields([]string{"users"}, func(Value) {}) })
		if err := report.Err(); report.Errors != 1 || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestYAMLThatCannotBeCutIsRefusedUnparsed(t *testing.T) {
	text := NewText([]byte("users:\n- id: a\n- allow: [" + strings.Repeat("1,", maxValues) + "1]\n"))
	var report Report
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	ok := ReadYAML("f", text, &report, []string{"users"}, func(Value) {})
	runtime.ReadMemStats(&after)
	if ok || fmt.Sprint(report.Err()) != "f:3: "+errTooMany.Error() {
		t.Errorf("got %v, %v", ok, report.Err())
	}
	if spent := after.TotalAlloc - before.TotalAlloc; spent > 10*uint64(text.Size()) {
		t.Errorf("took %d bytes for a text of %d", spent, text.Size())
	}
}

func TestOnlyJSONThatIsHeldCountsTowardsTheLimit(t *testing.T) {
	for key, want := range map[string]error{"users": nil, "other": errTooMany} {
		r := &jsonReader{long: []string{"users"}, visit: func(*yaml.Node) {}, held: maxValues - 1000}
		r.decoder = json.NewDecoder(strings.NewReader(`{"` + key + `": [` + strings.Repeat("1,", 5000) + "1]}"))
		if _, err := r.value(0, nil); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", key, err, want)
		}
	}
}
