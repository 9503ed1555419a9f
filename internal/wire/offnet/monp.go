// Package offnet sends and hears the off-network emergency alert (TS 24.379 12.2), which
// travels between devices over UDP with no server. Nothing in it is authenticated.
package offnet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// messageType is the first octet of a MONP message (15.2.2).
type messageType byte

const (
	typeAlert     messageType = 0x11
	typeAlertAck  messageType = 0x12
	typeCancel    messageType = 0x13
	typeCancelAck messageType = 0x14
)

const (
	ieiLocation        = 0x78
	ieiLocationDecimal = 78 // ns-3 reads the identifier as a decimal number

	maxOrganization = 255 // bytes
)

var errOtherMessage = errors.New("not an emergency alert message")

// message is one of the four alert messages. Each text has a two-octet length before it.
//
//	alert:   type | group | user | organization | [0x78 location]
//	others:  type | group | user | sender
type message struct {
	typ          messageType
	group        string
	user         string // who alerted
	sender       string // who cancels or acknowledges
	organization string
	location     *Location
}

func (m message) marshal() []byte {
	b := appendLVE(appendLVE([]byte{byte(m.typ)}, m.group), m.user)
	if m.typ != typeAlert {
		return appendLVE(b, m.sender)
	}
	b = appendLVE(b, m.organization)
	if m.location != nil {
		b = appendLVE(append(b, ieiLocation), geoScheme+m.location.String())
	}
	return b
}

func appendLVE(b []byte, value string) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(value))), value...)
}

func cutLVE(b []byte) (value, rest []byte, ok bool) {
	if len(b) < 2 {
		return nil, nil, false
	}
	end := 2 + int(binary.BigEndian.Uint16(b))
	if end > len(b) {
		return nil, nil, false
	}
	return b[2:end], b[end:], true
}

func parseMessage(datagram []byte) (message, error) {
	if len(datagram) == 0 || messageType(datagram[0]) < typeAlert || messageType(datagram[0]) > typeCancelAck {
		return message{}, errOtherMessage
	}
	m, rest := message{typ: messageType(datagram[0])}, datagram[1:]
	var values [3][]byte
	for i := range values {
		var ok bool
		if values[i], rest, ok = cutLVE(rest); !ok {
			return message{}, fmt.Errorf("element %d runs past the end of the message", i+1)
		}
	}
	m.group, m.user = string(values[0]), string(values[1])
	if m.typ == typeAlert {
		m.organization, m.location = printable(string(values[2])), findLocation(rest)
	} else {
		m.sender = string(values[2])
	}
	return m, nil
}

// findLocation goes through the optional elements, whose identifiers give their
// form (TS 24.007 11.2.4). Whatever is wrong with them costs only the location.
func findLocation(b []byte) *Location {
	for len(b) > 1 {
		switch iei := b[0]; {
		case iei >= 0x80:
			b = b[1:]
		case iei == ieiLocation || iei == ieiLocationDecimal:
			value, _, _ := cutLVE(b[1:])
			return parseGeo(string(value))
		case iei >= 0x70:
			_, b, _ = cutLVE(b[1:])
		default:
			b = b[min(2+int(b[1]), len(b)):]
		}
	}
	return nil
}

// printable makes text from the network short, and safe on a terminal or in a log.
func printable(s string) string {
	const nonJoiner, joiner = '\u200c', '\u200d' // Several scripts cannot be spelt without them.
	var b strings.Builder
	for _, r := range s {
		if !unicode.IsGraphic(r) && r != nonJoiner && r != joiner {
			r = unicode.ReplacementChar
		}
		if b.Len()+len(string(r)) > maxOrganization {
			break
		}
		b.WriteRune(r)
	}
	return b.String()
}
