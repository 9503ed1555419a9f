package esl_test

import (
	"bytes"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio/audio"
)

// phone is a dialog with audio.
type phone struct {
	*dialog
	channel string
	rtp     *net.UDPConn
	far     *net.UDPAddr
	sent    rtp.Header

	mu    sync.Mutex
	heard audio.Recording
}

func newPhone(d *dialog) *phone {
	p := &phone{dialog: d, rtp: listen(d.t), sent: rtp.Header{Version: 2, SSRC: 1}}
	go func() {
		var packet rtp.Packet
		for buf := make([]byte, 1500); ; {
			n, err := p.rtp.Read(buf)
			if err != nil {
				return
			}
			if packet.Unmarshal(buf[:n]) == nil && packet.PayloadType == 0 {
				p.mu.Lock()
				p.heard = append(p.heard, bytes.Clone(packet.Payload))
				p.mu.Unlock()
			}
		}
	}()
	return p
}

func (p *phone) sdp() string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"+
		"m=audio %d RTP/AVP 0 101\r\na=rtpmap:0 PCMU/8000\r\na=rtpmap:101 telephone-event/8000\r\n",
		p.rtp.LocalAddr().(*net.UDPAddr).Port)
}

// audioOf reads where the server takes audio.
func (p *phone) audioOf(m sip.Message) *net.UDPAddr {
	p.t.Helper()
	found := regexp.MustCompile(`(?s)c=IN IP4 (127\S+).*m=audio (\d+)`).FindStringSubmatch(string(m.Body()))
	if found == nil {
		p.t.Fatalf("no audio on loopback in\n%s", m)
	}
	port, _ := strconv.Atoi(found[2])
	return &net.UDPAddr{IP: net.ParseIP(found[1]), Port: port}
}

// emit sends a packet, and lets its 20 ms pass.
func (p *phone) emit(payloadType uint8, marker bool, payload []byte) {
	p.sent.SequenceNumber++
	p.sent.PayloadType, p.sent.Marker = payloadType, marker
	data, _ := (&rtp.Packet{Header: p.sent, Payload: payload}).Marshal()
	_, _ = p.rtp.WriteToUDP(data, p.far)
	time.Sleep(20 * time.Millisecond)
}

func (p *phone) speak(hz float64, frames int) {
	for range frames {
		p.sent.Timestamp += 160
		p.emit(0, false, audio.Frame(hz, p.sent.Timestamp))
	}
}

// hum sends a tone until the test ends.
func (p *phone) hum(hz float64) {
	go func() {
		for p.t.Context().Err() == nil {
			p.speak(hz, 1)
		}
	}()
}

// press sends a key as RFC 4733 events, with so many end packets.
func (p *phone) press(key byte, ends int) {
	p.sent.Timestamp += 160
	for i := range 5 + ends {
		length, flags := min(i+1, 5)*160, byte(10)
		if i >= 5 {
			flags |= 0x80
		}
		p.emit(101, i == 0, []byte{byte(strings.IndexByte("0123456789*#ABCD", key)), flags, byte(length >> 8), byte(length)})
	}
	p.sent.Timestamp += uint32(4+ends) * 160
	p.speak(0, 5)
}

// recording is all that the phone has received.
func (p *phone) recording() audio.Recording {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard
}

// listen returns the next 300 ms of audio.
func (p *phone) listen() audio.Recording {
	p.t.Helper()
	start := len(p.recording())
	rig.Await(p.t, "audio", func() bool { return len(p.recording()) >= start+15 })
	return p.recording()[start:]
}

// hears waits for a stretch of audio with the one tone and without the other.
func (p *phone) hears(hz, not float64) {
	p.t.Helper()
	rig.Await(p.t, fmt.Sprintf("%v Hz without %v Hz", hz, not), func() bool {
		r := p.listen()
		return r.Has(hz) && r.Lacks(not)
	})
}
