package sipmsg

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Message is a SIP request (Method is set) or reply (Status is set).
// Its strings share one copy of the headers: clone those that are kept for long.
type Message struct {
	Method, RequestURI string
	Status             int
	CallID             string
	FromURI, FromTag   string
	ToURI, ToTag       string
	CSeq               uint32
	CSeqMethod         string
	// Body aliases the bytes given to Parse.
	Body []byte

	fields fields
}

// Parse reads one whole SIP message (RFC 3261 7). On an error after the start
// line it also returns what it has read, so a reply can be told from a request.
func Parse(raw []byte) (*Message, error) {
	tooLarge := checkSize(raw)
	head, body := cutHead(bytes.TrimLeft(raw[:min(len(raw), MaxMessage)], "\r\n"))
	start, head := cutLine(head)
	m := new(Message)
	if err := m.readStartLine(start); err != nil {
		return nil, cmp.Or(tooLarge, err)
	}
	var fault error
	m.fields, fault = parseFields(make(fields, 0, strings.Count(head, "\n")+1), head)
	if err := cmp.Or(tooLarge, fault, m.readDialog()); err != nil {
		return m, err
	}
	return m, m.readBody(body)
}

// Header returns the first value of a header, in any letter case or compact form, or "".
func (m *Message) Header(name string) string { return m.fields.first(longName(name)) }

// List returns the values of all instances of a header, split at commas outside quotes and <>.
func (m *Message) List(name string) []string {
	name = longName(name)
	var list []string
	for _, f := range m.fields {
		if sameName(f.name, name) {
			list = appendList(list, f.value)
		}
	}
	return list
}

func (m *Message) readStartLine(line string) error {
	const version = "SIP/2.0"
	words := strings.Fields(line)
	switch {
	case len(words) >= 2 && strings.EqualFold(words[0], version):
		status, err := strconv.Atoi(words[1])
		if err != nil || status < 100 || status > 699 {
			return fmt.Errorf("bad status code '%s'", excerpt(words[1]))
		}
		m.Status = status
	case len(words) == 3 && strings.EqualFold(words[2], version) && isToken(words[0]) && !hasBreak(line):
		m.Method, m.RequestURI = strings.ToUpper(words[0]), words[1]
	default:
		return fmt.Errorf("not a SIP start line: '%s'", excerpt(line))
	}
	return nil
}

// readDialog reads the headers that place a message in a dialog and a transaction.
func (m *Message) readDialog() error {
	m.CallID = m.Header("Call-ID")
	m.FromURI, m.FromTag = address(m.Header("From"))
	m.ToURI, m.ToTag = address(m.Header("To"))
	if words := strings.Fields(m.Header("CSeq")); len(words) == 2 && isToken(words[1]) {
		if n, err := strconv.ParseUint(words[0], 10, 32); err == nil {
			m.CSeq, m.CSeqMethod = uint32(n), strings.ToUpper(words[1])
		}
	}
	switch {
	case m.CallID == "":
		return errors.New("missing Call-ID header")
	case m.FromURI == "":
		return errors.New("missing or malformed From header")
	case m.ToURI == "":
		return errors.New("missing or malformed To header")
	case m.CSeqMethod == "":
		return errors.New("missing or malformed CSeq header")
	case m.Method != "" && m.Method != m.CSeqMethod:
		return fmt.Errorf("CSeq names %s in a %s request", excerpt(m.CSeqMethod), excerpt(m.Method))
	}
	return nil
}

// Identities returns the URIs in a P-Asserted-Identity. That header has no parameters
// of its own (RFC 3325 9.1), so those of a bare URI are kept.
func Identities(header string) []string {
	values := appendList(nil, header)
	for i, value := range values {
		if strings.Contains(value, "<") {
			values[i], _ = address(value)
		}
	}
	return values
}

// address splits a From or To value. Without <>, all parameters are the header's (RFC 3261 20.10).
func address(value string) (uri, tag string) {
	uri, params, _ := cutOutside(value, ';')
	if _, inner, bracketed := cutOutside(uri, '<'); bracketed {
		var closed bool
		if uri, _, closed = strings.Cut(inner, ">"); !closed {
			return "", ""
		}
	}
	return strings.TrimSpace(uri), param(params, "tag")
}

// readBody holds the body to Content-Length. The proxy's POST stops at a NUL, and
// a body that has lost its end may have lost an indication with it.
func (m *Message) readBody(body []byte) error {
	for _, f := range m.fields {
		if !sameName(f.name, "Content-Length") {
			continue
		}
		n, err := strconv.ParseUint(f.value, 10, 31)
		if err != nil {
			return fmt.Errorf("bad Content-Length '%s'", excerpt(f.value))
		}
		if int(n) > len(body) || len(bytes.TrimSpace(body[n:])) > 0 {
			return fmt.Errorf("Content-Length is %d but the body has %d bytes", n, len(body))
		}
		body = body[:n]
	}
	if len(body) > 0 {
		m.Body = body
	}
	return nil
}
