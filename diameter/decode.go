package diameter

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"iter"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

const (
	maxMessage = 256 << 10 // What one length field can make us allocate.
	usualAVPs  = 10
)

// newDictionary makes a private, lenient dictionary that leaves every AVP as
// octets. Only those we read are then interpreted, so a badly sized one elsewhere
// costs neither the answer nor the link, and dict.Default is left alone.
func newDictionary(app uint32) (*dict.Parser, error) {
	var xml strings.Builder
	fmt.Fprintf(&xml, `<diameter><application id="%d">`, app)
	// The decoder formats an error for each command and AVP that it does not know,
	// which costs more than all the rest. So those of usual answers are listed.
	for _, command := range []int{diam.AA, diam.SessionTermination} {
		rules := strings.Repeat(`<rule avp="AVP"/>`, usualAVPs) // Their number sizes the decoder's list.
		fmt.Fprintf(&xml, `<command code="%d"><request>%s</request><answer>%[2]s</answer></command>`, command, rules)
	}
	for _, a := range []attr{
		sessionID, authApplicationID, originHost, originRealm, originStateID, resultCode, experimentalResult,
		destinationHost, destinationRealm, specificAction, supportedFeatures,
		authRequestType, authSessionState, routeRecord, class, ipCANType, ratType,
	} {
		fmt.Fprintf(&xml, `<avp name="%d" code="%[1]d" vendor-id="%d"><data type="OctetString"/></avp>`, a.code(), a.vendor())
	}
	xml.WriteString(`</application></diameter>`)
	d := &dict.Parser{Strict: false}
	return d, d.Load(strings.NewReader(xml.String()))
}

// message is a request or an answer that we received.
type message struct {
	diam.Header
	avps
}

func (m *message) isRequest() bool { return m.CommandFlags&diam.RequestFlag != 0 }

// readMessage reads one message. After an error the stream has no known boundary.
func readMessage(r *bufio.Reader, d *dict.Parser) (*message, error) {
	head, err := r.Peek(4)
	if err != nil {
		return nil, err
	}
	if head[0] != 1 {
		return nil, fmt.Errorf("not Diameter version 1: a message starts with %#x", head)
	}
	if n := binary.BigEndian.Uint32(head) & 0xffffff; n > maxMessage {
		return nil, fmt.Errorf("a message of %d bytes is over the limit of %d", n, maxMessage)
	}
	m, err := diam.ReadMessage(r, d)
	if err != nil {
		return nil, err
	}
	return &message{*m.Header, avps{m.AVP, d}}, nil
}

// avps is one level of AVPs. Unlike FindAVP, its look-ups heed the vendor and do
// not descend, so a code quoted in Failed-AVP is never taken for the real one.
type avps struct {
	list []*diam.AVP
	dict *dict.Parser
}

func (s avps) all(want attr) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, a := range s.list {
			if a.Code == want.code() && a.VendorID == want.vendor() && a.Data != nil && !yield(octets(a.Data)) {
				return
			}
		}
	}
}

func octets(data datatype.Type) string {
	if s, ok := data.(datatype.OctetString); ok {
		return string(s) // Serialize would copy it.
	}
	return string(data.Serialize())
}

func (s avps) has(want attr) bool {
	for range s.all(want) {
		return true
	}
	return false
}

func (s avps) text(want attr) string {
	for data := range s.all(want) {
		return data
	}
	return ""
}

func (s avps) numbers(want attr) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for data := range s.all(want) {
			if len(data) == 4 && !yield(binary.BigEndian.Uint32([]byte(data))) {
				return
			}
		}
	}
}

func (s avps) number(want attr) (uint32, bool) {
	for v := range s.numbers(want) {
		return v, true
	}
	return 0, false
}

// groups yields each well-formed group of a kind.
func (s avps) groups(want attr) iter.Seq[avps] {
	return func(yield func(avps) bool) {
		for data := range s.all(want) {
			g, err := diam.DecodeGrouped(datatype.Grouped(data), 0, s.dict)
			if err == nil && !yield(avps{g.AVP, s.dict}) {
				return
			}
		}
	}
}
