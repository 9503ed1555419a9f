package floorserver

import (
	"cmp"
	"math"
	"net/netip"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/floor"
)

// Send writes a signal to each address.
func (s *Server) Send(signal *mcptt.FloorSignal, to []netip.AddrPort) {
	m := messageOf(signal)
	if s.cfg.OmitIndicator {
		m.Indicator = 0
	}
	s.write(m, to...)
}

func (s *Server) write(m floor.Message, to ...netip.AddrPort) {
	m.SSRC = cmp.Or(m.SSRC, s.ssrc)
	packet := m.Append(make([]byte, 0, 128))
	for _, addr := range to {
		_, _ = s.conn.WriteToUDPAddrPort(packet, addr) // The protocol's timers cover a loss.
	}
}

func messageOf(signal *mcptt.FloorSignal) floor.Message {
	m := floor.Message{Indicator: indicator(signal.CallType) | floor.IndicatorQueueing, Sequence: signal.Sequence, Cause: signal.Cause}
	if m.SSRC, m.TalkerSSRC = signal.HeaderSSRC, signal.TalkerSSRC; signal.Broadcast {
		m.Indicator = m.Indicator&^floor.IndicatorNormal | floor.IndicatorBroadcast
	}
	priority := uint8(min(max(signal.Priority, 0), math.MaxUint8))
	switch signal.Kind {
	case mcptt.FloorGranted:
		m.Kind, m.Priority, m.HasPriority = floor.Granted, priority, true
		m.Duration = uint16(min((signal.Duration+time.Second-1)/time.Second, math.MaxUint16))
	case mcptt.FloorTaken:
		m.Kind, m.Party, m.MayRequest = floor.Taken, signal.Party, !signal.Broadcast
	case mcptt.FloorDenied:
		m.Kind, m.Indicator = floor.Deny, 0 // Some handsets drop a Deny or a Revoke that has one.
		m.Phrase = denyPhrase(signal.Cause)
	case mcptt.FloorIdle:
		m.Kind = floor.Idle
	case mcptt.FloorRevoked:
		m.Kind, m.Indicator = floor.Revoke, 0
	case mcptt.FloorPosition:
		m.Kind, m.QueuePriority, m.QueuePosition = floor.QueuePositionInfo, priority, floor.PositionNotQueued
		if signal.Position >= floor.PositionNotQueued {
			m.QueuePosition = floor.PositionUntold
		} else if signal.Position > 0 {
			m.QueuePosition = uint8(signal.Position)
		}
	}
	return m
}

// denyPhrase is never empty, and starts with a capital. MCOP reads each Deny a second time as a Queue Position
// Info, and crashes unless the fifth byte is there and is the ID of no field.
func denyPhrase(cause uint16) string {
	switch cause {
	case floor.DenyAnotherHasPermission:
		return "Another user has the floor"
	case floor.DenyOnlyParticipant:
		return "Nobody else is in the call"
	case floor.DenyReceiveOnly:
		return "Receive only"
	case floor.DenyQueueFull:
		return "The queue is full"
	}
	return "Denied"
}

func indicator(callType mcptt.State) uint16 {
	switch callType {
	case mcptt.Emergency:
		return floor.IndicatorEmergency
	case mcptt.ImminentPeril:
		return floor.IndicatorImminentPeril
	case mcptt.System:
		return floor.IndicatorSystem
	}
	return floor.IndicatorNormal
}
