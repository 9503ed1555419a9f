package textfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"go.yaml.in/yaml/v3"
)

// partEntries is how many entries go into one part of a long JSON list.
const partEntries = 128

// ReadJSON is ReadYAML for JSON, which a YAML parser reads only in part (it refuses
// escaped surrogate pairs) and could not deliver in parts.
func ReadJSON(file string, text Text, report *Report, long []string, visit func(root Value)) bool {
	r := &jsonReader{line: 1, long: long}
	r.decoder = json.NewDecoder(io.TeeReader(text.Reader(), &r.ahead))
	doc := newDocument(file, text, report)
	r.visit = func(root *yaml.Node) { visit(Value{node: root, doc: doc}) }
	r.decoder.UseNumber()
	root, err := r.value(0, nil)
	if err == nil {
		r.visit(root)
		if _, err = r.token(); errors.Is(err, io.EOF) {
			return doc.budget >= 0
		}
		err = errors.New("text follows the closing bracket")
	}
	if errors.Is(err, errTooMany) {
		report.Errorf(Place{file, r.line}, "%v", err)
		return false
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the file ends before its last bracket is closed")
	}
	report.Errorf(Place{file, r.line}, "not valid JSON: %v", err)
	return false
}

type jsonReader struct {
	decoder      *json.Decoder
	ahead        bytes.Buffer // what the decoder has read past offset
	offset, line int
	held         int // values in memory
	long         []string
	visit        func(*yaml.Node)
}

// token reads on, and keeps line at the token or at the fault.
func (r *jsonReader) token() (json.Token, error) {
	token, err := r.decoder.Token()
	offset := int(r.decoder.InputOffset())
	r.line += bytes.Count(r.ahead.Next(offset-r.offset), []byte("\n"))
	r.offset = offset
	return token, err
}

// value reads one value; key is set for the value of a long list's key.
func (r *jsonReader) value(depth int, key *yaml.Node) (*yaml.Node, error) {
	if depth > maxDepth {
		return nil, errors.New("nested too deep")
	}
	token, err := r.token()
	if err != nil {
		return nil, err
	}
	if r.held++; r.held > maxValues {
		return nil, errTooMany
	}
	n := &yaml.Node{Kind: yaml.ScalarNode, Line: r.line}
	switch token := token.(type) {
	case nil:
		n.Tag = "!!null"
	case string:
		n.Value, n.Style = token, yaml.DoubleQuotedStyle
	case json.Delim:
		n.Kind = yaml.SequenceNode
		if token == '{' {
			n.Kind = yaml.MappingNode
		}
		return n, r.entries(n, depth, key)
	default:
		n.Value = fmt.Sprint(token)
	}
	return n, nil
}

func (r *jsonReader) entries(n *yaml.Node, depth int, key *yaml.Node) error {
	for before := r.held; r.decoder.More(); {
		var longKey *yaml.Node
		if count := len(n.Content); depth == 0 && count%2 == 1 && slices.Contains(r.long, Keyword(n.Content[count-1].Value)) {
			longKey = n.Content[count-1]
		}
		entry, err := r.value(depth+1, longKey)
		if err != nil {
			return err
		}
		n.Content = append(n.Content, entry)
		if key != nil && n.Kind == yaml.SequenceNode && len(n.Content) == partEntries {
			r.visit(&yaml.Node{Kind: yaml.MappingNode, Line: key.Line, Content: []*yaml.Node{key, n}})
			n.Content, r.held = nil, before
		}
	}
	_, err := r.token()
	return err
}
