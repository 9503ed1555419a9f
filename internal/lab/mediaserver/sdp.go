package mediaserver

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/sdp/v3"
)

// sessionPart finds the SDP in a request, which may be multipart.
func sessionPart(req *sip.Request) []byte {
	kind, params, _ := mime.ParseMediaType(header(req, "Content-Type"))
	if kind == "application/sdp" {
		return req.Body()
	}
	parts := multipart.NewReader(bytes.NewReader(req.Body()), params["boundary"])
	for {
		part, err := parts.NextRawPart()
		if err != nil {
			return nil
		}
		if strings.EqualFold(part.Header.Get("Content-Type"), "application/sdp") {
			body, _ := io.ReadAll(part) // A part cut short fails as SDP.
			return body
		}
	}
}

// session is what offer and answer have settled.
type session struct {
	remote        netip.AddrPort
	eventType     uint8  // The payload type of telephone-event, or 0.
	direction     string // Ours.
	before, after string // Refused media lines, in their offered places.
}

// accept takes the peer's offer or answer, if it has PCMU at an IP address.
func (m *media) accept(body []byte, isOffer bool) bool {
	var desc sdp.SessionDescription
	// pion refuses the floor line's transport, which is refused here anyway.
	text := strings.NewReplacer(" udp ", " UDP ").Replace(strings.TrimRight(string(body), "\r\n") + "\r\n")
	if desc.UnmarshalString(text) != nil {
		return false
	}
	var s session
	for _, line := range desc.MediaDescriptions {
		name := line.MediaName
		refused := fmt.Sprintf("m=%s 0 %s 19\r\n", name.Media, strings.Replace(strings.Join(name.Protos, "/"), "UDP", "udp", 1))
		conn := cmp.Or(line.ConnectionInformation, desc.ConnectionInformation)
		switch {
		case s.remote.IsValid():
			s.after += refused
		case name.Media != "audio" || name.Port.Value == 0 || !slices.Contains(name.Formats, "0") || conn == nil || conn.Address == nil:
			s.before += refused
		default:
			ip, _ := netip.ParseAddr(conn.Address.Address)
			s.remote = netip.AddrPortFrom(ip, uint16(name.Port.Value))
			s.readAttributes(slices.Concat(desc.Attributes, line.Attributes))
		}
	}
	if !s.remote.IsValid() {
		return false
	}
	if !isOffer {
		s.before, s.after = m.before, m.after
	}
	m.session = s
	return true
}

func (s *session) readAttributes(attributes []sdp.Attribute) {
	s.direction = "sendrecv"
	for _, a := range attributes {
		switch a.Key {
		case "sendonly":
			s.direction = "recvonly"
		case "recvonly":
			s.direction = "sendonly"
		case "sendrecv", "inactive":
			s.direction = a.Key
		case "rtpmap":
			if number, ok := strings.CutSuffix(strings.ToLower(a.Value), " telephone-event/8000"); ok {
				n, _ := strconv.ParseUint(number, 10, 7)
				s.eventType = uint8(n)
			}
		}
	}
}

// describe is our SDP. Its version rises only when the rest changes.
func (m *media) describe() []byte {
	formats, events := "0", ""
	if m.eventType != 0 {
		formats = fmt.Sprint("0 ", m.eventType)
		events = fmt.Sprintf("a=rtpmap:%d telephone-event/8000\r\na=fmtp:%[1]d 0-15\r\n", m.eventType)
	}
	lines := fmt.Sprintf("%sm=audio %d RTP/AVP %s\r\na=rtpmap:0 PCMU/8000\r\n%sa=ptime:20\r\na=%s\r\n%s",
		m.before, m.local.Port(), formats, events, m.direction, m.after)
	if lines != m.described {
		m.described = lines
		m.version++
	}
	address := "IN IP4 " + m.local.Addr().String()
	if m.local.Addr().Is6() {
		address = "IN IP6 " + m.local.Addr().String()
	}
	return fmt.Appendf(nil, "v=0\r\no=FreeSWITCH %d %d %s\r\ns=FreeSWITCH\r\nc=%[3]s\r\nt=0 0\r\n%s",
		m.header.SSRC, m.version, address, lines)
}
