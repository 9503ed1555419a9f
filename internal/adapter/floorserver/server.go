// Package floorserver is the UDP side of floor control (TS 24.380): it turns
// packets from known legs into events, and the engine's signals into packets.
package floorserver

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"mcptt.example/mayday/internal/base/metrics"
	"mcptt.example/mayday/internal/base/ratelimit"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/floor"
)

const (
	// perSecond is far more than a key and its retransmissions can cause.
	perSecond   = 50
	maxDatagram = 1500
	readBuffer  = 4 << 20
)

// Engine is what the server needs of engine.Engine.
type Engine interface {
	FloorLeg(from netip.AddrPort, ssrc uint32) (unit, leg string, replySSRC uint32)
	LatchFloor(from netip.AddrPort) (unit, leg string)
	Post(unit string, event mcptt.Event, urgent bool) bool
}

// Config sets up a Server.
type Config struct {
	Addr string
	// OmitIndicator suits handsets that reject the Floor Indicator field.
	OmitIndicator bool
	// Latch lets a well-formed packet from an unknown address be offered to the engine.
	Latch   bool
	Now     func() time.Time
	Metrics *metrics.Metrics
}

// Server is one floor control socket.
type Server struct {
	cfg     Config
	conn    *net.UDPConn
	ssrc    uint32
	limiter *ratelimit.Limiter[netip.AddrPort]

	accepted, unknown, malformed, flood prometheus.Counter
}

// Listen binds the socket. Nothing is read until Serve.
func Listen(cfg Config) (*Server, error) {
	conn, err := net.ListenPacket("udp", cfg.Addr)
	if err != nil {
		return nil, fmt.Errorf("floor_listen: %w", err)
	}
	count := cfg.Metrics.FloorPackets.WithLabelValues
	s := &Server{
		cfg: cfg, conn: conn.(*net.UDPConn), ssrc: rand.Uint32() | 1, limiter: ratelimit.New[netip.AddrPort](perSecond),
		accepted: count("accepted"), unknown: count("unknown_source"), malformed: count("malformed"), flood: count("flood"),
	}
	_ = s.conn.SetReadBuffer(readBuffer) // The kernel's own limit is good enough.
	return s, nil
}

// Addr is the bound address.
func (s *Server) Addr() netip.AddrPort { return unmap(s.conn.LocalAddr().(*net.UDPAddr).AddrPort()) }

// Close ends Serve.
func (s *Server) Close() error { return s.conn.Close() }

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// Serve reads packets until Close.
func (s *Server) Serve(engine Engine) {
	buffer := make([]byte, maxDatagram)
	for {
		n, from, err := s.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			s.receive(engine, buffer[:n], unmap(from)).Inc()
		}
	}
}

// receive returns the counter for what became of a datagram. The cheapest checks come first.
func (s *Server) receive(engine Engine, datagram []byte, from netip.AddrPort) prometheus.Counter {
	unit, leg, replySSRC := engine.FloorLeg(from, headerSSRC(datagram))
	switch {
	case leg == "" && !s.cfg.Latch:
		return s.unknown
	case leg != "" && !s.limiter.Allow(from, "", s.cfg.Now()):
		return s.flood
	}
	messages, err := floor.Parse(datagram)
	if err != nil {
		return s.malformed
	}
	if leg == "" {
		if unit, leg = engine.LatchFloor(from); leg == "" {
			return s.unknown
		}
	}
	for i, m := range messages {
		event := eventOf(&m, leg)
		if i > 0 && !s.limiter.Allow(from, "", s.cfg.Now()) || event != nil && !engine.Post(unit, event, true) {
			return s.flood
		}
		if event != nil && m.AckWanted {
			s.write(floor.Message{Kind: floor.Ack, SSRC: replySSRC, Source: floor.SourceControlling, Acked: m.Kind, TrackInfo: m.TrackInfo}, from)
		}
	}
	return s.accepted
}

func headerSSRC(datagram []byte) uint32 {
	if len(datagram) < 8 {
		return 0
	}
	return binary.BigEndian.Uint32(datagram[4:])
}

// eventOf ignores the Floor Indicator: only call control says what is an emergency.
func eventOf(m *floor.Message, leg string) mcptt.Event {
	switch m.Kind {
	case floor.Request:
		return mcptt.FloorRequest{Leg: leg, Priority: int(m.Priority), HasPriority: m.HasPriority, SSRC: m.SSRC}
	case floor.Release:
		return mcptt.FloorRelease{Leg: leg}
	case floor.QueuePositionRequest:
		return mcptt.QueuePositionRequest{Leg: leg}
	}
	return nil
}
