package sipmsg

import (
	"bytes"
	"encoding/xml"
)

const xmlDeclaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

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
