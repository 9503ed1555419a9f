package directory

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"

	"mcptt.example/mayday/internal/base/textfile"
)

// Bounds on one XML document.
const (
	maxXMLDepth    = 64
	maxXMLElements = 1 << 20
)

// element is a node of an XML document. Its methods take nil for an absent element.
type element struct {
	name     xml.Name
	attrs    []xml.Attr
	text     []byte
	children []*element
	at       textfile.Place
	report   *textfile.Report
}

// readXML returns false if the document could not be read.
func (b *builder) readXML(name string, text textfile.Text, inFolder bool) bool {
	root := parseXML(name, text, b.report)
	switch {
	case root == nil:
		return false
	case !root.isStandard():
	case root.is("group"):
		b.readGroupDocument(root)
		return true
	case root.is("mcptt-user-profile"):
		b.readProfile(root)
		return true
	case root.is("service-configuration-info"):
		b.readServiceConfiguration(root)
		return true
	}
	// An export holds other documents too, such as UE configuration.
	say := b.report.Errorf
	if inFolder {
		say = b.report.Warnf
	}
	say(root.at, "not read: <%s> in namespace %s is no MCPTT group document, user profile or service configuration",
		root.name.Local, textfile.Quote(root.name.Space))
	return inFolder
}

// parseXML expands no entity that a document declares, and fetches nothing.
func parseXML(file string, text textfile.Text, report *textfile.Report) *element {
	decoder := xml.NewDecoder(text.Reader())
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	open := []*element{{}}
	for count := 0; ; {
		line, _ := decoder.InputPos()
		at, parent := textfile.Place{File: file, Line: line}, open[len(open)-1]
		token, err := decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			e := &element{name: token.Name, attrs: token.Attr, at: at, report: report}
			parent.children = append(parent.children, e)
			open = append(open, e)
			if count++; count > maxXMLElements || len(open) > maxXMLDepth {
				err = errors.New("too many elements, or nested too deep")
			} else if len(open[0].children) > 1 {
				err = errors.New("a second root element; put each document in its own file")
			}
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			if len(parent.text) > 0 || len(bytes.TrimSpace(token)) > 0 {
				parent.text = append(parent.text, token...)
			}
		}
		if errors.Is(err, io.EOF) {
			if len(parent.children) == 1 {
				return parent.children[0]
			}
			err = errors.New("no root element")
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			at.Line, err = syntax.Line, errors.New(strings.ToValidUTF8(syntax.Msg, "?"))
		}
		if err != nil {
			report.Errorf(at, "not valid XML: %v", err)
			return nil
		}
	}
}

// sameName takes <OnNetwork> for <on-network>: the schemas and their prose differ.
func sameName(a, b string) bool {
	for {
		a, b = strings.TrimLeft(a, "-_ "), strings.TrimLeft(b, "-_ ")
		if a == "" || b == "" || unicode.ToLower(rune(a[0])) != unicode.ToLower(rune(b[0])) {
			return a == b
		}
		a, b = a[1:], b[1:]
	}
}

func (e *element) is(name string) bool { return sameName(e.name.Local, name) }

// isStandard keeps a vendor's or another service's element from granting a right by
// its name alone. Exports mix up the standard namespaces, so any of those will do.
func (e *element) isStandard() bool {
	space := strings.ToLower(strings.TrimSpace(e.name.Space))
	return space == "" || strings.HasPrefix(space, "urn:oma:xml:") || strings.HasPrefix(space, "urn:ietf:params:xml:ns:") ||
		strings.HasPrefix(space, "urn:3gpp:") && strings.Contains(space, "mcptt")
}

// all returns the elements at a path below e.
func (e *element) all(path ...string) []*element {
	if e == nil {
		return nil
	}
	if len(path) == 0 {
		return []*element{e}
	}
	var found []*element
	for _, child := range e.children {
		switch {
		case !child.is(path[0]):
		case child.isStandard():
			found = append(found, child.all(path[1:]...)...)
		default:
			child.warnf("is ignored: its namespace %s is not one of MCPTT", textfile.Quote(child.name.Space))
		}
	}
	return found
}

// first returns the first element at a path below e, or nil.
func (e *element) first(path ...string) *element {
	if found := e.all(path...); len(found) > 0 {
		return found[0]
	}
	return nil
}

func (e *element) attr(name string) string {
	i := slices.IndexFunc(e.attrs, func(a xml.Attr) bool { return a.Name.Space == "" && sameName(a.Name.Local, name) })
	if i < 0 {
		return ""
	}
	return textfile.Trim(e.attrs[i].Value)
}

// value is the text on one line, however the document is wrapped.
func (e *element) value() string {
	if e == nil {
		return ""
	}
	isGap := func(r rune) bool { return r == ' ' || unicode.IsControl(r) }
	return textfile.Trim(strings.Join(strings.FieldsFunc(string(e.text), isGap), " "))
}

func (e *element) errorf(format string, args ...any) {
	e.report.Errorf(e.at, "<%s> "+format, append([]any{e.name.Local}, args...)...)
}

func (e *element) warnf(format string, args ...any) {
	e.report.Warnf(e.at, "<%s> "+format, append([]any{e.name.Local}, args...)...)
}

// parseElement gives the zero value for an absent element, and for a bad one, which it reports.
func parseElement[T any](e *element, parse func(string) (T, error)) (value T) {
	if e == nil {
		return value
	}
	value, err := parse(e.value())
	if err != nil {
		e.report.Errorf(e.at, "<%s>: %v", e.name.Local, err)
	}
	return value
}

// giveElement is give for an element, which says nothing if it is absent.
func giveElement[T any](m mention, key string, e *element, target *T, value T) {
	if e != nil {
		give(m, key, e.at, target, value)
	}
}

func (e *element) boolean() bool { return parseElement(e, textfile.ParseBool) }

// flag reads an element that is true by being there, unless it says otherwise.
func (e *element) flag() bool { return e != nil && (e.value() == "" || e.boolean()) }

func (e *element) number(high int) int {
	return parseElement(e, func(s string) (int, error) { return textfile.ParseInt(s, 0, high) })
}
