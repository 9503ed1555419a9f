package sipmsg

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"pgregory.net/rapid"
)

// The radio and the lab read SIP with this package too, so a mistake in it would cancel out.
// These tests hold it to sipgo's parser, which shares no code with it.

// reading is all that Mayday takes from a message's envelope.
type reading struct {
	Method, CallID, FromTag, ToTag, CSeqMethod string
	Status                                     int
	CSeq                                       uint32
	RequestURI, FromURI, ToURI                 string
	Priority, Body                             string
}

// sameURI gives a URI as sipgo writes it, so that spelling does not count.
func sameURI(text string) string {
	var uri sip.Uri
	if text == "" || sip.ParseUri(text, &uri) != nil {
		return text
	}
	return uri.String()
}

func ourReading(raw []byte) (reading, error) {
	m, err := Parse(raw)
	if err != nil {
		return reading{}, err
	}
	return reading{
		Method: m.Method, Status: m.Status, CallID: m.CallID, FromTag: m.FromTag, ToTag: m.ToTag, CSeq: m.CSeq, CSeqMethod: m.CSeqMethod,
		RequestURI: sameURI(m.RequestURI), FromURI: sameURI(m.FromURI), ToURI: sameURI(m.ToURI),
		Priority: m.Header("Resource-Priority"), Body: string(m.Body),
	}, nil
}

func sipgoReading(raw []byte) (r reading, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("sipgo panicked: %v", cause)
		}
	}()
	m, err := sip.ParseMessage(raw)
	if err != nil {
		return r, err
	}
	if m.CallID() == nil || m.From() == nil || m.To() == nil || m.CSeq() == nil {
		return r, fmt.Errorf("a header of the dialog is missing")
	}
	tag := func(params sip.HeaderParams) string {
		for _, p := range params {
			if strings.EqualFold(strings.TrimSpace(p.K), "tag") {
				return strings.TrimSpace(p.V)
			}
		}
		return ""
	}
	r = reading{
		CallID: m.CallID().Value(), FromTag: tag(m.From().Params), ToTag: tag(m.To().Params),
		CSeq: m.CSeq().SeqNo, CSeqMethod: strings.ToUpper(string(m.CSeq().MethodName)),
		FromURI: m.From().Address.String(), ToURI: m.To().Address.String(), Body: string(m.Body()),
	}
	if values := m.GetHeaders("Resource-Priority"); len(values) > 0 {
		r.Priority = values[0].Value()
	}
	switch m := m.(type) {
	case *sip.Request:
		r.Method, r.RequestURI = string(m.Method), m.Recipient.String()
	case *sip.Response:
		r.Status = m.StatusCode
	}
	return r, nil
}

// legalMessage writes a message in the many spellings that RFC 3261 25.1 allows.
func legalMessage(t *rapid.T) []byte {
	one := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }
	like := func(pattern string) string { return rapid.StringMatching(pattern).Draw(t, "text") }
	const token = `[A-Za-z0-9.!%*_+'~-]{1,8}`
	uri := func() string { return like(`sips?:([a-zA-Z0-9+._~-]{1,6}@)?[a-z]{1,4}\.example(:50[0-9]{2})?`) }
	address := func() string {
		tag := one("", ";tag="+like(token), ";TAG="+like(token), ";x=y;tag="+like(token), ";tag="+like(token)+";lr")
		name := one("", "Engine ", `"Engine 1" `, `"a;tag=no" `, `"Löschzug, Nord"`, `"a <sip:no@x>" `)
		return one(uri(), name+"<"+uri()+one("", ";user=phone", ";tag=inner")+">") + tag
	}
	header := func(value string, names ...string) string {
		return one(names...) + one(":", ": ", " : ", ":\t", ":\r\n ") + value + one("", " ") + "\r\n"
	}
	method, body := one("INVITE", "MESSAGE", "PUBLISH", "BYE"), rapid.SliceOfN(rapid.Byte(), 0, 20).Draw(t, "body")
	headers := rapid.Permutation([]string{
		header(address(), "From", "f", "FROM"), header(address(), "To", "t", "to"), header(like(token+`(@[a-z.]{1,5})?`), "Call-ID", "i", "call-id"),
		header(like(`0?[0-9]{1,9}`)+" "+method, "CSeq", "cseq"), header(fmt.Sprint(len(body)), "Content-Length", "l"),
		header(like(`mcpttp\.[0-9](, ?wps\.1)?`), "Resource-Priority", "resource-priority"), header("SIP/2.0/UDP h;branch=z9hG4bK1", "Via", "v"),
	}).Draw(t, "order")
	start := one(method+" "+uri()+" SIP/2.0", "SIP/2.0 "+like(`[1-6][0-9]{2}`)+one(" OK", " Busy Here"))
	return append([]byte(start+"\r\n"+strings.Join(headers, "")+"\r\n"), body...)
}

func readsAsSipgo(t *rapid.T) {
	raw := legalMessage(t)
	ours, err := ourReading(raw)
	if err != nil {
		t.Fatalf("refused %q: %v", raw, err)
	}
	theirs, err := sipgoReading(raw)
	if err != nil {
		t.Fatalf("sipgo refused %q: %v", raw, err)
	}
	if ours != theirs {
		t.Fatalf("%q:\nours  %+v\nsipgo %+v", raw, ours, theirs)
	}
}

func TestLegalMessagesReadAsInSipgo(t *testing.T) { rapid.Check(t, readsAsSipgo) }

func FuzzLegalMessagesReadAsInSipgo(f *testing.F) {
	f.Add(bytes.Repeat([]byte("rapid draws its choices from these bytes"), 200))
	f.Fuzz(rapid.MakeFuzz(readsAsSipgo))
}

// FuzzParseAgreesWithSipgo takes any bytes that both read, and compares where the headers and the body
// are cut. A malformed address has no one reading, so addresses are left to the legal messages.
func FuzzParseAgreesWithSipgo(f *testing.F) {
	f.Add(invite())
	f.Add([]byte("SIP/2.0 200 OK\r\nf: sip:a@x;tag=1\r\nt: \"b\" <sip:b@x>\r\ni: c\r\nCSeq: 1 BYE\r\nl: 3\r\n\r\na\x00b"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		theirs, err := sipgoReading(raw)
		if err != nil || !isPlainHead(raw) {
			return
		}
		if ours, err := ourReading(raw); err == nil {
			ours.RequestURI, ours.FromURI, ours.ToURI, ours.FromTag, ours.ToTag = theirs.RequestURI, theirs.FromURI, theirs.ToURI, theirs.FromTag, theirs.ToTag
			if ours != theirs {
				t.Fatalf("%q:\nours  %+v\nsipgo %+v", raw, ours, theirs)
			}
		}
	})
}

// isPlainHead leaves out what RFC 3261 forbids and parsers mend in different ways: a bare LF,
// a control character, and a second copy of a header that may come once.
func isPlainHead(raw []byte) bool {
	head, _, _ := bytes.Cut(raw, []byte("\r\n\r\n"))
	seen := map[string]bool{}
	for line := range strings.SplitSeq(string(head), "\r\n") {
		name, _, _ := strings.Cut(line, ":")
		name = strings.ToLower(longName(strings.TrimSpace(name)))
		if seen[name] && name != "via" || strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' }) {
			return false
		}
		seen[name] = true
	}
	return seen["content-length"]
}
