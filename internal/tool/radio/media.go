package radio

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"time"

	"mcptt.example/mayday/internal/tool/radio/audio"
	"mcptt.example/mayday/internal/tool/radio/ua"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Sending is when a call sends its test tone.
type Sending uint8

// The sending modes.
const (
	// SendWithFloor sends while the radio has the floor.
	SendWithFloor Sending = iota
	// SendAlways is a rogue talker or a plain phone: it sends whoever has the floor, and does not release when revoked.
	SendAlways
	// SendNever stays silent even with the floor.
	SendNever
)

const hearingWindow = 200 * time.Millisecond

var errNoRTP = errors.New("this radio has RTP turned off")

// media is a call's audio and its side of the offer/answer exchange (RFC 3264).
type media struct {
	stream  *audio.Stream
	addr    netip.AddrPort
	ssrc    uint32
	sending Sending
	events  uint8 // the payload type of telephone-event
	// peer is the last description from the other side.
	peer    *sipmsg.SDP
	digest  string
	version uint64
}

func (c *Call) openMedia() error {
	cfg := &c.r.cfg
	conn, addr, err := ua.ListenUDP(cfg.localIP)
	if err != nil {
		return fmt.Errorf("bind an audio port: %w", err)
	}
	if c.floor.conn, c.floor.addr, err = ua.ListenUDP(cfg.localIP); err != nil {
		_ = conn.Close()
		return fmt.Errorf("bind a floor port: %w", err)
	}
	c.media = media{addr: addr, ssrc: rand.Uint32(), events: 101}
	c.media.stream = audio.New(conn, cfg.ToneHz, c.media.ssrc)
	if cfg.NoRTP {
		_ = conn.SetReadBuffer(1) // The port stays ours, and the kernel drops what comes.
	} else {
		c.r.wg.Go(c.media.stream.Run)
	}
	return nil
}

func (c *Call) closeMedia() {
	c.media.stream.Close()
	_ = c.floor.conn.Close()
}

// describe writes our offer or answer. The m-lines keep the peer's order, and the
// version rises only when something else has changed.
func (c *Call) describe(implicitRequest bool) sipmsg.Part {
	cfg, m := &c.r.cfg, &c.media
	address := "IN IP4 " + m.addr.Addr().String()
	if m.addr.Addr().Is6() {
		address = "IN IP6 " + m.addr.Addr().WithZone("").String()
	}
	lead := ""
	if cfg.FloorFirst && !cfg.PlainPhone {
		lead = fmt.Sprintf("m=application %d udp MCPTT\r\n", c.floor.addr.Port())
	}
	own, err := sipmsg.ParseSDP(fmt.Appendf(nil, "v=0\r\no=- %d 1 %s\r\ns=-\r\nc=%[2]s\r\nt=0 0\r\n%s"+
		"m=audio %d RTP/AVP 0 %d\r\ni=speech\r\na=rtpmap:0 PCMU/8000\r\na=rtpmap:%[5]d telephone-event/8000\r\n"+
		"a=fmtp:%[5]d 0-15\r\na=ptime:20\r\na=sendrecv\r\na=ssrc:%[1]d cname:radio\r\n", m.ssrc, address, lead, m.addr.Port(), m.events))
	if err != nil {
		panic("radio: our own SDP is unreadable: " + err.Error())
	}
	line := &sipmsg.FloorLine{
		Addr: c.floor.addr, Queueing: cfg.Queueing, ImplicitRequest: implicitRequest,
		HasPriority: cfg.FloorPriority > 0, Priority: int(cfg.FloorPriority), SSRC: m.floorSSRC(),
	}
	layout := ""
	if lead != "" {
		layout = own.Layout
	}
	if m.peer != nil {
		layout = m.peer.Layout
		if theirs := m.peer.Floor; theirs != nil {
			line.Queueing = line.Queueing && theirs.Queueing
			line.HasPriority = theirs.HasPriority
			if theirs.SSRC == 0 {
				line.SSRC = 0
			}
			if !line.HasPriority || line.Priority == 0 || line.Priority > theirs.Priority {
				line.Priority = theirs.Priority
			}
		} else {
			line = nil
		}
	}
	if cfg.PlainPhone || c.noFloor {
		line = nil
	}
	sdp := own.Dress(layout, line)
	if digest := sdp.Digest(); digest != m.digest {
		m.digest = digest
		m.version++
	}
	return sipmsg.Part{Type: sipmsg.TypeSDP, Data: sdp.Marshal(m.version)}
}

// floorSSRC is the radio's mc_floor_ssrc: what the server has to put in its floor messages.
func (m *media) floorSSRC() uint32 { return ^m.ssrc | 1 }

// fullDuplex reports a private call without floor control, in which the radio talks all the time.
func (c *Call) fullDuplex() bool {
	return c.private && !c.r.cfg.PlainPhone && c.media.peer != nil && c.media.peer.Floor == nil
}

var telephoneEvent = regexp.MustCompile(`(?im)^a=rtpmap:(9[6-9]|1[01]\d|12[0-7]) telephone-event/8000`)

// follow points the audio and the floor at the addresses in the peer's SDP, if it sent one.
func (c *Call) follow(m Message) {
	if m.SDP == nil {
		return
	}
	if match := telephoneEvent.FindSubmatch(m.Part(sipmsg.TypeSDP)); match != nil {
		n, _ := strconv.Atoi(string(match[1]))
		c.media.events = uint8(n)
	}
	if c.media.peer == nil {
		// Until now the socket has kept the floor packets that overtook the SDP.
		c.r.wg.Go(c.readFloor)
	}
	c.media.peer = m.SDP
	c.media.stream.SetPeer(m.SDP.Audio)
}

// RemoteSDP is the last description from the other side, or nil. It must not be changed.
func (c *Call) RemoteSDP() *sipmsg.SDP { return read(c.r, func() *sipmsg.SDP { return c.media.peer }) }

// SSRCs are those that the call's SDP announces: of its audio, and for the floor messages that it gets.
func (c *Call) SSRCs() (audio, floor uint32) { return c.media.ssrc, c.media.floorSSRC() }

// LocalAddrs are the call's own audio and floor ports.
func (c *Call) LocalAddrs() (audio, floor netip.AddrPort) { return c.media.addr, c.floor.addr }

// SetSending sets when the call sends its tone.
func (c *Call) SetSending(mode Sending) {
	c.r.locked(func() {
		c.media.sending = mode
		c.updateTone()
	})
}

func (c *Call) updateTone() {
	wanted := c.media.sending == SendAlways || c.media.sending == SendWithFloor && (c.floor.state == HasPermission || c.fullDuplex())
	c.media.stream.SetTone(wanted && c.phase == Up && !c.r.vanished)
}

// DTMF sends keys as telephone events.
func (c *Call) DTMF(ctx context.Context, keys string) error {
	if c.r.cfg.NoRTP {
		return errNoRTP
	}
	if err := c.until(ctx, func() bool { return c.phase == Up && !c.r.vanished }); err != nil {
		return err
	}
	return c.media.stream.DTMF(ctx, read(c.r, func() uint8 { return c.media.events }), keys)
}

// Listen returns what arrives from now on for d.
func (c *Call) Listen(ctx context.Context, d time.Duration) (audio.Recording, error) {
	if c.r.cfg.NoRTP {
		return nil, errNoRTP
	}
	heard, err := c.media.stream.Record(ctx, d)
	if err != nil && ctx.Err() == nil {
		err = ErrCallEnded
	}
	return heard, err
}

// AwaitHearing waits for a fresh 200 ms in which each tone of present fills most
// frames and no frame has a tone of absent. No audio at all counts as silence.
func (c *Call) AwaitHearing(ctx context.Context, present, absent []float64) error {
	var last audio.Recording
	for {
		heard, err := c.Listen(ctx, hearingWindow)
		if err != nil {
			counts := ""
			for _, hz := range slices.Concat(present, absent) {
				counts += fmt.Sprintf(", %d with %v Hz", last.Count(hz), hz)
			}
			return fmt.Errorf("%s waited to hear %v Hz and not %v Hz: %w (last heard %d frames%s)", c.r.cfg.User, present, absent, err, len(last), counts)
		}
		last = heard
		missing := func(hz float64) bool { return !heard.Has(hz) }
		leaks := func(hz float64) bool { return !heard.Lacks(hz) }
		if !slices.ContainsFunc(present, missing) && !slices.ContainsFunc(absent, leaks) {
			return nil
		}
	}
}

// AwaitOnly is AwaitHearing for radios: talker is heard (nil for nobody), and none of the others.
func (c *Call) AwaitOnly(ctx context.Context, talker *Radio, others ...*Radio) error {
	var present, absent []float64
	if talker != nil {
		present = []float64{talker.ToneHz()}
	}
	for _, r := range others {
		if r != talker {
			absent = append(absent, r.ToneHz())
		}
	}
	return c.AwaitHearing(ctx, present, absent)
}
