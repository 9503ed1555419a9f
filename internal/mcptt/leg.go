package mcptt

import (
	"net/netip"
	"time"
)

// Phase is how far a leg has come.
type Phase string

// A Calling leg has yet to be originated; an Early one awaits its answer; an Ending one is being hung up.
const (
	Calling Phase = "calling"
	Early   Phase = "early"
	Joined  Phase = "joined"
	Ending  Phase = "ending"
)

// Leg is one handset's dialog with the media server.
type Leg struct {
	ID     string `json:"id"`
	User   string `json:"user"`
	CallID string `json:"call_id"`
	// Channel is the media server's name for the leg.
	Channel  string     `json:"channel,omitempty"`
	Phase    Phase      `json:"phase"`
	Outbound bool       `json:"outbound,omitempty"`
	Since    time.Time  `json:"since"`
	Source   netip.Addr `json:"source,omitzero"`
	// Deadline ends a leg that is stuck in any phase but Joined.
	Deadline time.Time `json:"deadline,omitzero"`
	// Waiting is true while a private caller hears ringing, and Admit once the callee has answered.
	Waiting bool `json:"waiting,omitempty"`
	Admit   bool `json:"admit,omitempty"`
	// Cause and Reason are for the hang-up of an Ending leg.
	Cause  string `json:"cause,omitempty"`
	Reason string `json:"reason,omitempty"`

	Plain       bool `json:"plain,omitempty"`
	Multicast   bool `json:"multicast,omitempty"`
	ReceiveOnly bool `json:"receive_only,omitempty"`
	// Priority is the user's configured floor priority.
	Priority int `json:"priority,omitempty"`

	// Media is the handset's SDP; Server and FloorAddr are ours.
	Media     Media          `json:"media,omitzero"`
	Server    netip.AddrPort `json:"server,omitzero"`
	FloorAddr netip.AddrPort `json:"floor_addr,omitzero"`
	// Latched is where floor packets really come from, behind a NAT.
	Latched netip.AddrPort `json:"latched,omitzero"`
	// Version is the o= version of the SDP with this Digest.
	Version uint64 `json:"version,omitempty"`
	Digest  string `json:"digest,omitempty"`
	Session string `json:"session,omitempty"`
	Aborts  int    `json:"aborts,omitempty"`

	// Told is the Seq of the last state notice that the leg has had.
	Told   int64  `json:"told,omitempty"`
	Answer Answer `json:"answer,omitzero"`
	Offer  Offer  `json:"offer,omitzero"`
	// Keys are the last DTMF keys, pressed at KeysAt.
	Keys   string    `json:"keys,omitempty"`
	KeysAt time.Time `json:"keys_at,omitzero"`
}

// Media is what matters of a handset's SDP.
type Media struct {
	Audio netip.AddrPort `json:"audio"`
	// Layout records the order of the m-lines.
	Layout string     `json:"layout,omitempty"`
	Floor  FloorTerms `json:"floor,omitzero"`
}

// FloorTerms is an m=application line (TS 24.380 clause 14). Addr is zero when there is none.
type FloorTerms struct {
	Addr        netip.AddrPort `json:"addr"`
	Queueing    bool           `json:"queueing,omitempty"`
	HasPriority bool           `json:"has_priority,omitempty"`
	Priority    int            `json:"priority,omitempty"`
	Implicit    bool           `json:"implicit,omitempty"`
}

// Answer is what the 200 to the handset's latest INVITE has to carry.
type Answer struct {
	CSeq uint32 `json:"cseq"`
	// Media is the handset's offer, which counts once it is answered.
	Media *Media `json:"media,omitempty"`
	// Implicit is true when an implicit floor request was accepted.
	Implicit bool `json:"implicit,omitempty"`
	// Info is the body of the INFO that follows warning 149.
	Info      Indications `json:"info,omitzero"`
	HoldUntil time.Time   `json:"hold_until,omitzero"`
	// Priority is fixed by the first 200, so that its copies are the same.
	Priority Priority `json:"priority,omitzero"`
	Acked    bool     `json:"acked,omitempty"`
}

// Offer is the media server's INVITE that is in progress or awaited.
type Offer struct {
	CSeq uint32 `json:"cseq,omitempty"`
	// Seq and FloorAddr are the state notice and the floor address that it carries.
	Seq       int64          `json:"seq,omitempty"`
	FloorAddr netip.AddrPort `json:"floor_addr,omitzero"`
	Open      bool           `json:"open,omitempty"`
	// Due is when to prompt again, if it has had no result by then.
	Due   time.Time `json:"due,omitzero"`
	Tries int       `json:"tries,omitempty"`
}

// FloorPeer is where the leg's floor packets come from and go to. It is zero without floor control.
func (l *Leg) FloorPeer() netip.AddrPort {
	if l.Latched.IsValid() {
		return l.Latched
	}
	return l.Media.Floor.Addr
}

// OutboundCallID begins the Call-ID of each leg that Mayday originates; the leg's ID follows.
const OutboundCallID = "mayday-"

const (
	maxLegsPerUser = 4
	normalClearing = "NORMAL_CLEARING"
	// transactionLimit is SIP's timer B, with a margin.
	transactionLimit = 35 * time.Second
)

func (s *step) newLeg(id, user, callID string) Leg {
	m := s.member(user)
	leg := Leg{
		ID: id, User: user, CallID: callID, Since: s.env.Now,
		Deadline: s.after(s.env.Settings.RingLimit + transactionLimit),
		Priority: m.Priority, ReceiveOnly: m.ReceiveOnly, Multicast: m.Multicast,
	}
	if u := s.env.Directory.Users[user]; u != nil {
		leg.Plain = u.PlainPhone
	}
	return leg
}

// hangUp asks the media server to end a leg, which takes no further part in the call.
func (s *step) hangUp(leg Leg, cause, reason string) {
	if leg, ok := s.Legs.Get(leg.ID); ok && leg.Phase != Ending {
		s.markEnding(leg, cause, reason)
		s.left(leg, cause)
	}
}

func (s *step) markEnding(leg Leg, cause, reason string) {
	if !s.env.Settings.Links.Media {
		s.Legs.remove(leg.ID)
		return
	}
	leg.Phase, leg.Cause, leg.Reason, leg.Deadline = Ending, cause, reason, s.after(transactionLimit)
	leg.Offer, leg.Session = Offer{}, ""
	s.Legs.put(leg.ID, leg)
}

// endLeg forgets a leg that has ended.
func (s *step) endLeg(id, cause string) {
	if leg, ok := s.Legs.Get(id); ok {
		if s.Legs.remove(id); leg.Phase != Ending {
			s.left(leg, cause)
		}
	}
}

func (s *step) left(leg Leg, cause string) {
	s.closeBearer(leg.Session)
	if s.Private() && !s.inCall(leg.User) {
		s.Floor.Queue = nil // The call is about to end, so the floor goes to nobody.
	}
	s.leaveFloor(leg.ID)
	if notice := s.Notices.row(StateTopic); leg.Told < notice.Seq && s.carriesNotices(leg) && s.affiliated(leg.User) &&
		(notice.Actor != leg.User || !notice.stands()) {
		s.deliverOnce(StateTopic, leg.User)
	}
	switch {
	case !s.running():
		s.callEnded()
	case s.Private() && !s.inCall(leg.User), s.presentLegs == 0 && s.Head.State == Normal:
		// Nobody is left to talk to. In an emergency a group's members ring on, to be told.
		s.release(cause, "")
	}
}

// release ends the whole call.
func (s *step) release(cause, reason string) {
	s.Floor.Holder, s.Floor.Queue = "", nil
	// All legs are marked first, so that no leg's leaving releases the others with another cause.
	var ended []Leg
	for _, id := range s.Legs.ids() {
		if leg := s.Legs.row(id); leg.Phase != Ending {
			ended = append(ended, leg)
			s.markEnding(leg, cause, reason)
		}
	}
	for _, leg := range ended {
		s.left(leg, cause)
	}
}

func (s *step) callEnded() {
	s.Head.Call, s.Floor = Call{}, Floor{Sequence: s.Floor.Sequence}
}
