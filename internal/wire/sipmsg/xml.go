package sipmsg

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"golang.org/x/net/html/charset"
)

// node is an XML element without its children. Names are local. Its strings may
// share a copy of the whole document, so those that leave the package are cloned.
type node struct {
	name, text string
	attrs      []field // without namespace declarations
	size       int32   // nodes in the element, itself included
	extension  bool    // in Mayday's namespace
}

// element is a node followed by all that lies below it, in document order.
type element []node

// siblings is a run of elements.
type siblings []node

func parseXML(data []byte, rootName string) (element, error) {
	if err := checkSize(data); err != nil {
		return nil, err
	}
	top, plain := scanPlainXML(string(data))
	if !plain {
		var err error
		if top, err = decodeXML(data); err != nil {
			return nil, fmt.Errorf("%s: %w", rootName, err)
		}
	}
	root, rest := top.cut()
	if root == nil || len(rest) > 0 || !root.is(rootName) {
		return nil, fmt.Errorf("XML root element is not %s", rootName)
	}
	return root, nil
}

// decodeXML reads any document, and is the judge of what is malformed.
func decodeXML(data []byte) (siblings, error) {
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = charset.NewReaderLabel
	var (
		nodes siblings
		open  []int
		texts [MaxDepth + 1][]byte // by depth
	)
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return nodes, nil
		} else if err != nil {
			return nil, errors.New(excerpt(err.Error()))
		}
		switch t := token.(type) {
		case xml.StartElement:
			if len(open) == MaxDepth {
				return nil, fmt.Errorf("XML nested too deeply: the limit is %d", MaxDepth)
			}
			n := node{name: t.Name.Local, extension: t.Name.Space == namespaceMayday}
			for _, a := range t.Attr {
				if a.Name.Space != "xmlns" && a.Name.Local != "xmlns" {
					n.attrs = append(n.attrs, field{a.Name.Local, a.Value})
				}
			}
			open, nodes = append(open, len(nodes)), append(nodes, n)
		case xml.EndElement:
			depth := len(open)
			at := open[depth-1]
			nodes[at].text, nodes[at].size = string(bytes.TrimSpace(texts[depth])), int32(len(nodes)-at)
			open, texts[depth] = open[:depth-1], texts[depth][:0]
		case xml.CharData:
			texts[len(open)] = append(texts[len(open)], t...)
		case xml.Directive:
			return nil, errors.New("XML with a DTD is not accepted")
		}
	}
}

// cut returns the first element, or nil, and those after it.
func (s siblings) cut() (element, siblings) {
	if len(s) == 0 {
		return nil, nil
	}
	return element(s[:s[0].size]), s[s[0].size:]
}

func (e element) below() siblings { return siblings(e[1:]) }

// name is the local name in lower case.
func (e element) name() string { return strings.ToLower(e[0].name) }

func (e element) is(name string) bool { return sameName(e[0].name, name) }

func (e element) attr(name string) string { return strings.TrimSpace(fields(e[0].attrs).first(name)) }

// all yields the elements of that name at any depth below e, but none inside another.
func (e element) all(name string) iter.Seq[element] {
	return func(yield func(element) bool) {
		for rest := e.below(); len(rest) > 0; {
			found, after := rest.cut()
			if !found.is(name) {
				after = rest[1:]
			} else if !yield(found) {
				return
			}
			rest = after
		}
	}
}

// find returns the first element of that name below e, or nil.
func (e element) find(name string) element {
	for found := range e.all(name) {
		return found
	}
	return nil
}

func (e element) encrypted() bool {
	return strings.EqualFold(e.attr("type"), "Encrypted") || e.find("EncryptedData") != nil
}

// value is the element's text, be it bare or wrapped in a child such as mcpttBoolean.
func (e element) value() (string, error) {
	if e.encrypted() {
		return "", fmt.Errorf("%w in %s", ErrEncrypted, excerpt(e.name()))
	}
	if e[0].text == "" && len(e) > 1 {
		return e[1].text, nil
	}
	return e[0].text, nil
}
