package textfile

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// ReadYAML visits the root of each document in decoded text. It returns false if the
// text could not be read to its end.
//
// A syntax tree is some thirty times the size of its text, so the top-level lists
// named in long come in parts: each part is a root that holds the next few entries.
// A root and its values last only until visit returns.
func ReadYAML(file string, text Text, report *Report, long []string, visit func(root Value)) bool {
	doc := newDocument(file, text, report)
	doc.cuts = findCuts(text, long)
	decoder := yaml.NewDecoder(doc.cuts.reader(text))
	for doc.budget >= 0 {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return true
		}
		if err != nil {
			whole, _ := io.ReadAll(text.Reader()) // only to find the line
			doc.syntaxError(whole, err)
			return false
		}
		root := document.Content[0]
		if v, ok := (Value{node: root, doc: doc}).child("", root); ok && v.node.Tag != "!!null" {
			visit(v)
		}
	}
	return false
}

var (
	yamlError     = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
	// noBreakSpace finds one in an indentation, or after a key or a dash.
	noBreakSpace = regexp.MustCompile(`(?m)^[ -]*(?:\w+:)?\x{a0}`)
)

func (d *document) syntaxError(text []byte, err error) {
	match := yamlError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(match[1])
	line, cause := d.cuts.fileLine(max(line, 1)), match[2]
	if anchor := unknownAnchor.FindStringSubmatch(cause); anchor != nil {
		// The name is left out: it may be a password that starts with a star.
		before, _, _ := bytes.Cut(text, []byte("*"+anchor[1]))
		d.report.Errorf(Place{d.file, 1 + bytes.Count(before, []byte("\n"))},
			"an alias with no anchor before it; a value that starts with * needs quotes")
		return
	}
	line = d.faultyLine(text, line, cause)
	switch pasted := noBreakSpace.FindIndex(text); {
	case pasted != nil:
		// It looks like a space, and the parser stumbles only on a later line.
		line = 1 + bytes.Count(text[:pasted[0]], []byte("\n"))
		cause = "a no-break space (U+00A0), as in text copied from a page; type an ordinary space"
	case strings.Contains(cause, "alphabetic or numeric"):
		cause = "a value that starts with * or & needs quotes"
	case strings.Contains(cause, "cannot start any token"), strings.Contains(cause, "tab character"):
		cause += "; indent with spaces, not tabs, and quote a value that starts with @, % or `"
	case strings.Contains(cause, "unexpected end of stream"), strings.Contains(cause, "unexpected document indicator"):
		cause = "a quote is not closed"
	case strings.Contains(cause, "expected key"), strings.Contains(cause, "'-' indicator"), strings.Contains(cause, "not allowed in this context"):
		cause += "; check the indentation, and quote a value that holds \": \""
	}
	d.report.Errorf(Place{d.file, line}, "not valid YAML: %s", cause)
}

// faultyLine mends the parser's line. For a block that goes wrong the parser names the
// line before the block starts, which may be thousands of lines early. The fault is on
// the first line that gives the same error when the text ends there.
func (d *document) faultyLine(text []byte, line int, cause string) int {
	low, high := line, bytes.Count(bytes.TrimSuffix(text, []byte("\n")), []byte("\n"))+1
	if strings.HasPrefix(cause, "did not find expected ',' or") {
		return min(line+1, high) // where the bracket opens
	}
	if !strings.Contains(cause, "expected key") && !strings.Contains(cause, "'-' indicator") {
		return min(line, high)
	}
	// The fault is in the part that the block starts in, so only that part is read again.
	first, part := d.cuts.part(text, line+1)
	lines := bytes.SplitAfter(part, []byte("\n"))
	high = min(high, first+len(lines)-1)
	for low = max(low, first); low < high; {
		middle := (low + high) / 2
		// An alias may have its anchor in an earlier part; as plain text it parses the same.
		head := bytes.ReplaceAll(bytes.Join(lines[:middle-first+1], nil), []byte("*"), []byte("x"))
		var root yaml.Node
		if err := yaml.Unmarshal(head, &root); err != nil && strings.HasSuffix(err.Error(), cause) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return high
}
