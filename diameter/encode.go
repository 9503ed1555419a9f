package diameter

import (
	"encoding/binary"

	"github.com/fiorix/go-diameter/v4/diam"
)

// builder appends AVPs to one buffer (RFC 6733 4.1). An upgrade encodes an AAR
// for every member at once, and a tree of diam.AVP would allocate at each node.
//
//	octet 0      4       5        8             8 or 12
//	      +------+-------+--------+-------------+------+---------+
//	      | code | flags | length | vendor if V | data | padding |
//	      +------+-------+--------+-------------+------+---------+
type builder struct{ buf []byte }

// open starts an AVP, which close ends once its data has been appended.
func (b *builder) open(a attr) (start int) {
	start = len(b.buf)
	b.buf = binary.BigEndian.AppendUint32(b.buf, a.code())
	b.buf = append(b.buf, a.flags(), 0, 0, 0)
	if a.vendor() != 0 {
		b.buf = binary.BigEndian.AppendUint32(b.buf, a.vendor())
	}
	return start
}

func (b *builder) close(start int) {
	n := len(b.buf) - start
	b.buf[start+5], b.buf[start+6], b.buf[start+7] = byte(n>>16), byte(n>>8), byte(n)
	b.buf = append(b.buf, "\x00\x00\x00"[:-n&3]...)
}

func (b *builder) number(a attr, v uint32) {
	start := b.open(a)
	b.buf = binary.BigEndian.AppendUint32(b.buf, v)
	b.close(start)
}

func (b *builder) text(a attr, v string) {
	start := b.open(a)
	b.buf = append(b.buf, v...)
	b.close(start)
}

func (b *builder) octets(a attr, v []byte) { b.text(a, string(v)) }

func (b *builder) group(a attr, members func()) {
	start := b.open(a)
	members()
	b.close(start)
}

func (b *builder) origin(c *Config) {
	b.text(originHost, c.OriginHost)
	b.text(originRealm, c.OriginRealm)
}

// envelope writes what every application request starts with.
func (b *builder) envelope(c *Config, app uint32, session string) {
	b.text(sessionID, session)
	b.number(authApplicationID, app)
	b.origin(c)
	b.text(destinationRealm, c.DestinationRealm)
	if c.DestinationHost != "" {
		b.text(destinationHost, c.DestinationHost)
	}
}

func (b *builder) features(list uint32) {
	b.group(supportedFeatures, func() {
		b.number(vendorID, vendor3GPP)
		b.number(featureListID, 1)
		b.number(featureList, list)
	})
}

// preemption writes the PCI and the PVI, in both of which 0 means enabled.
func (b *builder) preemption(mayPreempt, preemptible bool) {
	b.number(preemptionCapability, bit(!mayPreempt))
	b.number(preemptionVulnerability, bit(!preemptible))
}

func bit(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}

// appendMessage appends a whole message to dst.
func appendMessage(dst []byte, h diam.Header, body []byte) []byte {
	h.Version, h.MessageLength = 1, uint32(diam.HeaderLength+len(body))
	var head [diam.HeaderLength]byte
	h.SerializeTo(head[:])
	return append(append(dst, head[:]...), body...)
}
