package textfile

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"

	"go.yaml.in/yaml/v3"
)

const (
	// partSize is about how much text goes into one part of a long list.
	partSize = 32 << 10
	// maxValues bounds what is in memory at once, at some 200 bytes each.
	maxValues = 5_000_000
)

var errTooMany = fmt.Errorf("more than %d values would be in memory at once, as only a list directly under a top-level key "+
	"is read a part at a time; divide the long entry, or write out what the anchors hold", maxValues)

// ReadYAML visits the root of each document in decoded text. It returns false if the
// text could not be read to its end.
//
// A syntax tree is 15 to 100 times the size of its text, so the parser is given the text in
// parts. The top-level lists named in long are visited in parts too: each is a root that holds
// the next few entries, and comes before the root with the other keys. Any other long top-level
// list stays in the file until it is read. A root and its values last only until visit returns.
func ReadYAML(file string, text Text, report *Report, long []string, visit func(root Value)) bool {
	r := &yamlReader{document: newDocument(file, text, report), long: long, visit: visit, partSize: partSize}
	return r.read()
}

type yamlReader struct {
	*document
	long     []string
	visit    func(root Value)
	partSize int
	anchors  anchors
	buffer   []byte

	// root gathers the keys of a document that has been cut, and held counts their nodes.
	root *yaml.Node
	held int
	// The list that the last cut was in, and its key.
	key, list *yaml.Node
}

func (r *yamlReader) read() bool {
	r.anchors, r.rest = anchors{text: r.text, byName: map[string]anchor{}}, map[*yaml.Node][]part{}
	for p := (part{line: 1, marker: rand.Text()}); r.budget >= 0; {
		body, roots, ok := r.parseNext(&p)
		if !ok {
			return false
		}
		if p.end.inList() {
			p.margin = margin(roots[len(roots)-1])
		}
		r.take(p, roots)
		if p.end.kind == noCut {
			return r.budget >= 0
		}
		p.from, p.start, p.line = p.to, p.end, p.line+bytes.Count(body, []byte("\n"))
	}
	return false
}

// margin is the indent of a mapping's keys.
func margin(mapping *yaml.Node) int {
	switch {
	case mapping.Style&yaml.FlowStyle != 0:
		return 0
	case mapping.Anchor != "" || mapping.Style&yaml.TaggedStyle != 0:
		return mapping.Content[0].Column - 1 // The mapping's own column is that of its anchor or tag.
	}
	return mapping.Column - 1
}

// parseNext finds the end of the part that p starts, and parses it. After an error it tries a cut twice
// as far on, since only the end of the file shows that the fault is the text's and not the cut's.
func (r *yamlReader) parseNext(p *part) (body []byte, roots []*yaml.Node, ok bool) {
	var fault error
	var faulty part
	var faultyText []byte
	for least := r.partSize; ; least = 2 * len(body) {
		var err error
		if body, err = r.nextBody(p, least); err != nil {
			if fault != nil && errors.Is(err, errTooMany) {
				break
			}
			// The part may start with short entries, but its middle is in the long one.
			r.report.Errorf(Place{r.file, p.line + bytes.Count(body[:len(body)/2], []byte("\n"))}, "%v", Cause(err))
			return nil, nil, false
		}
		p.anchors = r.anchors.namedIn(body)
		switch roots, err = p.parse(body); {
		case err == nil && (!p.end.inList() || !r.anchors.mayBeNamed(roots[len(roots)-1])):
			return body, roots, true
		case err == nil || errors.Is(err, errBadCut):
			fault = nil
		case fault == nil || err.Error() != fault.Error():
			fault, faulty, faultyText = err, *p, p.text(body)
		}
		if p.end.kind == noCut {
			break
		}
	}
	line, cause := explain(faultyText, fault)
	r.report.Errorf(Place{r.file, max(line+faulty.shift(), p.line)}, "%s", cause)
	return nil, nil, false
}

// nextBody ends p at the first cut after least bytes, or at the end of the file, and returns its text.
func (r *yamlReader) nextBody(p *part, least int) ([]byte, error) {
	opening, left := p.start.opening(p.margin, "[]"), r.text.size-p.from
	for size := least + least/4 + 1; ; size *= 2 {
		size = min(size, left)
		r.buffer = slices.Grow(append(r.buffer[:0], opening...), size)[:len(opening)+size]
		body := r.buffer[len(opening):]
		if _, err := io.ReadFull(r.text.section(p.from, r.text.size), body); err != nil {
			return nil, err
		}
		if p.end = guessCut(r.buffer, len(opening)+least); p.end.kind != noCut {
			body = body[:p.end.offset-len(opening)]
		}
		// Text has no more values than bytes, so most parts need no counting.
		if room := maxValues - r.held - r.anchors.values; len(body) > room && estimateValues(body) > room {
			return body, errTooMany
		}
		if p.end.kind != noCut || size == left {
			p.to = p.from + len(body)
			return body, nil
		}
	}
}

// take visits what a part completes, and holds the rest.
func (r *yamlReader) take(p part, roots []*yaml.Node) {
	for i, root := range roots {
		continues, goesOn := i == 0 && p.start.inList(), i == len(roots)-1 && p.end.inList()
		if !continues && !goesOn {
			if p.end.kind != noCut {
				r.anchors.keep(root)
			}
			r.visitRoot(root)
			continue
		}
		pairs := root.Content
		if continues {
			r.continueList(p, pairs[1])
			pairs = pairs[2:]
		} else {
			r.root = &yaml.Node{Kind: yaml.MappingNode, Line: root.Line}
		}
		for pair := range slices.Chunk(pairs, 2) {
			r.hold(pair[0], pair[1])
		}
		if !goesOn {
			r.endDocument()
		}
	}
}

func (r *yamlReader) isLong(key *yaml.Node) bool {
	return key.Kind == yaml.ScalarNode && slices.Contains(r.long, Keyword(key.Value))
}

func (r *yamlReader) continueList(p part, entries *yaml.Node) {
	r.anchors.keep(entries)
	if !r.isLong(r.key) || r.anchors.mayBeNamed(r.list) {
		r.rest[r.list] = append(r.rest[r.list], p)
	}
	if r.isLong(r.key) {
		r.visitList(r.key, entries)
	}
}

func (r *yamlReader) hold(key, value *yaml.Node) {
	r.key, r.list = key, value
	r.held += r.anchors.keep(key)
	if values := r.anchors.keep(value); value.Kind == yaml.SequenceNode && r.isLong(key) {
		r.visitList(key, value)
		value = &yaml.Node{Kind: yaml.SequenceNode, Line: value.Line} // The key stays, to show a repeat of it.
	} else {
		r.held += values
	}
	r.root.Content = append(r.root.Content, key, value)
}

func (r *yamlReader) endDocument() {
	r.visitRoot(r.root)
	for _, n := range r.root.Content {
		if !r.anchors.mayBeNamed(n) {
			delete(r.rest, n)
		}
	}
	r.root, r.held = nil, 0
}

func (r *yamlReader) visitList(key, list *yaml.Node) {
	r.visitRoot(&yaml.Node{Kind: yaml.MappingNode, Line: key.Line, Content: []*yaml.Node{key, list}})
}

func (r *yamlReader) visitRoot(root *yaml.Node) {
	if v, ok := (Value{node: root, doc: r.document}).child("", root); ok && v.node.Tag != "!!null" {
		r.visit(v)
	}
}
