package sipmsg

import (
	"errors"
	"strings"
)

// ParseResourceList returns the URI of every entry in a resource-lists body (RFC 4826).
func ParseResourceList(data []byte) ([]string, error) {
	root, err := parseXML(data, "resource-lists")
	if err != nil {
		return nil, err
	}
	if root.encrypted() {
		return nil, ErrEncrypted
	}
	var uris []string
	for entry := range root.all("entry") {
		uri := entry.attr("uri")
		if uri == "" {
			return nil, errors.New("resource list entry without a uri")
		}
		uris = append(uris, strings.Clone(uri))
	}
	return uris, nil
}

// MarshalResourceList writes a resource-lists body with one list.
func MarshalResourceList(uris ...string) []byte {
	w := newXML(`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`)
	for _, uri := range uris {
		w.text(`<entry uri="`, uri, `"/>`)
	}
	w.raw("</list></resource-lists>")
	return w.Bytes()
}
