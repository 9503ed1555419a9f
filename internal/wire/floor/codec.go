package floor

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/pion/rtcp"
)

// A message is an RTCP APP packet (8.1). Each field is padded to a multiple of four octets.
//
//	octet 0                 1     2        4      8      12
//	      +-----------------+-----+--------+------+------+----+--------+-------+---
//	      | 1 0 P A subtype | 204 | length | SSRC | MCPT | ID | length | value | ...
//	      +-----------------+-----+--------+------+------+----+--------+-------+---
const (
	headerLength = 12
	appName      = "MCPT"
	ackBit       = 0x10
	kindMask     = 0x0F
	maxValue     = 255
	firstLongID  = 192 // from here on a field's length takes two octets
	// maxMessages keeps one datagram from becoming thousands of requests, each with an answer.
	maxMessages = 8
)

var (
	errNotRTCP   = errors.New("floor: not an RTCP packet")
	errTruncated = errors.New("floor: RTCP length runs past the datagram")
	errNoMessage = errors.New("floor: no MCPT message of a known subtype")
)

// Append adds the message to b, with the fields that belong to its Kind.
func (m Message) Append(b []byte) []byte {
	start, form := len(b), m.Kind.form()
	first := 0x80 | byte(m.Kind)&kindMask
	if m.AckWanted && form.ackable {
		first |= ackBit
	}
	b = append(b, first, byte(rtcp.TypeApplicationDefined), 0, 0)
	b = append(binary.BigEndian.AppendUint32(b, m.SSRC), appName...)
	for _, id := range form.fields {
		at := len(b)
		b = m.appendValue(append(b, id, 0), id)
		// A value too long for its length octet is left out: half a URI names somebody else.
		if n := len(b) - at - 2; n == 0 || n > maxValue {
			b = b[:at]
		} else {
			b[at+1] = byte(n)
			b = append(b, make([]byte, padding(n+2))...)
		}
	}
	binary.BigEndian.PutUint16(b[start+2:], uint16((len(b)-start)/4-1))
	return b
}

func padding(n int) int { return -n & 3 }

// appendValue adds nothing for a field that is to be left out.
func (m *Message) appendValue(b []byte, id byte) []byte {
	be := binary.BigEndian
	switch {
	case id == fieldPriority && (m.HasPriority || m.Kind == Granted):
		return append(b, m.Priority, 0)
	case id == fieldDuration:
		return be.AppendUint16(b, m.Duration)
	case id == fieldCause:
		phrase := m.Phrase[:min(len(m.Phrase), maxValue-2)]
		return append(be.AppendUint16(b, m.Cause), strings.ToValidUTF8(phrase, "")...)
	case id == fieldQueueInfo:
		return append(b, m.QueuePosition, m.QueuePriority)
	case id == fieldParty:
		return append(b, m.Party...)
	case id == fieldPermission && m.MayRequest:
		return append(b, 0, 1)
	case id == fieldPermission:
		return append(b, 0, 0)
	case id == fieldSequence:
		return be.AppendUint16(b, m.Sequence)
	case id == fieldSource:
		return be.AppendUint16(b, m.Source)
	case id == fieldTrackInfo:
		return append(b, m.TrackInfo...)
	case id == fieldMessageType:
		return append(b, byte(m.Acked)&kindMask, 0)
	case id == fieldIndicator && m.Indicator != 0:
		return be.AppendUint16(b, m.Indicator)
	case id == fieldSSRC && m.TalkerSSRC != 0:
		return append(be.AppendUint32(b, m.TalkerSSRC), 0, 0)
	}
	return b
}

// Parse returns the first eight messages in a datagram. As 8.1.4 asks, it passes over unknown
// messages and unknown or ill-formed fields; it fails only if no message is left, and then
// allocates nothing. The messages do not alias the datagram.
func Parse(datagram []byte) ([]Message, error) {
	var messages []Message
	fault := errNoMessage
	for len(datagram) > 0 && len(messages) < maxMessages {
		var h rtcp.Header
		if h.Unmarshal(datagram) != nil {
			fault = errNotRTCP
			break
		}
		size := (int(h.Length) + 1) * 4
		if size > len(datagram) {
			fault = errTruncated
			break
		}
		if m, ok := parsePacket(h, datagram[:size]); ok {
			messages = append(messages, m)
		}
		datagram = datagram[size:]
	}
	if messages == nil {
		return nil, fault
	}
	return messages, nil
}

func parsePacket(h rtcp.Header, packet []byte) (m Message, ok bool) {
	if h.Padding {
		packet = packet[:max(0, len(packet)-int(packet[len(packet)-1]))]
	}
	if h.Type != rtcp.TypeApplicationDefined || len(packet) < headerLength || string(packet[8:headerLength]) != appName {
		return m, false
	}
	m.Kind, m.AckWanted = Kind(h.Count&kindMask), h.Count&ackBit != 0
	form := m.Kind.form()
	if form.name == "" || m.AckWanted && !form.ackable {
		return m, false
	}
	m.SSRC, m.MayRequest = binary.BigEndian.Uint32(packet[4:]), m.Kind == Taken
	for rest := packet[headerLength:]; len(rest) >= 4; {
		id, start, n := rest[0], 2, int(rest[1])
		if id >= firstLongID {
			start, n = 3, int(binary.BigEndian.Uint16(rest[1:]))
		}
		end := start + n
		if end > len(rest) {
			break
		}
		if id = currentID(id); bytes.IndexByte(form.fields, id) >= 0 {
			m.setField(id, rest[start:end])
		}
		rest = rest[min(end+padding(end), len(rest)):]
	}
	return m, true
}

// currentID translates the field IDs of Release 13.0, which ran from 102 to 116 without 107.
func currentID(id byte) byte {
	switch {
	case 102 <= id && id <= 106:
		return id - 102
	case 108 <= id && id <= 116:
		return id - 103
	}
	return id
}

func (m *Message) setField(id byte, value []byte) {
	be := binary.BigEndian
	switch {
	case id == fieldParty:
		m.Party = string(bytes.TrimRight(value, "\x00"))
	case id == fieldTrackInfo && len(value) > 0:
		m.TrackInfo = bytes.Clone(value)
	case id == fieldCause && len(value) >= 2:
		m.Cause, m.Phrase = be.Uint16(value), strings.ToValidUTF8(string(value[2:]), "")
	case id == fieldSSRC && len(value) >= 4:
		m.TalkerSSRC = be.Uint32(value)
	case len(value) != 2: // All other fields have two octets.
	case id == fieldPriority:
		m.Priority, m.HasPriority = value[0], true
	case id == fieldDuration:
		m.Duration = be.Uint16(value)
	case id == fieldQueueInfo:
		m.QueuePosition, m.QueuePriority = value[0], value[1]
	case id == fieldPermission:
		m.MayRequest = be.Uint16(value) != 0
	case id == fieldSequence:
		m.Sequence = be.Uint16(value)
	case id == fieldSource:
		m.Source = be.Uint16(value)
	case id == fieldMessageType:
		m.Acked = Kind(value[0] & kindMask) // Some clients leave the acknowledgement bit in.
	case id == fieldIndicator:
		m.Indicator = be.Uint16(value)
	}
}
