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

const xmlDeclaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

// element is an XML element. Its name is local and in lower case.
type element struct {
	space, name, text string
	attrs             []xml.Attr
	children          []*element
}

func parseXML(data []byte, rootName string) (*element, error) {
	if err := checkSize(data); err != nil {
		return nil, err
	}
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = charset.NewReaderLabel
	open := []*element{{}}
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("%s: %s", rootName, excerpt(err.Error()))
		}
		top := open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			if len(open) > MaxDepth {
				return nil, fmt.Errorf("XML nested too deeply: the limit is %d", MaxDepth)
			}
			e := &element{space: t.Name.Space, name: strings.ToLower(t.Name.Local), attrs: t.Attr}
			top.children = append(top.children, e)
			open = append(open, e)
		case xml.EndElement:
			top.text = strings.TrimSpace(top.text)
			open = open[:len(open)-1]
		case xml.CharData:
			top.text += string(t)
		case xml.Directive:
			return nil, errors.New("XML with a DTD is not accepted")
		}
	}
	if roots := open[0].children; len(roots) != 1 || roots[0].name != rootName {
		return nil, fmt.Errorf("XML root element is not %s", rootName)
	}
	return open[0].children[0], nil
}

func (e *element) attr(name string) string {
	for _, a := range e.attrs {
		if strings.EqualFold(a.Name.Local, name) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// all yields the elements of that name at any depth below e, in document order.
func (e *element) all(name string) iter.Seq[*element] {
	return func(yield func(*element) bool) { e.walk(name, yield) }
}

func (e *element) walk(name string, yield func(*element) bool) bool {
	for _, c := range e.children {
		if c.name == name && !yield(c) || !c.walk(name, yield) {
			return false
		}
	}
	return true
}

// find returns the first element of that name below e, or nil.
func (e *element) find(name string) *element {
	for c := range e.all(name) {
		return c
	}
	return nil
}

func (e *element) encrypted() bool {
	return strings.EqualFold(e.attr("type"), "Encrypted") || e.name == "encrypteddata" || e.find("encrypteddata") != nil
}

// value is the element's text, be it bare or wrapped in a child such as mcpttBoolean.
func (e *element) value() (string, error) {
	if e.encrypted() {
		return "", fmt.Errorf("%w in %s", ErrEncrypted, excerpt(e.name))
	}
	if e.text == "" && len(e.children) > 0 {
		return e.children[0].text, nil
	}
	return e.text, nil
}

// xmlWriter builds a document. Markup goes through raw, and all else through text.
type xmlWriter struct{ bytes.Buffer }

func newXML(root string) *xmlWriter {
	w := new(xmlWriter)
	w.Grow(768)
	w.raw(xmlDeclaration, root)
	return w
}

func (w *xmlWriter) raw(pieces ...string) {
	for _, s := range pieces {
		w.WriteString(s)
	}
}

// text writes s escaped, between two pieces of markup.
func (w *xmlWriter) text(before, s, after string) {
	w.WriteString(before)
	_ = xml.EscapeText(w, []byte(s)) // A buffer takes every write.
	w.WriteString(after)
}
