package mcptt

import (
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// Bearer is the priority that the core network gives to one leg's flows (4.6.1). It outlives
// its leg until the network has confirmed its end.
type Bearer struct {
	Link     BearerLink `json:"link,omitempty"`
	Resource Resource   `json:"resource,omitzero"`
	Leg      string     `json:"leg"`
	User     string     `json:"user"`
	Priority int        `json:"priority,omitempty"`
	// Multicast is set when the user hears the call on the MBMS bearer.
	Multicast bool  `json:"multicast,omitempty"`
	Flows     Flows `json:"flows"`
	// Revision rises when Flows change, or the network has lost them.
	Revision int  `json:"revision,omitempty"`
	Closing  bool `json:"closing,omitempty"`
	// Opened is true once the peer may know the session, which began in the unit's Epoch.
	Opened bool `json:"opened,omitempty"`
	Epoch  int  `json:"epoch,omitempty"`

	// Confirmed is what Peer last accepted. It is zero when that is not known.
	Confirmed Grant         `json:"confirmed,omitzero"`
	Peer      string        `json:"peer,omitempty"`
	Basis     PriorityBasis `json:"basis,omitempty"`
	// Allocated is what it has reported resources for.
	Allocated Grant `json:"allocated,omitzero"`
	// Failed is what was last tried in vain. It is tried again at Due, if that is set.
	// With no failure, Due is the time of the next refresh.
	Failed   Grant     `json:"failed,omitzero"`
	Due      time.Time `json:"due,omitzero"`
	Attempts int       `json:"attempts,omitempty"`
	Losses   int       `json:"losses,omitempty"`
	Error    string    `json:"error,omitempty"`
	// Setback is the kind of the Error: refused, lost or unknown.
	Setback BearerStatus `json:"setback,omitempty"`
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

// bearerDue tells whether a bearer has to be asked for, and from when.
func (u *Unit) bearerDue(b *Bearer) (time.Time, bool) {
	switch wanted := u.Wanted(b); {
	case b.Failed == wanted, b.Confirmed == wanted && b.Failed == Grant{}:
		return b.Due, !b.Due.IsZero()
	default:
		return time.Time{}, b.Confirmed != wanted
	}
}

func (b *Bearer) forgetFailure() {
	b.Failed, b.Due, b.Attempts, b.Error, b.Setback = Grant{}, time.Time{}, 0, "", ""
}

// forgetBearerFailures lets a new state try at once what the PCRF refused in an earlier one.
func (s *step) forgetBearerFailures() {
	for session, b := range s.Bearers.All() {
		if b.Failed != (Grant{}) && !b.Closing {
			b.forgetFailure()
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
	leg.Session = ""
	settings := s.bearerSettings()
	if link, needed := settings.LinkFor(flows.UE.Addr()); needed {
		leg.Session = s.newBearerID()
		s.Bearers.put(leg.Session, Bearer{
			Link: link, Leg: leg.ID, User: leg.User, Priority: leg.Priority, Flows: flows, Epoch: s.Head.Epoch,
			Multicast: leg.Multicast && settings.MulticastAudio,
		})
	}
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

// renewBearer moves a bearer to a new session, with its history of failures.
func (s *step) renewBearer(session string, b Bearer) {
	if b.Opened || b.Epoch != s.Head.Epoch { // An earlier owner may have opened it.
		s.closeBearer(session)
	} else {
		s.Bearers.remove(session)
	}
	leg, ok := s.Legs.Get(b.Leg)
	if !ok || leg.Session != session {
		return
	}
	leg.Session = ""
	if link, needed := s.bearerSettings().LinkFor(b.Flows.UE.Addr()); needed {
		b.Link, b.Epoch, b.Opened, b.Resource, b.Confirmed, b.Allocated = link, s.Head.Epoch, false, Resource{}, Grant{}, Grant{}
		leg.Session = s.newBearerID()
		s.Bearers.put(leg.Session, b)
	}
	s.Legs.put(leg.ID, leg)
}

// Reassert sends every bearer again, since its peer may have lost it. Until the answer, its status is unknown.
type Reassert struct{}

func (Reassert) apply(s *step) {
	s.Head.Epoch++
	if s.Head.MBMS.Wanted != "" {
		s.Head.MBMS = MBMS{Wanted: s.Head.MBMS.Wanted}
	}
	if s.group != nil && s.group.MBMS != nil {
		s.reviewMulticast()
	}
	s.rescanTasks = true
}

// reviewMulticast corrects the bearers that a replica with other settings has stored.
func (s *step) reviewMulticast() {
	for session, b := range s.Bearers.All() {
		if multicast := s.Legs.row(b.Leg).Multicast && s.bearerSettings().MulticastAudio; multicast != b.Multicast {
			b.Multicast = multicast
			s.Bearers.put(session, b)
		}
	}
}
