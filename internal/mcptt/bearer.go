package mcptt

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// Bearer is the priority that the core network gives to one leg's flows (4.6.1). It outlives
// its leg until the network has confirmed its end.
type Bearer struct {
	// Handle is the network's own name for the bearer, where that is not Mayday's ID for it.
	Handle    string `json:"handle,omitempty"`
	Leg       string `json:"leg"`
	User      string `json:"user"`
	Priority  int    `json:"priority,omitempty"`
	Multicast bool   `json:"multicast,omitempty"`
	Flows     Flows  `json:"flows"`
	// Revision rises when Flows change.
	Revision int  `json:"revision,omitempty"`
	Closing  bool `json:"closing,omitempty"`
	// Opened is true once the PCRF may know the session.
	Opened bool `json:"opened,omitempty"`

	// Confirmed is what the PCRF last accepted. It is zero when that is not known.
	Confirmed Grant `json:"confirmed,omitzero"`
	// Failed is what was last tried in vain. It is tried again at Due, if that is set.
	Failed   Grant     `json:"failed,omitzero"`
	Due      time.Time `json:"due,omitzero"`
	Attempts int       `json:"attempts,omitempty"`
	Losses   int       `json:"losses,omitempty"`
	Error    string    `json:"error,omitempty"`
}

// Flows are the two ends of a leg's audio and floor control.
type Flows struct {
	UE          netip.AddrPort `json:"ue"`
	Server      netip.AddrPort `json:"server"`
	FloorUE     netip.AddrPort `json:"floor_ue,omitzero"`
	FloorServer netip.AddrPort `json:"floor_server,omitzero"`
}

// Grant is one wish for a bearer. A bearer has converged when its confirmed grant is the wanted one.
type Grant struct {
	Priority Priority `json:"priority,omitzero"`
	Revision int      `json:"revision,omitempty"`
	Epoch    int      `json:"epoch,omitempty"`
	Closed   bool     `json:"closed,omitempty"`
}

// Wanted follows from the unit's state and is not stored, so an upgrade writes no
// bearer and a late answer cannot undo a cancel.
func (u *Unit) Wanted(b *Bearer) Grant {
	if b.Closing {
		return Grant{Closed: true, Epoch: u.Head.Epoch}
	}
	grant := Grant{Priority: u.Head.Base, Revision: b.Revision, Epoch: u.Head.Epoch}
	onMulticast := b.Multicast && u.Head.MBMS.Error == "" && u.Head.Call.SystemBy == ""
	// An initiator's uplink is unicast, and no policy leaves it behind.
	if u.initiator(b.User) || !onMulticast && u.Head.Raise.picks(b.User, b.Priority) {
		grant.Priority = u.Priority()
	}
	return grant
}

// Preemption gives the PCI and PVI that go with a grant (TS 29.212 5.3.32): a raised
// bearer may displace others, and cannot itself be displaced.
func (u *Unit) Preemption(g Grant) (mayPreempt, preemptible bool) {
	raised := g.Priority != u.Head.Base
	return raised, !raised
}

// forgetBearerFailures lets a new state try at once what the PCRF refused in an earlier one.
func (s *step) forgetBearerFailures() {
	for session, b := range s.Bearers.All() {
		if b.Failed != (Grant{}) && !b.Closing {
			b.Failed, b.Due, b.Attempts, b.Error = Grant{}, time.Time{}, 0, ""
			s.Bearers.put(session, b)
		}
	}
}

// wantBearer opens or updates the leg's session once both ends of its audio are known.
func (s *step) wantBearer(leg *Leg) {
	if !s.env.Settings.Links.Rx || leg.Phase != Joined || !leg.Media.Audio.IsValid() || !leg.Server.IsValid() ||
		leg.Media.Audio.Addr().IsUnspecified() {
		return
	}
	flows := Flows{UE: leg.Media.Audio, Server: leg.Server}
	if leg.Media.Floor.Addr.IsValid() {
		flows.FloorUE, flows.FloorServer = leg.Media.Floor.Addr, leg.FloorAddr
	}
	b, open := s.Bearers.Get(leg.Session)
	if open && b.Flows == flows {
		return
	}
	if open && b.Flows.UE.Addr() == flows.UE.Addr() {
		b.Flows, b.Revision = flows, b.Revision+1
		s.Bearers.put(leg.Session, b)
		return
	}
	// A session is bound to one UE address, so a handset that moves needs a new one.
	s.closeBearer(leg.Session)
	leg.Session = s.newBearerID()
	s.Bearers.put(leg.Session, Bearer{Leg: leg.ID, User: leg.User, Priority: leg.Priority, Multicast: leg.Multicast, Flows: flows})
}

// newBearerID makes a bearer's key, which no procedure looks into. Its form lets an Rx
// adapter use it as the Session-Id (RFC 6733 8.8), and BearerRoom find the unit.
func (s *step) newBearerID() string {
	return s.env.Settings.OriginHost + ";" + strconv.FormatInt(s.env.Now.Unix(), 10) + ";0;" + s.env.NewID() + ";" + Room(s.Head.ID)
}

// BearerRoom is the Room of the unit that has a bearer.
func BearerRoom(id string) string { return id[strings.LastIndexByte(id, ';')+1:] }

func (s *step) closeBearer(session string) {
	if b, ok := s.Bearers.Get(session); ok && !b.Closing {
		b.Closing = true
		s.Bearers.put(session, b)
	}
}

// Outcome is how a Diameter request ended.
type Outcome uint8

// The outcomes. After Unknown the peer may or may not have acted.
const (
	Accepted Outcome = iota
	NotSent
	Unknown
	RefusedForNow
	RefusedForGood
)

// BearerResult is the end of an AAR or an STR.
type BearerResult struct {
	Session string
	// Sent is what was asked for.
	Sent       Grant
	Outcome    Outcome
	Error      string
	RetryAfter time.Duration
	// Handle, if set, becomes the Bearer's.
	Handle string
}

const (
	maxBearerPause = 30 * time.Second
	maxAborts      = 3
)

func (e BearerResult) apply(s *step) {
	b, ok := s.Bearers.Get(e.Session)
	if !ok {
		if !e.Sent.Closed && (e.Outcome == Accepted || e.Outcome == Unknown) {
			// A replica that was paused may have opened the session again.
			s.Bearers.put(e.Session, Bearer{Handle: e.Handle, Closing: true, Opened: true})
		}
		return
	}
	neverSent := e.Outcome == NotSent && !b.Opened && b.Failed.Epoch == s.Head.Epoch && b.Attempts > 0
	if e.Sent.Closed && (e.Outcome == Accepted || e.Outcome == RefusedForGood || neverSent) {
		s.Bearers.remove(e.Session)
		return
	}
	b.Handle = cmp.Or(e.Handle, b.Handle)
	b.Opened = b.Opened || e.Outcome == Accepted || e.Outcome == Unknown
	if e.Outcome == Accepted {
		b.Confirmed, b.Failed, b.Due, b.Attempts, b.Error = e.Sent, Grant{}, time.Time{}, 0, ""
		s.Bearers.put(e.Session, b)
		return
	}
	if b.Failed != e.Sent {
		b.Attempts = 0
		if e.Outcome != NotSent || s.Head.State != Normal {
			s.event("bearer_failed", b.User, "The bearer of "+b.User+" is not as wanted: "+e.Error)
		}
	}
	if e.Outcome == Unknown {
		b.Confirmed = Grant{}
	}
	b.Failed, b.Error, b.Attempts, b.Due = e.Sent, e.Error, b.Attempts+1, time.Time{}
	if e.Outcome != RefusedForGood {
		b.Due = s.after(max(e.RetryAfter, backOff(b.Attempts, maxBearerPause)))
	}
	s.Bearers.put(e.Session, b)
}

// BearerTrouble is an ASR, or an RAR that reports a bearer lost, released or not allocated.
type BearerTrouble struct {
	Session string
	Aborted bool
	// Error is empty when the bearer has recovered.
	Error string
}

func (e BearerTrouble) apply(s *step) {
	b, ok := s.Bearers.Get(e.Session)
	if !ok || b.Closing || !e.Aborted && e.Error == "" && b.Error == "" {
		return
	}
	session := e.Session
	if e.Error != "" {
		s.event("bearer_lost", b.User, "The PCRF reports for "+b.User+": "+e.Error)
	}
	if e.Aborted {
		// The session has to end (TS 29.214 4.4.6.1). The call goes on, and may get a new one.
		s.closeBearer(session)
		leg, ok := s.Legs.Get(b.Leg)
		if !ok {
			return
		}
		if leg.Session, leg.Aborts = "", leg.Aborts+1; leg.Aborts <= maxAborts {
			s.wantBearer(&leg)
		}
		s.Legs.put(leg.ID, leg)
		s.emit(Effect{Update: leg.ID}) // Most often the handset has gone.
		if b, ok = s.Bearers.Get(leg.Session); !ok {
			return
		}
		session, b.Losses = leg.Session, leg.Aborts
	}
	if b.Error = e.Error; e.Error != "" {
		b.Losses++
		b.Confirmed, b.Failed, b.Due = Grant{}, s.Wanted(&b), s.after(backOff(b.Losses+1, maxBearerPause))
	}
	s.Bearers.put(session, b)
}

// Reassert sends every bearer again, since the PCRF or the BM-SC may have lost it.
type Reassert struct{}

func (Reassert) apply(s *step) {
	s.Head.Epoch++
	if s.Head.MBMS.Wanted != "" {
		s.Head.MBMS = MBMS{Wanted: s.Head.MBMS.Wanted}
	}
	s.rescanTasks = true
}
