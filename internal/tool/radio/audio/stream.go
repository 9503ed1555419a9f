// Package audio sends a test tone and DTMF over RTP (PCMU, 20 ms), and measures
// the tones that come back.
package audio

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/pion/rtp"
)

const (
	frameTime = 20 * time.Millisecond
	maxFrames = 500
	dtmfKeys  = "0123456789*#ABCD" // in the order of their RFC 4733 event codes
)

// Stream is one call's audio.
type Stream struct {
	conn  *net.UDPConn
	hz    float64
	ssrc  uint32
	began time.Time
	// origin is the first RTP time: random (RFC 3550 5.1), and never 0, at which FreeSWITCH ignores a key.
	origin uint32
	wake   chan struct{}
	done   chan struct{}

	mu       sync.Mutex
	peer     netip.AddrPort
	toneOn   bool
	keying   bool
	sequence uint16
	heard    Recording
	received int
}

// New makes a stream that sends a tone of hz on conn. It is idle until Run.
func New(conn *net.UDPConn, hz float64, ssrc uint32) *Stream {
	return &Stream{
		conn: conn, hz: hz, ssrc: ssrc, began: time.Now(), origin: (1 + rand.Uint32N(1<<20)) * frameSamples, sequence: uint16(rand.Uint32()),
		wake: make(chan struct{}, 1), done: make(chan struct{}),
	}
}

// Run sends and receives until Close.
func (s *Stream) Run() {
	var wg sync.WaitGroup
	wg.Go(s.receive)
	defer wg.Wait()
	for {
		select {
		case <-s.done:
			return
		case <-s.wake:
			s.burst()
		}
	}
}

// Close frees the port. It may be called once.
func (s *Stream) Close() {
	close(s.done)
	_ = s.conn.Close()
}

// SetPeer sets where audio goes, and the host that it is taken from.
func (s *Stream) SetPeer(peer netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peer = peer
}

// SetTone starts or stops the tone. Once it has stopped, no further frame leaves.
func (s *Stream) SetTone(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if on && !s.toneOn {
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
	s.toneOn = on
}

// clock is the RTP time, which runs on through silence.
func (s *Stream) clock() uint32 { return s.origin + uint32(time.Since(s.began)/frameTime)*frameSamples }

func (s *Stream) burst() {
	tick := time.NewTicker(frameTime)
	defer tick.Stop()
	for stamp, first := s.clock(), true; ; stamp, first = stamp+frameSamples, false {
		s.mu.Lock()
		on := s.toneOn
		if on && !s.keying {
			s.write(rtp.Header{Marker: first, Timestamp: stamp}, Frame(s.hz, stamp))
		}
		s.mu.Unlock()
		if !on {
			return
		}
		select {
		case <-tick.C:
		case <-s.done:
			return
		}
	}
}

func (s *Stream) write(h rtp.Header, payload []byte) {
	s.sequence++
	h.Version, h.SSRC, h.SequenceNumber = 2, s.ssrc, s.sequence
	data, err := (&rtp.Packet{Header: h, Payload: payload}).Marshal()
	if err == nil && s.peer.IsValid() && !s.peer.Addr().IsUnspecified() {
		_, _ = s.conn.WriteToUDPAddrPort(data, s.peer) // Audio is not sent again.
	}
}

// ParseKeys checks a run of DTMF keys, and returns it in upper case.
func ParseKeys(keys string) (string, error) {
	keys = strings.ToUpper(keys)
	if keys == "" || strings.Trim(keys, dtmfKeys) != "" {
		return "", fmt.Errorf("DTMF %q: the keys are %s", keys, dtmfKeys)
	}
	return keys, nil
}

// DTMF sends keys as RFC 4733 events of 100 ms each.
func (s *Stream) DTMF(ctx context.Context, payloadType uint8, keys string) error {
	keys, err := ParseKeys(keys)
	if err != nil {
		return err
	}
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.keying = false
	}()
	const tone, ends, pause, volume = 5, 3, 2, 10 // frames, but for the volume
	for _, key := range keys {
		stamp := s.clock()
		for i := range tone + ends + pause {
			length, flags := min(i+1, tone)*frameSamples, byte(volume)
			if i >= tone {
				flags |= 0x80
			}
			s.mu.Lock()
			s.keying = true
			if i < tone+ends {
				s.write(rtp.Header{Marker: i == 0, PayloadType: payloadType, Timestamp: stamp},
					[]byte{byte(strings.IndexRune(dtmfKeys, key)), flags, byte(length >> 8), byte(length)})
			}
			s.mu.Unlock()
			if err := s.pause(ctx, frameTime); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Stream) pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-s.done:
		return net.ErrClosed
	}
}

func (s *Stream) receive() {
	buf := make([]byte, 2048)
	var p rtp.Packet
	for {
		n, from, err := s.conn.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || p.Unmarshal(buf[:n]) != nil || p.PayloadType != 0 {
			continue
		}
		s.mu.Lock()
		if from.Addr().Unmap() == s.peer.Addr() {
			s.heard = append(s.heard[max(0, len(s.heard)+1-maxFrames):], bytes.Clone(p.Payload))
			s.received++
		}
		s.mu.Unlock()
	}
}

// Record returns the frames that arrive from now on for d; of more than 10 s, the last 10.
func (s *Stream) Record(ctx context.Context, d time.Duration) (Recording, error) {
	s.mu.Lock()
	start := s.received
	s.mu.Unlock()
	if err := s.pause(ctx, d); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return append(Recording(nil), s.heard[max(0, len(s.heard)-(s.received-start)):]...), nil
}
