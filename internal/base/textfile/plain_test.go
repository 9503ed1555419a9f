package textfile

import (
	"fmt"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
	"pgregory.net/rapid"
)

// outline writes all that Value reads of a tree.
func outline(n *yaml.Node, isKey bool) string {
	s := fmt.Sprintf("%d@%d %q", n.Kind, n.Line, n.Value)
	if !isKey && n.Tag == "!!null" || n.Tag == "!!merge" || n.Style&yaml.TaggedStyle != 0 {
		s += n.Tag
	}
	for i, child := range n.Content {
		s += "(" + outline(child, n.Kind == yaml.MappingNode && i%2 == 0) + ")"
	}
	return s
}

// agree holds plainParser to package yaml, and reports whether it took the text.
func agree(t rapid.TB, text string) bool {
	got := newPlainParser().parse([]byte(text), 1)
	if got == nil {
		return false
	}
	var want yaml.Node
	if err := yaml.Unmarshal([]byte(text), &want); err != nil {
		t.Fatalf("took %q, which is not YAML: %v", text, err)
	}
	if got, want := outline(got, false), outline(want.Content[0], false); got != want {
		t.Fatalf("%q:\ngot  %s\nwant %s", text, got, want)
	}
	return true
}

const plainSample = `users: # all
- id: sip:a@b # one
  name: Ünit 1, a#b [x]

  allow: [a, 'b c', "d: e", sip:f@g,]
  members:
    - {id: "x", more: [1, {}]}
    # between
    - - y
    - k:
        z
groups:
  - q
`

func TestPlainAgreesWithYAML(t *testing.T) {
	if !agree(t, plainSample) {
		t.Fatal("gave up on the sample")
	}
	pieces := append(strings.Split(" \n:#-,[]{}'\"\\&*!|>?%~a", ""), "", ": ", "- ", "\n  ", "\n    ", " #", "null", "k: ", "\n---\n")
	rapid.Check(t, func(t *rapid.T) {
		text := plainSample
		for range rapid.IntRange(1, 4).Draw(t, "edits") {
			runes := []rune(text)
			from := rapid.IntRange(0, len(runes)).Draw(t, "from")
			to := min(len(runes), from+rapid.IntRange(0, 3).Draw(t, "length"))
			text = string(runes[:from]) + rapid.SampledFrom(pieces).Draw(t, "piece") + string(runes[to:])
			agree(t, text)
		}
	})
}

func FuzzPlain(f *testing.F) {
	f.Add([]byte(plainSample))
	f.Add([]byte("a:\n- b: [c]\n  d: 'e'\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, ok := Decode("f", data, &Report{}); ok {
			agree(t, string(text))
		}
	})
}
