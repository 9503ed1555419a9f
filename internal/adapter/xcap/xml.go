package xcap

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"strconv"
	"strings"
	"time"
)

// element is XML to be written. Its zero value is left out.
type element struct {
	name string
	// attributes are names and values in turn.
	attributes []string
	text       string
	children   []element
}

func node(name string, children ...element) element { return element{name: name, children: children} }

func text(name, value string) element { return element{name: name, text: value} }

func number(name string, n int) element { return text(name, strconv.Itoa(n)) }

func boolean(name string, b bool) element { return text(name, strconv.FormatBool(b)) }

// duration writes an xs:duration.
func duration(name string, d time.Duration) element {
	return text(name, "PT"+strconv.FormatFloat(d.Seconds(), 'f', -1, 64)+"S")
}

func (e element) with(attributes ...string) element {
	e.attributes = attributes
	return e
}

func (e element) when(present bool) element {
	if !present {
		return element{}
	}
	return e
}

func (e element) write(w *bytes.Buffer, depth int) {
	if e.name == "" {
		return
	}
	indent := "\n" + strings.Repeat(" ", depth)
	w.WriteString(indent + "<" + e.name)
	for a := e.attributes; len(a) > 1; a = a[2:] {
		w.WriteString(" " + a[0] + `="`)
		_ = xml.EscapeText(w, []byte(a[1])) // A buffer takes every write.
		w.WriteByte('"')
	}
	w.WriteByte('>')
	_ = xml.EscapeText(w, []byte(e.text))
	before := w.Len()
	for _, child := range e.children {
		child.write(w, depth+1)
	}
	if w.Len() > before {
		w.WriteString(indent)
	}
	w.WriteString("</" + e.name + ">")
}

// Document is one configuration document.
type Document struct {
	Type string
	// ETag comes from the content, so all replicas agree on it, and a reload that changes nothing keeps it.
	ETag string
	Body []byte
}

func newDocument(mediaType string, root element) Document {
	w := bytes.NewBufferString(`<?xml version="1.0" encoding="UTF-8"?>`)
	root.write(w, 0)
	w.WriteByte('\n')
	sum := sha256.Sum256(w.Bytes())
	return Document{Type: mediaType, ETag: hex.EncodeToString(sum[:12]), Body: w.Bytes()}
}
