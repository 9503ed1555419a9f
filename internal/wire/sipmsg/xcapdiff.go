package sipmsg

import (
	"errors"
	"strings"
)

// TypeXCAPDiff is the media type of a NOTIFY about documents.
const TypeXCAPDiff = "application/xcap-diff+xml"

// XCAPDiff says which documents have changed (RFC 5874). It has no patches: the subscriber fetches them.
type XCAPDiff struct {
	Root      string
	Documents []DocumentChange
}

// DocumentChange names a document below the root. One that is new has no Previous, and one that has gone no ETag.
type DocumentChange struct{ Selector, Previous, ETag string }

// ParseXCAPDiff reads an xcap-diff body.
func ParseXCAPDiff(data []byte) (XCAPDiff, error) {
	root, err := parseXML(data, "xcap-diff")
	if err != nil {
		return XCAPDiff{}, err
	}
	diff := XCAPDiff{Root: strings.Clone(root.attr("xcap-root"))}
	for e := range root.all("document") {
		change := DocumentChange{strings.Clone(e.attr("sel")), strings.Clone(e.attr("previous-etag")), strings.Clone(e.attr("new-etag"))}
		if change.Selector == "" {
			return XCAPDiff{}, errors.New("xcap-diff document without a sel")
		}
		diff.Documents = append(diff.Documents, change)
	}
	return diff, nil
}

// Marshal writes the xcap-diff body.
func (d XCAPDiff) Marshal() []byte {
	w := newXML(`<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff"`)
	w.text(` xcap-root="`, d.Root, `">`)
	for _, change := range d.Documents {
		w.text(`<document sel="`, change.Selector, `"`)
		if change.Previous != "" {
			w.text(` previous-etag="`, change.Previous, `"`)
		}
		if change.ETag != "" {
			w.text(` new-etag="`, change.ETag, `"`)
		}
		w.raw("/>")
	}
	w.raw("</xcap-diff>")
	return w.Bytes()
}
