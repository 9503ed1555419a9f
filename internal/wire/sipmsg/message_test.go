package sipmsg

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

func edited(pairs ...string) []byte {
	return []byte(strings.NewReplacer(pairs...).Replace(string(invite())))
}

// RFC 3261 7.3.1 and 7.3.3.
func TestHeaderSpellings(t *testing.T) {
	recased := func(change func(string) string) []byte {
		head, body, _ := strings.Cut(string(invite()), "\r\n\r\n")
		lines := strings.Split(head, "\r\n")
		for i := 1; i < len(lines); i++ {
			name, value, _ := strings.Cut(lines[i], ":")
			lines[i] = change(name) + ":" + value
		}
		return []byte(strings.Join(lines, "\r\n") + "\r\n\r\n" + body)
	}
	for name, raw := range map[string][]byte{
		"standard":   invite(),
		"lower case": recased(strings.ToLower),
		"upper case": recased(strings.ToUpper),
		"compact": edited("\nFrom:", "\nf:", "\nTo:", "\nT:", "Call-ID:", "i:", "Accept-Contact:", "a:",
			"Content-Type: multi", "c: multi", "Content-Length:", "l:", "Via:", "v:"),
		"space around the colon": edited("Call-ID: ", "Call-ID \t:", "CSeq: 31 ", "CSeq:   31\t "),
		"folded":                 edited(";tag=9fxced", "\r\n\t;tag=9fxced", "mixed;", "mixed;\r\n "),
		"one Accept-Contact":     edited("explicit\r\nAccept-Contact:", "explicit ,"),
		"bare line feeds":        withBody(inviteHead, inviteBody),
		"keep-alive before":      append([]byte("\r\n\r\n"), invite()...),
		"line break after":       append(invite(), "\r\n"...),
		"no Content-Length":      []byte(crlf(inviteHead + "\n" + inviteBody)),
		"no angle brackets":      edited(`"Engine 7" <sip:engine7@example.org>;tag`, "sip:engine7@example.org ; TAG"),
		"decoy display name":     edited(`"Engine 7"`, `"\" <sip:chief@example.org>;tag=1,"`),
		"lower-case method":      edited("INVITE", "invite", " SIP/2.0\r", " sip/2.0\r"),
	} {
		t.Run(name, func(t *testing.T) {
			m, info, audio := readInvite(t, raw)
			equal(t, fmt.Sprintln(m.Method, m.RequestURI, m.CallID, m.FromURI, m.FromTag, m.ToURI, m.ToTag == "", m.CSeq, m.CSeqMethod),
				"INVITE sip:mcptt@example.org 3848276298@192.0.2.7 sip:engine7@example.org 9fxced sip:mcptt@example.org true 31 INVITE\n")
			equal(t, m.Header("resource-priority"), "mcpttp.15")
			equal(t, m.List("Accept-Contact"), []string{
				"*;+g.3gpp.mcptt;require;explicit",
				`*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`,
			})
			equal(t, info.Emergency, True)
			equal(t, string(audio), crlf(offer[:strings.Index(offer, "m=application")]))
		})
	}
}

func TestReply(t *testing.T) {
	for _, start := range []string{"SIP/2.0 403 Forbidden here", "SIP/2.0 403"} {
		m, err := Parse(edited("INVITE sip:mcptt@example.org SIP/2.0", start, "To: <sip:mcptt@example.org>", "To: <sip:m@x;tag=no>;tag=b"))
		noError(t, err)
		equal(t, fmt.Sprint(m.Status, m.Method, " ", m.CSeqMethod, " ", m.ToURI, " ", m.ToTag), "403 INVITE sip:m@x;tag=no b")
	}
}

func TestListSplitsOutsideQuotesAndBrackets(t *testing.T) {
	m, err := Parse(edited("Supported: timer", `Route: "a, b" <sip:x,y@z>,, <sip:w>`))
	noError(t, err)
	equal(t, m.List("route"), []string{`"a, b" <sip:x,y@z>`, "<sip:w>"})
}

func TestMalformedMessage(t *testing.T) {
	for _, c := range []struct {
		cause string
		raw   []byte
	}{
		{"not a SIP start line", nil},
		{"not a SIP start line: 'GET /?? HTTP/1.1'", []byte("GET /\x1b\xff HTTP/1.1\r\n\r\n")},
		{"bad status code '99'", []byte("SIP/2.0 99 Low\r\n\r\n")},
		{"missing Call-ID", edited("Call-ID", "X")},
		{"malformed From", edited("example.org>;tag", "example.org;tag")},
		{"malformed To", edited("\nTo:", "\nX:")},
		{"malformed CSeq", edited("31 INVITE", "4294967296 INVITE")},
		{"CSeq names BYE in a INVITE", edited("31 INVITE", "31 BYE")},
		{"without a name and a colon", edited("Max-Forwards:", "Max-Forwards")},
		{"control character in header Supported", edited("timer", "timer\rResource-Priority: mcpttp.15")},
		{"control character in header Supported", edited("timer", "ti\x00mer")},
		{"bad Content-Length", edited("Content-Length: ", "Content-Length: -")},
		{"but the body has", invite()[:len(invite())-20]},
		{"but the body has", append(invite(), "more"...)},
		{"but the body has", edited("Supported: timer", "l: 3")},
	} {
		_, err := Parse(c.raw)
		wantError(t, err, c.cause)
	}
}

func TestSizeLimit(t *testing.T) {
	padded := func(size int) []byte {
		return edited("timer", "timer"+strings.Repeat("x", size-len(invite())))
	}
	_, info, _ := readInvite(t, padded(64<<10))
	equal(t, info.Emergency, True)

	big := padded(64<<10 + 1)
	m, err := Parse(big)
	equal(t, m.Method, "INVITE") // enough is read to refuse it
	second := func(_ any, err error) error { return err }
	for _, err := range []error{
		err, second(SplitBody(TypeSDP, big)), second(ParseSDP(big)), second(ParseInfo(big)),
		second(ParseLocation(big)), second(ParsePresence(big)), second(ParseResourceList(big)),
	} {
		wantError(t, err, "the limit is 65536 bytes")
		equal(t, errors.Is(err, ErrTooLarge), true)
	}
}

// TS 24.379 4.4.
func TestWarning(t *testing.T) {
	equal(t, Warning("[2001:db8::1]:5060", 149, "SIP INFO request pending"), `399 [2001:db8::1]:5060 "149 SIP INFO request pending"`)
	equal(t, Warning("a b\r\n\"", 100, "x\"\r\nVia: \\"), `399 ab "100 x\"  Via: \\"`)
	for value, want := range map[string]int{
		Warning("", 140, hostile):             140,
		`301 h "120 no, not", 399 h "149 ok"`: 149,
		`399 h "150"`:                         150,
		`399 h "12 monkeys"`:                  0,
		"":                                    0,
	} {
		equal(t, WarningNumber(value), want)
	}
}

func TestTsharkReadsWhatWeWrite(t *testing.T) {
	s, err := ParseSDP([]byte(offer))
	noError(t, err)
	info := Info{Emergency: True, Organization: hostile}
	contentType, body := JoinBody(Part{Type: TypeSDP, Data: s.Dress("", s.Floor).Marshal(9)}, Part{Type: TypeInfo, Data: info.Marshal()})
	head := strings.Replace(crlf(inviteHead), "multipart/mixed;boundary=cut", contentType, 1) + "Warning: " + Warning("h", 100, "a\r\nExpires: 1") + "\r\n"
	want := rig.Dissection{
		"mime_multipart.header.content-type": TypeSDP + "|" + TypeInfo,
		"sdp.media":                          "audio 30000 RTP/AVP 0 101|application 30002 udp MCPTT",
		"sdp.owner.version":                  "9",
		"sip.Expires":                        "",
	}
	got := rig.Tshark(t, "udp", "sip", [][]byte{withBody(head, string(body))},
		"mime_multipart.header.content-type", "sdp.media", "sdp.owner.version", "sip.Expires")
	equal(t, got[0], want)
}

// FuzzParse writes again what was read, in the standard form, and must read the same.
func FuzzParse(f *testing.F) {
	f.Add(invite())
	f.Add([]byte("SIP/2.0 200 OK\nf: sip:a@x;tag=1\nt: \"b\"\n <sip:b@x>\ni: c\nCSeq: 1 BYE\nl: 0\n\n"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		m, err := Parse(raw)
		if err != nil {
			checkErrorText(t, err)
			return
		}
		again := fmt.Appendf(nil, "%s %s SIP/2.0\r\n", m.Method, m.RequestURI)
		if m.Method == "" {
			again = fmt.Appendf(nil, "SIP/2.0 %d\r\n", m.Status)
		}
		for _, h := range m.fields {
			if strings.ContainsAny(h.name+h.value, "\r\n\x00") {
				t.Fatalf("header %q holds a line break", h)
			}
			again = fmt.Appendf(again, "%s: %s\r\n", h.name, h.value)
		}
		if again = bytes.Join([][]byte{again, m.Body}, []byte("\r\n")); len(again) <= MaxMessage {
			back, err := Parse(again)
			noError(t, err)
			equal(t, back, m)
		}
	})
}
