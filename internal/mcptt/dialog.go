package mcptt

import (
	"fmt"
	"net/netip"
	"time"
)

// ServerSDP is what matters of the media server's SDP.
type ServerSDP struct {
	Audio netip.AddrPort
	// Digest changes when anything but the o= version does.
	Digest string
	// Choice is true if it offers more than one speech codec.
	Choice bool
}

// addMCPTTParts has the verdict turn the media server's message to a leg into an MCPTT one.
func (s *step) addMCPTTParts(leg *Leg) *Dress {
	d := &Dress{Unit: s.Head.ID, User: leg.User, Plain: leg.Plain, Priority: s.Priority(), Layout: leg.Media.Layout, SessionType: "private"}
	d.Session, d.Timer = s.SessionID(), leg.Timer
	if !s.Private() {
		d.SessionType = string(Prearranged)
		if s.group != nil {
			d.SessionType = string(s.group.Type)
		}
	}
	s.Verdict.Dress = d
	return d
}

// setSDPVersion raises the o= version when the SDP that the handset sees has changed (RFC 3264 8).
func (s *step) setSDPVersion(leg *Leg, sdp *ServerSDP, dress *Dress) {
	if sdp == nil {
		return
	}
	digest := sdp.Digest + " " + dress.Layout
	if f := dress.Floor; f != nil {
		digest = fmt.Sprint(digest, " ", f.Addr, f.Queueing, f.HasPriority, f.Priority, f.Implicit)
		if f.SSRC != 0 {
			digest += " ssrc"
		}
	}
	if digest != leg.Digest {
		leg.Digest, leg.Version = digest, leg.Version+1
	}
	leg.Server, dress.Version = sdp.Audio, leg.Version
}

func (l *Leg) setMedia(m Media) {
	if m.Floor.Addr != l.Media.Floor.Addr {
		l.Latched = netip.AddrPort{}
	}
	l.Media = m
}

// Dress is what a message from the media server needs to become an MCPTT message.
type Dress struct {
	// Device is the one to ring, for a new call.
	Device     string
	Unit, User string
	// Plain is true for a phone that gets nothing but its SDP.
	Plain       bool
	SessionType string
	Priority    Priority
	AnswerMode  AnswerMode
	// Session is the call's SessionID, and Timer the dialog's session timer.
	Session   string
	Timer     SessionTimer
	Broadcast bool
	// OneCodec keeps only the first speech codec of the offer.
	OneCodec bool
	// Notice is what the mcptt-info body says, if there is one.
	Notice *Notice
	// InfoPending asks for warning 149.
	InfoPending bool
	// GiveUp is how long an UPDATE that a held re-INVITE waits for may go unanswered.
	GiveUp time.Duration
	// Layout, Floor and Version shape the SDP.
	Layout  string
	Floor   *FloorTerms
	Version uint64
}
