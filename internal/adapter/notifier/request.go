package notifier

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/wire/uri"

	"mcptt.example/mayday/internal/mcptt"
)

// maxSize keeps a request inside a UDP datagram and the proxy's TCP buffer. A larger
// one would make the proxy close the connection that every other request shares.
const maxSize = 60 << 10

// ErrInvalid marks a request that can never be sent, so a retry is pointless.
var ErrInvalid = errors.New("notifier: invalid request")

// Header is one further header field.
type Header struct{ Name, Value string }

// Request is a MESSAGE, or a NOTIFY in a subscription's dialog.
type Request struct {
	// Method is MESSAGE or NOTIFY.
	Method string
	// To and From are bare URIs. To is also the Request-URI.
	To, From string
	// Headers must not repeat those that the other fields give. A NOTIFY without
	// a Contact gets one that names From.
	Headers     []Header
	ContentType string
	Body        []byte
	// CallID, FromTag, ToTag and CSeq place a NOTIFY in its dialog.
	CallID, FromTag, ToTag string
	CSeq                   uint32
	// Class and Group give the request its turn. If Withdrawn is closed before that, it is not sent.
	Class     mcptt.NoticeClass
	Group     string
	Withdrawn <-chan struct{}
}

// build makes the message, with a Via that each connection fills in.
func (r Request) build() (*sip.Request, error) {
	if err := r.check(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	var to, from sip.Uri
	if err := errors.Join(parseURI("To", r.To, &to), parseURI("From", r.From, &from)); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return r.assemble(to, from), nil
}

func (r Request) assemble(to, from sip.Uri) *sip.Request {
	method := sip.RequestMethod(r.Method)
	if method != sip.NOTIFY {
		id := rand.Text()
		r.CallID, r.FromTag, r.ToTag, r.CSeq = id, id[:12], "", 1
	}
	toHeader := &sip.ToHeader{Address: to}
	if r.ToTag != "" {
		toHeader.Params = sip.HeaderParams{{K: "tag", V: r.ToTag}}
	}
	callID, hops := sip.CallIDHeader(r.CallID), sip.MaxForwardsHeader(70)
	msg := sip.NewRequest(method, to)
	msg.AppendHeader(&sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: "TCP"})
	msg.AppendHeader(&hops)
	msg.AppendHeader(&sip.FromHeader{Address: from, Params: sip.HeaderParams{{K: "tag", V: r.FromTag}}})
	msg.AppendHeader(toHeader)
	msg.AppendHeader(&callID)
	msg.AppendHeader(&sip.CSeqHeader{SeqNo: cmp.Or(r.CSeq, 1), MethodName: method})
	for _, h := range r.Headers {
		msg.AppendHeader(sip.NewHeader(h.Name, h.Value))
	}
	if r.ContentType != "" {
		msg.AppendHeader(sip.NewHeader("Content-Type", r.ContentType))
	}
	msg.SetBody(r.Body)
	return msg
}

// ping is an OPTIONS for the proxy itself.
func ping(addr string) *sip.Request {
	host, port, _ := sip.ParseAddr(addr) // New has checked it.
	return Request{Method: "OPTIONS"}.assemble(sip.Uri{Scheme: "sip", Host: host, Port: port},
		sip.Uri{Scheme: "sip", User: "mayday", Host: "mayday.invalid"})
}

func (r Request) check() error {
	switch {
	case r.Method != "MESSAGE" && r.Method != "NOTIFY":
		return fmt.Errorf("method %q is neither MESSAGE nor NOTIFY", r.Method)
	case r.Method == "NOTIFY" && (!isWord(r.CallID, "") || !isToken(r.FromTag) || !isToken(r.ToTag)):
		return errors.New("a NOTIFY needs a well-formed Call-ID and both tags")
	case len(r.Body) > 0 && r.ContentType == "":
		return errors.New("the body has no content type")
	case hasControl(r.ContentType):
		return errors.New("the content type has a control character")
	}
	size := len(r.Body) + len(r.ContentType) + 2*len(r.To) + 2*len(r.From) + len(r.CallID) + len(r.FromTag) + len(r.ToTag)
	for _, h := range r.Headers {
		switch {
		case !isToken(h.Name):
			return fmt.Errorf("header name %q is not a token", h.Name)
		case isOurs(h.Name):
			return fmt.Errorf("header %s is the notifier's to write", h.Name)
		case hasControl(h.Value):
			return fmt.Errorf("header %s has a control character", h.Name)
		}
		size += len(h.Name) + len(h.Value) + len(": \r\n")
	}
	if size > maxSize {
		return fmt.Errorf("%d bytes is more than the limit of %d", size, maxSize)
	}
	return nil
}

// parseURI refuses the characters that no URI may have (RFC 3986 2). Kamailio answers
// some of them by closing the connection that every other request shares.
func parseURI(field, text string, parsed *sip.Uri) error {
	canonical, _ := uri.Canonical(text)
	isTel := canonical == text && strings.HasPrefix(text, "tel:")
	if !isWord(text, "<>\"\\^`{|}") || !strings.Contains(text, ":") || sip.ParseUri(text, parsed) != nil || parsed.Host == "" && !isTel {
		return fmt.Errorf("%s %q is not a bare URI", field, text)
	}
	return nil
}

func isOurs(name string) bool {
	for _, ours := range [...]string{"Via", "v", "From", "f", "To", "t", "Call-ID", "i", "CSeq", "Max-Forwards", "Content-Length", "l", "Content-Type", "c"} {
		if strings.EqualFold(name, ours) {
			return true
		}
	}
	return false
}

func hasControl(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r == 0x7f })
}

// isWord reports whether s is visible ASCII, not empty, with none of the excepted characters.
func isWord(s, except string) bool {
	return s != "" && !strings.ContainsAny(s, except) && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}

// isToken is the token of RFC 3261 25.1.
func isToken(s string) bool { return isWord(s, `"#$&(),/:;<=>?@[\]^{|}`) }
