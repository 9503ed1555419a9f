package sipmsg

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// A layout has a line for each m-line: one of these slots, or the m-line that refuses it.
const (
	slotAudio = "audio"
	slotFloor = "floor"
)

// maxMedia bounds the m-lines, and so the layout that is stored with each leg.
const maxMedia = 16

// SDP is a session description (RFC 8866). Lines that Mayday has no use for stay
// as they are, in their order. Changing a field does not change what is written.
type SDP struct {
	Audio  netip.AddrPort
	Floor  *FloorLine // nil if there is none, or it is refused or has no IP address
	Layout string     // the m-lines in order, for Dress; opaque, and fit to be stored

	origin  []string // the words of the o= line
	session section  // what precedes the first m-line, but for v= and o=
	media   []section
	audio   section
}

// section is a run of lines. That of a medium starts with its m-line.
type section []string

// ErrSRTP means that a description has audio only on a secure profile such as RTP/SAVP.
var ErrSRTP = errors.New("SRTP is not supported; offer RTP/AVP")

// ParseSDP reads a description, which must have a plain audio line with a port and an IP address.
func ParseSDP(data []byte) (*SDP, error) {
	if err := checkSize(data); err != nil {
		return nil, err
	}
	s := new(SDP)
	if err := s.split(strings.TrimPrefix(string(data), "\uFEFF")); err != nil {
		return nil, err
	}
	var slots [maxMedia]string
	layout := slots[:len(s.media)]
	floorAt, secure := -1, false
	for i, medium := range s.media {
		words := strings.Fields(medium[0][len("m="):])
		if len(words) < 4 {
			return nil, fmt.Errorf("malformed SDP line '%s'", excerpt(medium[0]))
		}
		addr, usable := s.transport(medium, words[1])
		if usable && s.audio == nil && strings.EqualFold(words[0], "audio") {
			if !strings.Contains(strings.ToUpper(words[2]), "SAVP") {
				s.Audio, s.audio, layout[i] = addr, medium, slotAudio
				continue
			}
			secure = true
		}
		layout[i] = "m=" + words[0] + " 0 " + words[2] + " " + words[3]
		if s.Floor == nil && strings.EqualFold(layout[i], refusedFloor) {
			floorAt = i
			if usable {
				s.Floor = parseFloorLine(addr, medium)
			}
		}
	}
	if s.audio == nil && secure {
		return nil, ErrSRTP
	}
	if s.audio == nil {
		return nil, errors.New("SDP has no audio line with a port and an IP address")
	}
	if floorAt >= 0 {
		layout[floorAt] = slotFloor
	}
	s.Layout = strings.Join(layout, "\n")
	return s, nil
}

// split sorts the lines into sections.
func (s *SDP) split(text string) error {
	lines := make(section, 0, strings.Count(text, "\n")+1)
	starts := make([]int, 0, maxMedia+1)
	for text != "" {
		var line string
		line, text = cutLine(text)
		line = line[span(line, classSpace):]
		switch {
		case line == "":
		case len(line) < 2 || line[1] != '=' || hasBreak(line):
			return fmt.Errorf("malformed SDP line after %d good ones", len(lines))
		case line[0] == 'v':
		case line[0] == 'o':
			s.origin = strings.Fields(line[len("o="):])
		case line[0] == 'm' && len(starts) == maxMedia:
			return fmt.Errorf("too many SDP media lines: the limit is %d", maxMedia)
		case line[0] == 'm':
			starts = append(starts, len(lines))
			fallthrough
		default:
			lines = append(lines, line)
		}
	}
	if len(s.origin) < 5 { // Some phones have no user name, and some a name with spaces.
		return errors.New("missing or malformed SDP o= line")
	}
	starts = append(starts, len(lines))
	s.session, s.media = lines[:starts[0]], make([]section, len(starts)-1)
	for i := range s.media {
		s.media[i] = lines[starts[i]:starts[i+1]]
	}
	return nil
}

// transport finds where a medium is received: at its own c= line, or else the session's.
func (s *SDP) transport(medium section, portText string) (netip.AddrPort, bool) {
	portText, _, _ = strings.Cut(portText, "/")
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 0 {
		return netip.AddrPort{}, false
	}
	for _, lines := range []section{medium, s.session} {
		for _, line := range lines {
			if line[0] == 'c' {
				line = strings.TrimSpace(line)
				host, _, _ := strings.Cut(line[strings.LastIndexAny(line, " \t")+1:], "/")
				ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
				return netip.AddrPortFrom(ip.Unmap().WithZone(""), uint16(port)), err == nil
			}
		}
	}
	return netip.AddrPort{}, false
}

// AudioOnly is what the media server sees: the same o= line, and only the audio section.
func (s *SDP) AudioOnly() []byte { return s.write(s.origin, s.audio.forMediaServer()) }

// Dress turns the media server's description into a handset's. The audio and floor lines
// take their places in layout; its other lines, and its floor line if floor is nil, are
// refused with port 0 (RFC 3264 6). A layout without a floor line gets none.
// The empty layout is audio, then floor if there is one.
func (s *SDP) Dress(layout string, floor *FloorLine) *SDP {
	if layout == "" {
		layout = slotAudio
		if floor != nil {
			layout += "\n" + slotFloor
		}
	}
	d := &SDP{Audio: s.Audio, Layout: layout, origin: s.origin, session: s.session, audio: s.audio}
	for slot := range strings.SplitSeq(layout, "\n") {
		switch {
		case slot == slotAudio:
			d.media = append(d.media, s.audio)
		case slot == slotFloor && floor != nil:
			d.Floor = new(*floor)
			d.media = append(d.media, floor.section())
		case slot == slotFloor:
			d.media = append(d.media, s.refuse(refusedFloor))
		default:
			d.media = append(d.media, s.refuse(slot))
		}
	}
	return d
}

// refuse adds the c= line that even a refused medium needs when the session has none.
func (s *SDP) refuse(mLine string) section {
	if slices.ContainsFunc(s.session, func(line string) bool { return line[0] == 'c' }) {
		return section{mLine}
	}
	return section{mLine, connectionLine(s.Audio.Addr())}
}

func connectionLine(ip netip.Addr) string {
	if ip = ip.Unmap().WithZone(""); ip.Is4() {
		return "c=IN IP4 " + ip.String()
	}
	return "c=IN IP6 " + ip.String()
}

// Digest is a short hash of all but the o= version. When it changes, the version must rise.
func (s *SDP) Digest() string {
	sum := sha256.Sum256(s.Marshal(0))
	return hex.EncodeToString(sum[:8])
}

// Marshal writes the description with the given o= version.
func (s *SDP) Marshal(version uint64) []byte {
	origin := slices.Clone(s.origin)
	origin[len(origin)-4] = strconv.FormatUint(version, 10)
	return s.write(origin, s.media...)
}

func (s *SDP) write(origin []string, media ...section) []byte {
	b := appendAll(make([]byte, 0, 512), "v=0\r\no=", origin[0])
	for _, word := range origin[1:] {
		b = appendAll(b, " ", word)
	}
	b = s.session.appendTo(append(b, "\r\n"...))
	for _, medium := range media {
		b = medium.appendTo(b)
	}
	return b
}

func (lines section) appendTo(b []byte) []byte {
	for _, line := range lines {
		b = appendAll(b, line, "\r\n")
	}
	return b
}
