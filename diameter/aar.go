package diameter

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	mcpttICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	// Rel8, Rel9, Rel10, MCPTT and MCPTT-Preemption (TS 29.214 5.4.1).
	rxFeatures   = 1<<0 | 1<<1 | 1<<4 | featureMCPTT | 1<<21
	featureMCPTT = 1 << 17

	audioBandwidth = 88000 // G.711 in 20 ms packets over IPv6.
	floorBandwidth = 8000

	maxText  = 1024
	maxMedia = 16
)

// Enumerated values of TS 29.214 5.3 and RFC 8506 8.47.
const (
	typeAudio, typeApplication = 0, 3
	flowEnabled, flowRemoved   = 2, 4
	usageRTCP                  = 1
	idSIPURI, idPrivate        = 2, 4
)

// MediaKind says what a media line carries.
type MediaKind int

// The kinds of media.
const (
	Audio MediaKind = iota // RTP, with RTCP on the next port.
	Floor                  // Floor control (TS 24.380).
)

// Media is one media line of a leg.
type Media struct {
	Kind MediaKind
	// UE is the handset's end. Port 0 removes the line, as in SDP, and a missing
	// address means that of the AAR. Server is the other end. It matches any
	// address if it is missing or of the other IP family.
	UE, Server netip.AddrPort
	// Bandwidth is in bit/s each way. Zero means 88,000 for audio and 8,000 for floor control.
	Bandwidth uint32
}

// AAR is all that one leg's bearer should be. Each is complete in itself.
type AAR struct {
	// Session is the Session-Id, which starts with an origin host and is never
	// used again after Terminate (RFC 6733 8.8).
	Session string
	// Update says that the PCRF should already have the session.
	Update bool
	// User is the user's URI. It is optional, so one that is too long or not UTF-8 is left out.
	User string
	// UE is the address by which the PCRF knows the handset. If it is missing,
	// that of the first media line is used.
	UE netip.Addr
	// Namespace and Priority, 0 to 15, are the two halves of a Resource-Priority
	// value of RFC 8101, such as mcpttp.15.
	Namespace string
	Priority  int
	// MayPreempt and Preemptible ask for the bearer's PCI and PVI.
	MayPreempt, Preemptible bool
	// Media are numbered by position, which must not change within a session.
	Media []Media
}

// plain is a as a packet filter needs it, or the zero Addr if it names no host.
func plain(a netip.Addr) netip.Addr {
	if a = a.Unmap().WithZone(""); a.IsUnspecified() {
		return netip.Addr{}
	}
	return a
}

func (a *AAR) address() netip.Addr {
	ue := plain(a.UE)
	for _, m := range a.Media {
		ue = cmp.Or(ue, plain(m.UE.Addr()))
	}
	return ue
}

func (a *AAR) has(kind MediaKind) bool {
	return slices.ContainsFunc(a.Media, func(m Media) bool { return m.Kind == kind })
}

func fit(s string) bool { return s != "" && len(s) <= maxText && utf8.ValidString(s) }

func checkText(what, s string) error {
	if !fit(s) {
		return fmt.Errorf("diameter: the %s must be 1 to %d bytes of UTF-8", what, maxText)
	}
	return nil
}

func (a *AAR) check() error {
	switch {
	case a.Priority < 0 || a.Priority > 15:
		return fmt.Errorf("diameter: priority %d is not in 0 to 15", a.Priority)
	case len(a.Media) == 0 || len(a.Media) > maxMedia:
		return fmt.Errorf("diameter: want 1 to %d media lines, have %d", maxMedia, len(a.Media))
	case !a.address().IsValid():
		return errors.New("diameter: the UE address is missing")
	case slices.ContainsFunc(a.Media, func(m Media) bool { return m.Kind != Audio && m.Kind != Floor }):
		return errors.New("diameter: a media line is neither audio nor floor control")
	}
	return cmp.Or(checkText("session", a.Session), checkText("namespace", a.Namespace))
}

// encode writes the AVPs of TS 29.214 5.6.1 and A.13. An update repeats them all,
// because Open5GS forgets what is left out and a restarted PCRF has nothing.
func (a *AAR) encode(c *Config, update, floor bool) []byte {
	b := builder{make([]byte, 0, 1536)}
	ue := a.address()
	b.envelope(c, appRx, a.Session)
	b.text(afApplicationIdentifier, mcpttICSI)
	// Floor control goes first. Open5GS stops at the first component that it cannot take, and
	// believes that it has installed the filters of those before it.
	for _, kind := range [...]MediaKind{Floor, Audio} {
		for i, m := range a.Media {
			if m.Kind == kind && (kind != Floor || floor) && (m.UE.Port() != 0 || update) {
				b.group(mediaComponentDescription, func() { a.component(&b, i, ue) })
			}
		}
	}
	for _, action := range [...]uint32{actionLost, actionRecovered, actionReleased, actionAllocated, actionFailed} {
		b.number(specificAction, action)
	}
	if fit(a.User) {
		b.group(subscriptionID, func() {
			b.number(subscriptionIDType, idType(a.User))
			b.text(subscriptionIDData, a.User)
		})
	}
	if !update {
		b.features(rxFeatures)
	}
	b.number(reservationPriority, uint32(a.Priority))
	if ue.Is4() {
		b.octets(framedIPAddress, ue.AsSlice())
	} else {
		b.octets(framedIPv6Prefix, append([]byte{0, 128}, ue.AsSlice()...))
	}
	b.text(mcpttIdentifier, a.Namespace)
	b.number(rxRequestType, bit(update))
	return b.buf
}

func idType(user string) uint32 {
	if scheme, _, _ := strings.Cut(user, ":"); strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") {
		return idSIPURI
	}
	return idPrivate
}

func (a *AAR) component(b *builder, i int, ue netip.Addr) {
	m := a.Media[i]
	kind, bandwidth := uint32(typeAudio), cmp.Or(m.Bandwidth, audioBandwidth)
	if m.Kind == Floor {
		kind, bandwidth = typeApplication, cmp.Or(m.Bandwidth, floorBandwidth)
	}
	b.number(mediaComponentNumber, uint32(i+1))
	if m.UE.Port() == 0 {
		b.number(mediaType, kind)
		b.number(flowStatus, flowRemoved)
		return
	}
	near := netip.AddrPortFrom(cmp.Or(plain(m.UE.Addr()), ue), m.UE.Port())
	far := netip.AddrPortFrom(plain(m.Server.Addr()), m.Server.Port())
	if far.Addr().Is4() != near.Addr().Is4() { // A translator lies between, and one filter has one family.
		far = netip.AddrPortFrom(netip.Addr{}, far.Port())
	}
	b.group(mediaSubComponent, func() { b.flow(1, near, far) })
	rtcp := m.Kind == Audio && max(near.Port(), far.Port()) < math.MaxUint16
	if rtcp {
		b.group(mediaSubComponent, func() {
			b.flow(2, nextPort(near), nextPort(far))
			b.number(flowUsage, usageRTCP)
		})
	}
	b.number(mediaType, kind)
	b.number(maxRequestedBandwidthUL, bandwidth)
	b.number(maxRequestedBandwidthDL, bandwidth)
	b.number(flowStatus, flowEnabled)
	b.number(reservationPriority, uint32(a.Priority))
	if rtcp { // 5% in all, a quarter of it for senders (RFC 3550 6.2).
		b.number(rsBandwidth, bandwidth/80)
		b.number(rrBandwidth, bandwidth/80*3)
	}
	b.preemption(a.MayPreempt, a.Preemptible)
}

func nextPort(a netip.AddrPort) netip.AddrPort {
	if a.Port() == 0 {
		return a
	}
	return netip.AddrPortFrom(a.Addr(), a.Port()+1)
}

// flow describes UDP both ways (TS 29.214 5.3.8), in which "out" is the downlink.
// A filter needs a destination port, so the uplink waits until the server has one.
func (b *builder) flow(number uint32, ue, server netip.AddrPort) {
	b.number(flowNumber, number)
	b.filter("permit out 17 from ", server, ue)
	if server.Port() != 0 {
		b.filter("permit in 17 from ", ue, server)
	}
}

func (b *builder) filter(head string, from, to netip.AddrPort) {
	start := b.open(flowDescription)
	b.buf = appendEnd(append(b.buf, head...), from)
	b.buf = appendEnd(append(b.buf, " to "...), to)
	b.close(start)
}

func appendEnd(dst []byte, end netip.AddrPort) []byte {
	if end.Addr().IsValid() {
		dst = end.Addr().AppendTo(dst)
	} else {
		dst = append(dst, "any"...)
	}
	if end.Port() == 0 {
		return dst
	}
	return strconv.AppendUint(append(dst, ' '), uint64(end.Port()), 10)
}
