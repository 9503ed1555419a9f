package textfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// maxDepth bounds the nesting of merge keys, and of JSON.
const maxDepth = 32

// document is what the values of one file share.
type document struct {
	file   string
	report *Report
	text   Text
	// rest holds the later parts of each list that was left in the file.
	rest map[*yaml.Node][]part
	// budget is how much may still be read. Aliases spend it without adding text.
	budget int
}

func newDocument(file string, text Text, report *Report) *document {
	return &document{file: file, report: report, text: text, budget: 1_000_000 + 2*text.size}
}

// Value is one value of a YAML or JSON file. Its methods report what is wrong with
// it and go on, so that a reader needs no error handling.
type Value struct {
	// Key starts each message about the value.
	Key  string
	node *yaml.Node
	doc  *document
	// secret keeps the keys of a mapping out of messages.
	secret bool
}

// Secret returns a mapping whose unknown keys are not quoted, as one may be a secret.
func (v Value) Secret() Value {
	v.secret = true
	return v
}

// Place tells where the value is written.
func (v Value) Place() Place { return Place{v.doc.file, v.node.Line} }

// Errorf reports an error in the value.
func (v Value) Errorf(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if v.Key != "" {
		message = v.Key + ": " + message
	}
	v.doc.report.Errorf(v.Place(), "%s", message)
}

// Abandon reports an error after which no more of the file is read.
func (v Value) Abandon(format string, args ...any) {
	v.Errorf(format, args...)
	v.doc.budget = -1
}

// Len is about how many entries Items will visit, to make room for them.
func (v Value) Len() int { return len(v.node.Content) }

// IsScalar reports whether the value is neither a list nor a mapping.
func (v Value) IsScalar() bool { return v.node.Kind == yaml.ScalarNode }

// child follows an alias. It is false once the budget is spent.
func (v Value) child(key string, n *yaml.Node) (Value, bool) {
	if v.doc.budget < 0 {
		return Value{}, false
	}
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	if !v.spend(1 + len(n.Value)/32) {
		return Value{}, false
	}
	return Value{key, n, v.doc, v.secret}, true
}

// spend is false if that used the budget up.
func (v Value) spend(cost int) bool {
	if v.doc.budget -= cost; v.doc.budget < 0 {
		v.Errorf("aliases expand to far more than the file holds; write the entries out")
	}
	return v.doc.budget >= 0
}

// blank reports whether nothing is written for the value, and objects to text that
// YAML has taken for syntax. It quotes nothing, as the text may be a secret.
func (v Value) blank(key *yaml.Node) bool {
	n := v.node
	if n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.Tag, "!!") {
		v.Errorf("a value that starts with ! needs quotes")
		return true
	}
	if n.Tag != "!!null" {
		return false
	}
	comment := n.LineComment + key.LineComment
	if n.Value == "" && (n.Anchor != "" || comment == "#" || len(comment) > 1 && comment[1] != ' ') {
		v.Errorf("a value that starts with # or & needs quotes")
	}
	return true
}

// Fields visits the entries of a mapping, merged ones (<<) included, under the
// spelling that keys has. It reports other keys and repeated ones, and passes over
// an entry with no value. A key that starts with x- is a place for anchors.
func (v Value) Fields(keys []string, visit func(Value)) {
	v.fields(keys, make([]bool, len(keys)), 0, visit)
}

func (v Value) fields(keys []string, taken []bool, depth int, visit func(Value)) {
	if v.node.Kind != yaml.MappingNode {
		v.Errorf("want lines of the form \"key: value\", with keys such as %s", keys[0])
		return
	}
	if depth > maxDepth {
		v.Errorf("merge keys nest too deep, or an anchor merges itself")
		return
	}
	var merges []Value
	lines := append(make([]int, 0, 16), make([]int, len(keys))...) // on the stack, if it fits
	for pair := range slices.Chunk(v.node.Content, 2) {
		name, ok := v.child(v.Key, pair[0])
		value, valueOK := v.child(v.Key, pair[1])
		if !ok || !valueOK {
			return
		}
		if name.node.Tag == "!!merge" {
			merges = append(merges, value)
			continue
		}
		word := Keyword(name.node.Value)
		i := slices.Index(keys, word)
		switch {
		case i < 0:
			name.unknownKey(word, keys)
		case lines[i] != 0:
			name.Errorf("key %q is given twice; the first is on line %d", word, lines[i])
		default:
			lines[i], value.Key = name.Place().Line, keys[i]
			if !taken[i] && !value.blank(name.node) {
				visit(value)
			}
			taken[i] = true
		}
	}
	for _, merge := range merges {
		merge.each(func(m Value) { m.fields(keys, taken, depth+1, visit) })
	}
}

func (v Value) unknownKey(word string, keys []string) {
	if strings.HasPrefix(word, "x_") {
		return
	}
	// What follows the key may be a secret.
	written := Trim(v.node.Value)
	if i := strings.IndexAny(written, ":= "); i >= 0 && slices.Contains(keys, Keyword(written[:i])) {
		v.Errorf("write a colon and a space after the key %q", written[:i])
		return
	}
	if v.secret {
		v.Errorf("unknown key; %s", Hint(word, keys))
		return
	}
	if section, _, dotted := strings.Cut(word, "."); dotted && slices.Contains(keys, section) {
		v.Errorf("unknown key %s; indent what follows the dot under \"%s:\"", Quote(written), section)
		return
	}
	written, _, _ = strings.Cut(written, ":")
	v.Errorf("unknown key %s; %s", Quote(written), Hint(word, keys))
}

// Items visits the entries of a list. Anything else stands for a list of one.
func (v Value) Items(visit func(Value)) {
	v.each(func(item Value) {
		if !item.blank(v.node) {
			visit(item)
		}
	})
}

func (v Value) each(visit func(Value)) {
	if v.node.Kind != yaml.SequenceNode {
		visit(v)
		return
	}
	v.eachOf(v.node.Content, visit)
	for _, p := range v.doc.rest[v.node] {
		// Parsing again is work too, however little of the part is then looked at.
		if v.doc.budget >= 0 && v.spend((p.to-p.from)/256) {
			v.eachOf(v.doc.readAgain(p), visit)
		}
	}
}

func (v Value) eachOf(entries []*yaml.Node, visit func(Value)) {
	for _, n := range entries {
		item, ok := v.child(v.Key, n)
		if !ok {
			return
		}
		visit(item)
	}
}

// Text returns a scalar as it is written, whatever type YAML sees in it, less the
// space around it.
func (v Value) Text() (string, bool) {
	if !v.IsScalar() {
		v.Errorf("want a single value; one that starts with [ or { needs quotes")
		return "", false
	}
	text := Trim(v.node.Value)
	if strings.ContainsFunc(text, unicode.IsControl) {
		v.Errorf("holds a line break or another control character")
		return "", false
	}
	return text, true
}

// cutShort matches a comment that reads like the rest of a name: #1, # 12 or #B.
var cutShort = regexp.MustCompile(`^#(?:[^\s#]|\s*\d+\w?\s*$)`)

// WarnIfCut warns where YAML has taken the end of a name, as in Engine #1, for a comment.
func (v Value) WarnIfCut() {
	if n := v.node; n.LineComment != "" && n.Style == 0 && cutShort.MatchString(n.LineComment) {
		v.doc.report.Warnf(v.Place(), "%s: read as %s, since # starts a comment; if %s is meant, put it in quotes",
			v.Key, Quote(n.Value), Quote(n.Value+" "+n.LineComment))
	}
}

// Parse reads a scalar with parse. It reports a failure, and then gives the zero value.
func Parse[T any](v Value, parse func(string) (T, error)) (value T) {
	text, ok := v.Text()
	if !ok {
		return value
	}
	parsed, err := parse(text)
	if err != nil {
		v.Errorf("%v", err)
		return value
	}
	return parsed
}

// Bool reads the value with ParseBool.
func (v Value) Bool() bool { return Parse(v, ParseBool) }

// Int reads the value with ParseInt.
func (v Value) Int(low, high int) int {
	return Parse(v, func(s string) (int, error) { return ParseInt(s, low, high) })
}

// Choice reads the value with ParseChoice.
func (v Value) Choice(what string, choices ...string) string {
	return Parse(v, func(s string) (string, error) { return ParseChoice(s, what, choices) })
}
