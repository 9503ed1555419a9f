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
	speechType    uint8  // 0 is PCMU, and any other AMR-WB.
	amrFormat     string // Our a=fmtp for AMR-WB.
	undecided     bool   // Our first offer, which has every codec, has no answer yet.
	eventType     uint8  // The payload type of telephone-event, or 0.
	direction     string // Ours.
	before, after string // Refused media lines, in their offered places.
}

// accept takes the peer's offer or answer, if it has a codec of ours at an IP address.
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
		case name.Media != "audio" || name.Port.Value == 0 || conn == nil || conn.Address == nil || !s.chooseCodec(line, m.hasAMRWB):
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
		if m.direction == "recvonly" || m.direction == "inactive" {
			s.direction = m.direction // Only an offer takes FreeSWITCH off hold.
		}
	}
	m.session = s
	return true
}

// chooseCodec takes the first of the peer's codecs that FreeSWITCH has, on plain RTP.
func (s *session) chooseCodec(line *sdp.MediaDescription, hasAMRWB bool) bool {
	attribute := func(key, format string) string {
		for _, a := range line.Attributes {
			if value, ok := strings.CutPrefix(a.Value, format+" "); ok && a.Key == key {
				return strings.ToLower(value)
			}
		}
		return ""
	}
	for _, format := range line.MediaName.Formats {
		n, _ := strconv.ParseUint(format, 10, 7)
		if format == "0" || hasAMRWB && strings.HasPrefix(attribute("rtpmap", format), "amr-wb/16000") {
			s.speechType, s.amrFormat = uint8(n), amrAnswer(attribute("fmtp", format))
			return slices.Equal(line.MediaName.Protos, []string{"RTP", "AVP"})
		}
	}
	return false
}

// amrAnswer mirrors the peer's modes and packing. Where it names no modes, FreeSWITCH allows only the fastest.
func amrAnswer(theirs string) string {
	modes, aligned := "mode-set=8", "octet-align=0"
	for parameter := range strings.SplitSeq(theirs, ";") {
		switch parameter = strings.TrimSpace(parameter); {
		case strings.HasPrefix(parameter, "mode-set="):
			modes = parameter
		case strings.HasPrefix(parameter, "octet-align="):
			aligned = parameter
		}
	}
	return modes + ";" + aligned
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
	formats, codecs, events := "0", "a=rtpmap:0 PCMU/8000\r\n", ""
	const amr = "a=rtpmap:%d AMR-WB/16000\r\na=fmtp:%[1]d %s\r\n"
	if m.undecided {
		formats = "102 103 0"
		codecs = fmt.Sprintf(amr, 102, "octet-align=0; mode-set=8") + fmt.Sprintf(amr, 103, "octet-align=1; mode-set=8") + codecs
	} else if m.speechType != 0 {
		formats, codecs = fmt.Sprint(m.speechType), fmt.Sprintf(amr, m.speechType, m.amrFormat)
	}
	if m.eventType != 0 {
		formats += fmt.Sprint(" ", m.eventType)
		events = fmt.Sprintf("a=rtpmap:%d telephone-event/8000\r\na=fmtp:%[1]d 0-15\r\n", m.eventType)
	}
	lines := fmt.Sprintf("%sm=audio %d RTP/AVP %s\r\n%s%sa=ptime:20\r\na=%s\r\n%s",
		m.before, m.local.Port(), formats, codecs, events, m.direction, m.after)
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
