package mediaserver

import (
	"cmp"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pion/rtp"
)

const (
	sampleRate = 8000
	interval   = 20 * time.Millisecond
	frameSize  = 160
	maxBacklog = 10 * frameSize  // Older speech is dropped, so that delay cannot build up.
	maxTones   = 60 * sampleRate // For one member.
	keys       = "0123456789*#ABCD"
	// adjustAfter is how many packets from elsewhere than the SDP said make FreeSWITCH send there.
	adjustAfter = 10
	// hangover is the pause after which a member's sound counts as a new burst.
	hangover = 800 * time.Millisecond
)

// media is a leg's RTP.
type media struct {
	session
	conn      *net.UDPConn
	local     netip.AddrPort
	described string
	version   int64
	header    rtp.Header

	hasAMRWB bool
	// adjusted is where the peer's packets really come from, once strays of them have.
	adjusted netip.AddrPort
	strays   int
	spokeAt  time.Time

	packets  uint64
	speech   []int16 // Received while unmuted, and not yet mixed.
	tones    []int16 // To be played to this member.
	lastKey  uint32  // The RTP timestamp of the last key press.
	keyKnown bool
}

func (c *core) openMedia(l *leg) *media {
	ip := cmp.Or(c.cfg.RTPIP, c.addr.Addr())
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err != nil {
		return nil
	}
	c.tasks.Go(func() {
		buf := make([]byte, 1500)
		var packet rtp.Packet
		for {
			n, from, err := conn.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			if packet.Unmarshal(buf[:n]) == nil && packet.Version == 2 {
				c.locked(func() { l.receiveRTP(&packet, from) })
			}
		}
	})
	return &media{
		session: session{eventType: 101, direction: "sendrecv", undecided: c.cfg.OfferAMRWB && !c.cfg.NoAMRWB}, hasAMRWB: !c.cfg.NoAMRWB,
		conn: conn, local: netip.AddrPortFrom(ip, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()),
		version: time.Now().Unix(), header: rtp.Header{Version: 2, Marker: true, SSRC: rand.Uint32()},
	}
}

func (l *leg) receiveRTP(p *rtp.Packet, from netip.AddrPort) {
	m := l.media
	if from != m.remote && m.remote.IsValid() && !m.adjusted.IsValid() {
		if m.strays++; m.strays == adjustAfter {
			m.adjusted = from
		}
	}
	switch {
	case p.PayloadType == m.speechType:
		m.packets++
		l.detectSound(p.Payload)
		if !l.canSpeak || m.speechType != 0 || !strings.HasSuffix(strings.TrimSuffix(m.direction, "only"), "recv") {
			return
		}
		for _, b := range p.Payload {
			m.speech = append(m.speech, expand(b))
		}
		m.speech = m.speech[max(0, len(m.speech)-maxBacklog):]
	case p.PayloadType == m.eventType && len(p.Payload) >= 4:
		// A press counts on its first end packet (RFC 4733 2.5.1.4), and never without one.
		key, ended := int(p.Payload[0]), p.Payload[1]&0x80 != 0
		// FreeSWITCH takes a timestamp of 0 for no key.
		if ended && key < len(keys) && p.Timestamp != 0 && (!m.keyKnown || p.Timestamp != m.lastKey) {
			m.lastKey, m.keyKnown = p.Timestamp, true
			l.press(keys[key], "RTP")
		}
	}
}

// detectSound is the member flag mute-detect, which reports the start of a muted member's burst.
func (l *leg) detectSound(payload []byte) {
	m := l.media
	if l.room == "" || !slices.ContainsFunc(payload, func(b byte) bool { return expand(b) != 0 }) {
		return
	}
	if !l.canSpeak && time.Since(m.spokeAt) > hangover {
		l.announce("mute-detect")
	}
	m.spokeAt = time.Now()
}

func (l *leg) press(key byte, source string) {
	if strings.IndexByte(keys, key) >= 0 {
		l.core.fire(event{headers: []field{
			{"Event-Name", "DTMF"}, {"Unique-ID", l.uuid}, {"DTMF-Digit", string(key)}, {"DTMF-Source", source},
		}})
	}
}

type datagram struct {
	from *net.UDPConn
	to   netip.AddrPort
	data []byte
}

// mix sends every member a packet every 20 ms, be it digital silence.
func (c *core) mix() {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	var out []datagram
	for {
		select {
		case <-tick.C:
		case <-c.alive.Done():
			return
		}
		out = out[:0]
		c.locked(func() {
			for _, members := range c.rooms {
				out = mixRoom(out, members)
			}
		})
		for _, d := range out {
			_, _ = d.from.WriteToUDPAddrPort(d.data, d.to) // The leg may have just ended.
		}
	}
}

func mixRoom(out []datagram, members []*leg) []datagram {
	var sum [frameSize]int
	spoken := make([][]int16, len(members))
	for i, l := range members {
		if m := l.media; len(m.speech) >= frameSize {
			spoken[i], m.speech = m.speech[:frameSize], m.speech[frameSize:]
		}
		for j, sample := range spoken[i] {
			sum[j] += int(sample)
		}
	}
	common := encode(sum, nil, nil)
	for i, l := range members {
		m, payload := l.media, common
		if n := min(len(m.tones), frameSize); n > 0 || spoken[i] != nil {
			payload, m.tones = encode(sum, spoken[i], m.tones[:n]), m.tones[n:]
		}
		m.header.Timestamp += frameSize
		if !strings.HasPrefix(m.direction, "send") || m.speechType != 0 {
			continue
		}
		m.header.SequenceNumber++
		data, _ := (&rtp.Packet{Header: m.header, Payload: payload}).Marshal() // Only extensions can fail.
		m.header.Marker = false
		out = append(out, datagram{m.conn, cmp.Or(m.adjusted, m.remote), data})
	}
	return out
}

// encode is what one member hears: the room without its own speech, and its tones.
func encode(room [frameSize]int, own, tones []int16) []byte {
	for i, sample := range own {
		room[i] -= int(sample)
	}
	for i, sample := range tones {
		room[i] += int(sample)
	}
	payload := make([]byte, frameSize)
	for i, sample := range room {
		payload[i] = compress(sample)
	}
	return payload
}
