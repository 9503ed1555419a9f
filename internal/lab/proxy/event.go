package proxy

import (
	"net/netip"
	"net/url"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Role is what a peer is to the proxy.
type Role string

// Handset and Media are also the values of the hook's side parameter.
const (
	Handset Role = "handset"
	Media   Role = "media"
	Mayday  Role = "mayday"
)

// Kind is what happened to a message.
type Kind string

// Each Asked is followed by a Decided, with whatever Mayday did meanwhile between them.
const (
	Received Kind = "received"
	Sent     Kind = "sent"
	Asked    Kind = "asked"
	Decided  Kind = "decided"
)

// Event is one step of a message through the proxy.
type Event struct {
	Kind Kind
	// Peer and Addr are where the message went (Sent) or came from (the others).
	Peer Role
	Addr netip.AddrPort
	// User is the address that a handset at Addr has registered, if any.
	User string
	// Raw is the message as on the wire, and Message is the same, parsed.
	Raw     []byte
	Message *sipmsg.Message
	// Repeat marks a retransmission.
	Repeat bool
	// Query holds the hook's parameters, for Asked and Decided.
	Query url.Values
	// Verdict, or else Err, is the result of Decided.
	Verdict *Verdict
	Err     error
}

func (p *Proxy) trace(e Event, peer flow) {
	if p.cfg.Trace == nil {
		return
	}
	e.Message, _ = sipmsg.Parse(e.Raw) // A fault is the hook's to report.
	if e.Message == nil || peer.role == Mayday && e.Message.CSeqMethod == "OPTIONS" {
		return
	}
	e.Peer, e.Addr, e.User = peer.role, peer.addr, p.userAt(peer)
	p.tracing.Lock()
	defer p.tracing.Unlock()
	p.cfg.Trace(e)
}
