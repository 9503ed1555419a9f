package mcptt

import (
	"net/netip"
	"time"
)

// needsReinvite reports whether a joined leg has yet to get the latest state (6.3.3.1.15),
// or the floor address of a new owner.
func (u *Unit) needsReinvite(leg *Leg) bool {
	if leg.Phase != Joined || leg.Channel == "" {
		return false
	}
	moved := leg.Media.Floor.Addr.IsValid() && leg.FloorAddr != u.Head.FloorAddr
	return moved || leg.Reoffer || !leg.Plain && !leg.Multicast && leg.Told < u.Notices.row(StateTopic).Seq
}

// maxPrompts is how often a re-INVITE is tried for one notice. After that a MESSAGE carries it.
const maxPrompts = 3

// promptLimit is how long a prompted re-INVITE may take before it is prompted again.
const promptLimit = 10 * time.Second

// Prompted is the result of asking the media server for a re-INVITE.
type Prompted struct {
	Leg    string
	Failed bool
}

func (e Prompted) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	switch {
	case !ok || !s.needsReinvite(&leg):
	case e.Failed && leg.Told >= s.Notices.row(StateTopic).Seq:
		// Only the SDP is behind, and no MESSAGE can bring that.
		leg.Offer = Offer{Due: s.after(time.Second)}
		s.Legs.put(leg.ID, leg)
	case e.Failed || leg.Offer.Tries >= maxPrompts:
		floor := leg.FloorAddr
		s.abandonReinvite(leg)
		if leg = s.Legs.row(e.Leg); e.Failed {
			leg.FloorAddr = floor
			s.Legs.put(leg.ID, leg)
		}
	default:
		leg.Offer.Tries++
		if !leg.Offer.Open && !leg.Offer.Due.After(s.env.Now) {
			// The re-INVITE reaches the hook within moments, and then has longer.
			leg.Offer.Due = s.after(2 * time.Second)
		} else if s.due(leg.Offer.Due) {
			leg.Offer.Due = s.after(promptLimit)
		}
		s.Legs.put(leg.ID, leg)
	}
}

// ServerInvite is an INVITE or re-INVITE from the media server, on its way to a handset.
type ServerInvite struct {
	Leg  string
	CSeq uint32
	SDP  *ServerSDP
}

func (e ServerInvite) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Phase == Ending {
		s.Verdict.Status = 487
		return
	}
	initial := leg.Outbound && leg.Phase != Joined
	notice, _ := s.Notices.Get(StateTopic)
	dress := s.addMCPTTParts(&leg)
	switch {
	case initial && s.Head.State == Normal:
		dress.Notice, leg.Told = &Notice{Actor: s.Head.Call.Originator}, notice.Seq
	case initial || leg.Told < notice.Seq:
		dress.Notice = new(notice)
	}
	if leg.Reoffer = false; initial {
		if leg.Codecs == "" && !leg.Plain && e.SDP != nil && e.SDP.Choice {
			leg.Codecs = FirstCodec
		}
		if !leg.Plain {
			dress.Timer.Interval = DefaultSessionInterval
		}
		dress.OneCodec, dress.Broadcast = leg.Codecs == FirstCodec, s.inBroadcast()
		leg.Phase, dress.AnswerMode, dress.Device = Early, s.Head.Call.AnswerMode, leg.Device
		dress.Notice.System, dress.Notice.NoResources = s.Head.Call.SystemBy != "", false
		if caller := s.peer(leg.User); s.Private() && dress.Notice.Actor != caller {
			// The callee declared the emergency, and their alert is not the caller's.
			dress.Notice = &Notice{Actor: caller}
			if s.Head.State == Emergency {
				dress.Notice.Indications = Indications{Emergency: True, Alert: False}
			}
		}
	}
	if initial && !leg.Plain && !s.Head.Call.FullDuplex || leg.Media.Floor.Addr.IsValid() {
		dress.Floor = &FloorTerms{Addr: s.Head.FloorAddr, Queueing: true, HasPriority: leg.Priority > 0 && !leg.ReceiveOnly, Priority: leg.Priority}
		if leg.Outbound || leg.Media.Floor.SSRC != 0 {
			dress.Floor.SSRC = FloorSSRC(leg.ID)
		}
	}
	if !leg.Offer.Open || leg.Offer.CSeq != e.CSeq || leg.Offer.Seq != notice.Seq {
		leg.Offer = Offer{CSeq: e.CSeq, Seq: notice.Seq, FloorAddr: s.Head.FloorAddr, Open: true, Due: s.after(promptLimit), Tries: leg.Offer.Tries}
	}
	s.setSDPVersion(&leg, e.SDP, dress)
	s.Legs.put(leg.ID, leg)
}

// HandsetReply is a handset's answer to a ServerInvite, or the proxy's in its stead.
type HandsetReply struct {
	// Tag is the To tag.
	Tag    string
	Leg    string
	CSeq   uint32
	Status int
	Source netip.Addr
	Media  *Media
	Terms  Terms
	// Declined is true if the user, and not the network or a busy line, refused the call.
	Declined bool
	// NoAudio is true if it has an SDP answer in which no audio line is usable.
	NoAudio bool
}

func (e HandsetReply) apply(s *step) {
	if s.noteFork(e) {
		return
	}
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Phase == Ending || e.Status < 200 || !leg.Offer.Open || leg.Offer.CSeq != e.CSeq {
		return
	}
	offer := leg.Offer
	switch {
	case e.Status < 300 && e.NoAudio && leg.Phase != Joined:
		s.answeredWithoutAudio(leg)
	case e.Status < 300:
		s.offerAccepted(leg, e)
	case leg.Phase != Joined:
		// Another device of the user may still answer; the originate's result ends the leg.
		if e.Declined {
			s.dropCallback(leg.User)
		}
	case dialogLost(e.Status):
		s.cutOff(leg, "the handset did not answer a re-INVITE")
	case e.Status == 491 && offer.Tries < maxPrompts:
		leg.Offer = Offer{Tries: offer.Tries, Due: s.after(backOff(offer.Tries, 2*time.Second))}
		s.Legs.put(leg.ID, leg)
	default:
		s.abandonReinvite(leg)
	}
}

// dialogLost reports the answers that end a dialog (RFC 3261 12.2.1.2). FreeSWITCH would hang up on many
// more, which the proxy therefore turns into 488. Behind a proxy that does not, its BYE tells.
func dialogLost(status int) bool { return status == 408 || status == 481 }

// afterAnswer is the pause between a handset's answer and the next re-INVITE. The hook sees
// the answer before the media server does, which until then would ignore the prompt.
const afterAnswer = 50 * time.Millisecond

// offerAccepted is a member's 200 to an INVITE or re-INVITE (10.1.2.4.1.3 steps 2 c iii B and 4 d ii).
func (s *step) offerAccepted(leg Leg, e HandsetReply) {
	offer := leg.Offer
	leg.Offer, leg.FloorAddr = Offer{}, offer.FloorAddr
	s.agree(&leg, e.Terms, e.Media)
	if e.Media != nil {
		media := *e.Media
		if leg.Media.Held { // Only the handset's own offer ends its hold.
			media.Held, media.Resume = true, leg.Media.Resume
		}
		leg.setMedia(media)
	}
	if notice, _ := s.Notices.Get(StateTopic); notice.Seq == offer.Seq && notice.Seq > leg.Told && !leg.Plain {
		s.shareWithDevices(StateTopic, leg.User, leg.Device)
		s.markTold(StateTopic, leg.User, Delivered, e.Status)
	}
	leg.Told = max(leg.Told, offer.Seq)
	if leg.Told < s.Notices.row(StateTopic).Seq && !leg.Plain && !leg.Multicast {
		leg.Offer.Due = s.after(afterAnswer)
	}
	if leg.Phase != Joined {
		leg.Source, leg.Tag = e.Source, e.Tag
		s.join(leg)
		s.stopOtherRinging(leg)
		return
	}
	s.wantBearer(&leg)
	s.Legs.put(leg.ID, leg)
	s.showFloor(leg)
}

// abandonReinvite tells the user by MESSAGE what a re-INVITE could not.
func (s *step) abandonReinvite(leg Leg) {
	if notice, ok := s.Notices.Get(StateTopic); ok && leg.Told < notice.Seq {
		leg.Told = notice.Seq
		s.tellInstead(leg)
	}
	leg.Offer, leg.FloorAddr, leg.Reoffer = Offer{}, s.Head.FloorAddr, false
	s.Legs.put(leg.ID, leg)
}
