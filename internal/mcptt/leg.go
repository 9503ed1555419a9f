package mcptt

import (
	"net/netip"
	"slices"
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
	// Client is the MCPTT client ID of the user's handset, if it gave one.
	Client string `json:"client,omitempty"`
	// Device is the Key of that handset, if it is known.
	Device string `json:"device,omitempty"`
	// Tag is that of a handset that was called, and Fork another that answered the same INVITE.
	Tag  string `json:"tag,omitempty"`
	Fork *fork  `json:"fork,omitempty"`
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

	Admission   Admission `json:"admission,omitempty"`
	Plain       bool      `json:"plain,omitempty"`
	Multicast   bool      `json:"multicast,omitempty"`
	ReceiveOnly bool      `json:"receive_only,omitempty"`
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
	// Session is the ID of the leg's bearer, and Aborts counts those that the network has ended.
	Session string `json:"session,omitempty"`
	Aborts  int    `json:"aborts,omitempty"`

	// Update is whether the handset takes UPDATE, and is Absent if it has not said.
	Update Indication   `json:"update,omitempty"`
	Timer  SessionTimer `json:"timer,omitzero"`
	Codecs CodecOffer   `json:"codecs,omitempty"`
	NAT    NAT          `json:"nat,omitempty"`
	// Watching is set once the user has subscribed to the call's conference events.
	Watching bool `json:"watching,omitempty"`
	// Reoffer asks for a re-INVITE that has nothing to tell.
	Reoffer bool `json:"reoffer,omitempty"`
	// SSRC is the handset's own, as its Floor Request had it.
	SSRC   uint32 `json:"ssrc,omitempty"`
	Revoke Revoke `json:"revoke,omitzero"`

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
	// SSRC is that of the audio, if the SDP announces it.
	SSRC uint32 `json:"ssrc,omitempty"`
	// Held is true while the handset takes no audio. Resume is then the SDP offer that would end the hold.
	Held   bool   `json:"held,omitempty"`
	Resume string `json:"resume,omitempty"`
}

// FloorTerms is an m=application line (TS 24.380 clause 14). Addr is zero when there is none.
type FloorTerms struct {
	Addr        netip.AddrPort `json:"addr"`
	Queueing    bool           `json:"queueing,omitempty"`
	HasPriority bool           `json:"has_priority,omitempty"`
	Priority    int            `json:"priority,omitempty"`
	Implicit    bool           `json:"implicit,omitempty"`
	// SSRC is mc_floor_ssrc: what the other side has to put in its floor messages to this one.
	SSRC uint32 `json:"ssrc,omitempty"`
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
	// transactionLimit is SIP's timer B, with a margin.
	transactionLimit = 35 * time.Second
)

func (s *step) newLeg(id, user, callID string) Leg {
	m := s.member(user)
	leg := Leg{
		ID: id, User: user, CallID: callID, Since: s.env.Now,
		Deadline: s.after(s.env.Settings.RingLimit + transactionLimit),
		Priority: m.Priority, ReceiveOnly: m.ReceiveOnly, Multicast: m.Multicast, Admission: s.admission(user),
	}
	if u := s.env.Directory.Users[user]; u != nil {
		leg.Plain = u.PlainPhone
	}
	return leg
}

func (u *Unit) indexLeg(id string, leg Leg, delta int) {
	if leg.Phase != Ending {
		u.liveLegs += delta
		if !leg.Outbound || leg.Phase == Joined {
			u.presentLegs += delta
		}
	}
	if u.legsOf == nil {
		u.legsOf, u.legByChannel = map[string][]string{}, map[string]string{}
	}
	ids := u.legsOf[leg.User]
	at, _ := slices.BinarySearch(ids, id)
	if delta > 0 {
		u.legsOf[leg.User] = slices.Insert(ids, at, id)
		if leg.Channel != "" {
			u.legByChannel[leg.Channel] = id
		}
		return
	}
	delete(u.legByChannel, leg.Channel)
	u.legsOf[leg.User] = slices.Delete(ids, at, at+1)
	if len(ids) == 1 {
		delete(u.legsOf, leg.User)
	}
}

// LegsOf lists a user's legs, without those that are being ended.
func (u *Unit) LegsOf(user string) []Leg {
	var legs []Leg
	for _, id := range u.legsOf[user] {
		if leg := u.Legs.row(id); leg.Phase != Ending {
			legs = append(legs, leg)
		}
	}
	return legs
}

// inCall reports whether a user has a leg that is not being ended.
func (u *Unit) inCall(user string) bool {
	return slices.ContainsFunc(u.legsOf[user], func(id string) bool { return u.Legs.rows[id].Phase != Ending })
}

// LegOnChannel finds the leg that a media server channel carries.
func (u *Unit) LegOnChannel(channel string) (Leg, bool) {
	return u.Legs.Get(u.legByChannel[channel])
}
