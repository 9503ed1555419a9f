// Package radiotest is the network as one radio sees it, played by hand. It makes
// the losses and crossings that a real server cannot be asked for.
package radiotest

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Proxy is a SIP port, with an audio and a floor port for the calls it takes.
type Proxy struct {
	t                  testing.TB
	sip, audio, floors *net.UDPConn
	radio, participant netip.AddrPort
	seen               map[string]bool
	cseq               int
}

// Message is a SIP message from the radio.
type Message struct {
	*sipmsg.Message
	Raw  []byte
	Info sipmsg.Info
	SDP  *sipmsg.SDP
	// Parts maps a media type to its data.
	Parts map[string][]byte
}

// NewProxy listens on loopback until the test ends.
func NewProxy(t testing.TB) *Proxy {
	listen := func() *net.UDPConn {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	return &Proxy{t: t, sip: listen(), audio: listen(), floors: listen(), seen: map[string]bool{}}
}

// Addr is the SIP port.
func (p *Proxy) Addr() string { return p.sip.LocalAddr().String() }

func (p *Proxy) read(conn *net.UDPConn, what string) ([]byte, netip.AddrPort) {
	p.t.Helper()
	buf := make([]byte, sipmsg.MaxMessage)
	_ = conn.SetReadDeadline(time.Now().Add(rig.Patience))
	n, from, err := conn.ReadFromUDPAddrPort(buf)
	if err != nil {
		p.t.Fatalf("waiting for %s: %v", what, err)
	}
	return buf[:n], from
}

// Expect returns the next message, which must be that method or status. It passes
// over repeats and 100 Trying.
func (p *Proxy) Expect(want string) Message {
	p.t.Helper()
	for {
		raw, from := p.read(p.sip, want)
		head, err := sipmsg.Parse(raw)
		if err != nil {
			p.t.Fatalf("%v in\n%s", err, raw)
		}
		if p.seen[string(raw)] || head.Status == 100 {
			continue
		}
		p.seen[string(raw)], p.radio = true, from
		if head.Method != want && fmt.Sprint(head.Status) != want {
			p.t.Fatalf("want %s, got\n%s", want, raw)
		}
		m := Message{Message: head, Raw: raw, Parts: map[string][]byte{}}
		parts, _ := sipmsg.SplitBody(head.Header("Content-Type"), head.Body)
		for _, part := range parts {
			m.Parts[part.Type] = part.Data
		}
		m.Info, _ = sipmsg.ParseInfo(m.Parts[sipmsg.TypeInfo])
		if m.SDP, _ = sipmsg.ParseSDP(m.Parts[sipmsg.TypeSDP]); m.SDP != nil && m.SDP.Floor != nil {
			p.participant = m.SDP.Floor.Addr
		}
		return m
	}
}

// Lose pretends that a message never came, so that Expect takes its repeat.
func (p *Proxy) Lose(m Message) { delete(p.seen, string(m.Raw)) }

// Content is a header line, a [sipmsg.Info] or a [sipmsg.Part].
type Content any

// SDP describes the audio and floor ports, and accepts an implicit request and queueing.
func (p *Proxy) SDP() sipmsg.Part {
	port := func(c *net.UDPConn) int { return c.LocalAddr().(*net.UDPAddr).Port }
	return sipmsg.Part{Type: sipmsg.TypeSDP, Data: fmt.Appendf(nil, "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"+
		"m=audio %d RTP/AVP 0\r\nm=application %d udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_implicit_request\r\n", port(p.audio), port(p.floors))}
}

// Write sends a datagram to the radio's SIP port.
func (p *Proxy) Write(data []byte) { _, _ = p.sip.WriteToUDPAddrPort(data, p.radio) }

func (p *Proxy) send(lines []string, contents []Content) {
	var parts []sipmsg.Part
	for _, c := range contents {
		switch c := c.(type) {
		case string:
			lines = append(lines, c)
		case sipmsg.Info:
			parts = append(parts, sipmsg.Part{Type: sipmsg.TypeInfo, Data: c.Marshal()})
		case sipmsg.Part:
			parts = append(parts, c)
		}
	}
	contentType, body := sipmsg.JoinBody(parts...)
	if contentType != "" {
		lines = append(lines, "Content-Type: "+contentType)
	}
	p.Write(fmt.Appendf(nil, "%s\r\nContact: <sip:focus@%s>\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), p.Addr(), len(body), body))
}

const tag = "net"

// Reply answers a request.
func (p *Proxy) Reply(req Message, status int, contents ...Content) {
	lines := []string{fmt.Sprintf("SIP/2.0 %d Status", status)}
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq", "To"} {
		lines = append(lines, name+": "+req.Header(name))
	}
	if req.ToTag == "" {
		lines[len(lines)-1] += ";tag=" + tag
	}
	p.send(lines, contents)
}

// Dialog is the network's side of a Call-ID.
type Dialog struct {
	p                        *Proxy
	callID, radioTag, branch string
	cseq                     int
}

// Dialog starts a new Call-ID.
func (p *Proxy) Dialog() *Dialog { return &Dialog{p: p, callID: rand.Text()} }

// Within continues the dialog of the radio's request or response.
func (p *Proxy) Within(m Message) *Dialog {
	d := &Dialog{p: p, callID: m.CallID, radioTag: m.FromTag, cseq: p.cseq}
	if m.Status != 0 {
		d.radioTag = m.ToTag
	}
	return d
}

// Send sends a request. An ACK or a CANCEL is for the request before it.
func (d *Dialog) Send(method string, contents ...Content) {
	if method != "ACK" && method != "CANCEL" {
		d.p.cseq++
		d.cseq = d.p.cseq
	}
	if method != "CANCEL" {
		d.branch = rand.Text()
	}
	to := "To: <sip:radio@mc.example>"
	if d.radioTag != "" {
		to += ";tag=" + d.radioTag
	}
	d.p.send([]string{
		fmt.Sprintf("%s sip:radio@%s SIP/2.0", method, d.p.radio), fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=z9hG4bK%s", d.p.Addr(), d.branch),
		"From: <sip:mcptt@mc.example>;tag=" + tag, to, "Call-ID: " + d.callID, fmt.Sprintf("CSeq: %d %s", d.cseq, method),
	}, contents)
}

// ExpectFloor returns the next floor message of a kind, and passes over others.
func (p *Proxy) ExpectFloor(kind floor.Kind) floor.Message {
	p.t.Helper()
	for {
		data, _ := p.read(p.floors, "floor "+kind.String())
		if messages, err := floor.Parse(data); err != nil {
			p.t.Fatal(err)
		} else if messages[0].Kind == kind {
			return messages[0]
		}
	}
}

// SendFloor sends to the floor port in the radio's last SDP.
func (p *Proxy) SendFloor(m floor.Message) {
	_, _ = p.floors.WriteToUDPAddrPort(m.Append(nil), p.participant)
}

// ExpectRTP returns the next audio packet.
func (p *Proxy) ExpectRTP() []byte {
	p.t.Helper()
	data, _ := p.read(p.audio, "RTP")
	return data
}
