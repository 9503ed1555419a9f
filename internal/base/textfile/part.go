package textfile

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// part is the YAML between two cuts, with all that it takes to parse it by itself.
type part struct {
	from, to   int
	start, end cut
	// line is the one that the part starts on, and margin the indent of the top-level keys.
	line, margin int
	// anchors holds those of earlier parts that this one may name.
	anchors map[string]*yaml.Node
	// marker is the entry that is put after the last. The parser finds it at the end of a top-level
	// list only if the cut is between two entries of that list.
	marker string
}

var errBadCut = errors.New("the cut is not between two entries")

// opening declares an empty anchor for each earlier one. It comes as a first entry, or a first document.
func (p part) opening() string {
	var declared strings.Builder
	for _, name := range slices.Sorted(maps.Keys(p.anchors)) {
		declared.WriteString("&" + name + " 0,")
	}
	return p.start.opening(p.margin, "["+declared.String()+"]")
}

// text is what the parser is shown.
func (p part) text(body []byte) []byte {
	return slices.Concat([]byte(p.opening()), body, []byte(p.end.closing(p.marker)))
}

// shift is what turns a line of text into a line of the file.
func (p part) shift() int { return p.line - 1 - strings.Count(p.opening(), "\n") }

// parse returns the root of each document in the part, without what text added. After a cut in a
// list, the first root's first value is the rest of that list.
func (p part) parse(body []byte) ([]*yaml.Node, error) {
	roots, err := parseAll(p.text(body))
	if err != nil {
		return nil, err
	}
	if p.end.inList() {
		list := lastValue(roots)
		if list == nil || list.Kind != yaml.SequenceNode || len(list.Content) == 0 || list.Content[len(list.Content)-1].Value != p.marker {
			return nil, errBadCut
		}
		list.Content = list.Content[:len(list.Content)-1]
	}
	var declared *yaml.Node
	if p.start.inList() {
		list := roots[0].Content[1]
		declared, list.Content = list.Content[0], list.Content[1:]
	} else if p.start.kind == beforeDocument {
		declared, roots = roots[0], roots[1:]
	}
	earlier := map[*yaml.Node]*yaml.Node{}
	if declared != nil {
		for _, n := range declared.Content {
			earlier[n] = p.anchors[n.Anchor]
		}
	}
	settle(roots, p.shift(), earlier)
	return roots, nil
}

func parseAll(text []byte) (roots []*yaml.Node, err error) {
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, err
		}
		roots = append(roots, document.Content[0])
	}
}

// lastValue is nil unless the last root is a mapping with an entry.
func lastValue(roots []*yaml.Node) *yaml.Node {
	if len(roots) == 0 {
		return nil
	}
	if root := roots[len(roots)-1]; root.Kind == yaml.MappingNode && len(root.Content) > 0 {
		return root.Content[len(root.Content)-1]
	}
	return nil
}

// settle gives nodes their lines in the file, and leads aliases to the anchors of earlier parts.
func settle(nodes []*yaml.Node, shift int, earlier map[*yaml.Node]*yaml.Node) {
	for _, n := range nodes {
		n.Line += shift
		if n.Kind == yaml.AliasNode && earlier[n.Alias] != nil {
			n.Alias = earlier[n.Alias]
		}
		settle(n.Content, shift, earlier)
	}
}

// readAgain returns the entries that a part has of a list that began before it.
func (d *document) readAgain(p part) []*yaml.Node {
	body := make([]byte, p.to-p.from)
	_, err := io.ReadFull(d.text.section(p.from, p.to), body)
	var roots []*yaml.Node
	if err == nil {
		roots, err = p.parse(body)
	}
	if err != nil {
		d.report.Errorf(Place{d.file, p.line}, "the file changed while it was read: %v", Cause(err))
		d.budget = -1
		return nil
	}
	return roots[0].Content[1].Content
}
