package sipmsg

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

func crlf(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }

const offer = `v=0
o=engine7 4711 4712 IN IP4 192.0.2.7
s=-
c=IN IP4 192.0.2.7
t=0 0
m=audio 30000 RTP/AVP 0 101
i=speech
a=rtpmap:0 PCMU/8000
a=rtpmap:101 telephone-event/8000
a=ptime:20
a=sendrecv
m=application 30002 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=7;mc_implicit_request
`

const emergencyInfo = `<?xml version="1.0" encoding="UTF-8"?>
<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">
  <mcptt-Params>
    <session-type>prearranged</session-type>
    <mcptt-request-uri type="Normal"><mcpttURI>sip:fire@example.org</mcpttURI></mcptt-request-uri>
    <emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>
    <alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>
    <mcptt-client-id type="Normal"><mcpttString>urn:uuid:5f0c2d1e-7a34-4c58-9b21-0e6d8a47c3f9</mcpttString></mcptt-client-id>
  </mcptt-Params>
</mcpttinfo>`

const inviteHead = `INVITE sip:mcptt@example.org SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7:5060;branch=z9hG4bK74bf9;rport
Max-Forwards: 70
From: "Engine 7" <sip:engine7@example.org>;tag=9fxced
To: <sip:mcptt@example.org>
Call-ID: 3848276298@192.0.2.7
CSeq: 31 INVITE
Contact: <sip:engine7@192.0.2.7:5060>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Resource-Priority: mcpttp.15
Supported: timer
Session-Expires: 1800
Content-Type: multipart/mixed;boundary=cut
`

const inviteBody = "--cut\nContent-Type: application/sdp\n\n" + offer +
	"\n--cut\nContent-Type: " + TypeInfo + "\n\n" + emergencyInfo + "\n--cut--\n"

func withBody(head, body string) []byte {
	return fmt.Appendf(nil, "%sContent-Length: %d\r\n\r\n%s", head, len(body), body)
}

func invite() []byte { return withBody(crlf(inviteHead), crlf(inviteBody)) }

// readInvite does what the hook does with an INVITE.
func readInvite(t testing.TB, raw []byte) (m *Message, info Info, audio []byte) {
	m, err := Parse(raw)
	if err != nil {
		t.Fatal(err)
	}
	parts, err := SplitBody(m.Header("Content-Type"), m.Body)
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range parts {
		switch part.Type {
		case TypeInfo:
			info, err = ParseInfo(part.Data)
		case TypeSDP:
			var s *SDP
			if s, err = ParseSDP(part.Data); err == nil {
				audio = s.AudioOnly()
			}
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return m, info, audio
}

// wantError checks that err names its cause, in text that is fit for a header.
func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got error %v, want one naming %q", err, cause)
	}
	checkErrorText(t, err)
}

func checkErrorText(t *testing.T, err error) {
	t.Helper()
	if text := err.Error(); len(text) > 200 || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
		t.Fatalf("error %q is not short printable ASCII", text)
	}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// hostile is text that would be markup, or a new header, if it were not escaped.
const hostile = "Fire & <Rescue> \"7\" 'x' ]]></mc-org><emergency-ind>true</emergency-ind>\r\nX: y\t消防"
