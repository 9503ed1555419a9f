package mcptt

import (
	"net/netip"
	"time"
)

// BearerLink is the interface through which a bearer is asked for.
type BearerLink string

// The links. Rx is the empty one, since format 1 knows no other.
const (
	OverRx BearerLink = ""
	OverN5 BearerLink = "n5"
)

func (l BearerLink) String() string {
	if l == OverRx {
		return "rx"
	}
	return string(l)
}

// Server is what the standards call the far end.
func (l BearerLink) Server() string {
	if l == OverN5 {
		return "PCF"
	}
	return "PCRF"
}

// BearerSettings are the operator's choices about bearers.
type BearerSettings struct {
	// Networks hold the handsets. With none, every address is a handset's behind Rx.
	Networks []HandsetNetwork
	// MulticastAudio says that something else sends a group's audio over its MBMS bearer.
	MulticastAudio bool
	// Refresh is how often a raised bearer is asked for again; zero is never.
	Refresh time.Duration
}

// HandsetNetwork is a pool of addresses, and the link to the core that gives them out.
type HandsetNetwork struct {
	Prefix netip.Prefix
	Link   BearerLink
}

// LinkFor goes by the longest prefix. An address outside them all needs no bearer.
func (c *BearerSettings) LinkFor(ue netip.Addr) (link BearerLink, ok bool) {
	longest := -1
	for _, n := range c.Networks {
		if n.Prefix.Bits() > longest && n.Prefix.Contains(ue.Unmap().WithZone("")) {
			link, longest = n.Link, n.Prefix.Bits()
		}
	}
	return link, longest >= 0 || len(c.Networks) == 0
}

func (s *step) bearerSettings() *BearerSettings {
	if c := s.env.Settings.Bearers; c != nil {
		return c
	}
	return new(BearerSettings)
}

// Resource is the network's own name for a session, where it gives one, as a PCF does.
type Resource struct {
	URI string `json:"uri"`
	// Terms is the adapter's note of what the session was made with, and cannot be changed in it.
	Terms string `json:"terms,omitempty"`
}

// BearerRequest is all that one bearer should be. A [BearerResult] answers it.
type BearerRequest struct {
	Session string
	Link    BearerLink
	// Opened says that the peer may have the session already.
	Opened   bool
	Resource Resource
	User     string
	Flows    Flows
	Grant    Grant
	// Normal is the priority of an ordinary call.
	Normal                  Priority
	MayPreempt, Preemptible bool
}

// Raised reports whether more than an ordinary call's priority is asked for.
func (r *BearerRequest) Raised() bool { return !r.Grant.Closed && r.Grant.Priority != r.Normal }

// BearerRequest is the request that would bring a bearer to what is wanted.
func (u *Unit) BearerRequest(session string) BearerRequest {
	b := u.Bearers.row(session)
	r := BearerRequest{
		Session: session, Link: b.Link, Opened: b.Opened, Resource: b.Resource, User: b.User, Flows: b.Flows,
		Grant: u.Wanted(&b), Normal: u.Head.Base,
	}
	// A raised bearer may displace others, and cannot itself be displaced (TS 29.212 5.3.32).
	r.MayPreempt, r.Preemptible = r.Raised(), !r.Raised()
	return r
}
