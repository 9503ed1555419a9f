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
}

// ServerInvite is an INVITE or re-INVITE from the media server, on its way to a handset.
type ServerInvite struct {
	Leg  string
	CSeq uint32
	SDP  *ServerSDP
}

// promptLimit is how long a prompted re-INVITE may take before it is prompted again.
const promptLimit = 10 * time.Second

func (e ServerInvite) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Phase == Ending {
		s.Verdict.Status = 487
		return
	}
	initial := leg.Outbound && leg.Phase != Joined
	notice, _ := s.Notices.Get(StateTopic)
	dress := s.dress(&leg)
	switch {
	case initial && s.Head.State == Normal:
		dress.Notice, leg.Told = &Notice{Actor: s.Head.Call.Originator}, notice.Seq
	case initial || leg.Told < notice.Seq:
		dress.Notice = new(notice)
	}
	if initial {
		leg.Phase, dress.AnswerMode = Early, s.Head.Call.AnswerMode
		dress.Notice.System, dress.Notice.NoResources = s.Head.Call.SystemBy != "", false
		if caller := s.peer(leg.User); s.Private() && dress.Notice.Actor != caller {
			// The callee declared the emergency, and their alert is not the caller's.
			if dress.Notice = (&Notice{Actor: caller}); s.Head.State == Emergency {
				dress.Notice.Indications = Indications{Emergency: True, Alert: False}
			}
		}
	}
	if initial && !leg.Plain || leg.Media.Floor.Addr.IsValid() {
		dress.Floor = &FloorTerms{Addr: s.Head.FloorAddr, Queueing: true, HasPriority: leg.Priority > 0 && !leg.ReceiveOnly, Priority: leg.Priority}
	}
	if !leg.Offer.Open || leg.Offer.CSeq != e.CSeq || leg.Offer.Seq != notice.Seq {
		leg.Offer = Offer{CSeq: e.CSeq, Seq: notice.Seq, FloorAddr: s.Head.FloorAddr, Open: true, Due: s.after(promptLimit), Tries: leg.Offer.Tries}
	}
	s.version(&leg, e.SDP, dress)
	s.Legs.put(leg.ID, leg)
}

func (s *step) dress(leg *Leg) *Dress {
	d := &Dress{Unit: s.Head.ID, User: leg.User, Plain: leg.Plain, Priority: s.Priority(), Layout: leg.Media.Layout, SessionType: "private"}
	if !s.Private() {
		if d.SessionType = string(Prearranged); s.group != nil {
			d.SessionType = string(s.group.Type)
		}
	}
	s.Verdict.Dress = d
	return d
}

// version raises the o= version when the SDP that the handset sees has changed (RFC 3264 8).
func (s *step) version(leg *Leg, sdp *ServerSDP, dress *Dress) {
	if sdp == nil {
		return
	}
	digest := sdp.Digest + " " + dress.Layout
	if f := dress.Floor; f != nil {
		digest = fmt.Sprint(digest, " ", f.Addr, f.Queueing, f.HasPriority, f.Priority, f.Implicit)
	}
	if digest != leg.Digest {
		leg.Digest, leg.Version = digest, leg.Version+1
	}
	leg.Server, dress.Version = sdp.Audio, leg.Version
}

// HandsetReply is a handset's answer to a ServerInvite, or the proxy's in its stead.
type HandsetReply struct {
	Leg    string
	CSeq   uint32
	Status int
	Source netip.Addr
	Media  *Media
}

func (e HandsetReply) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Phase == Ending || e.Status < 200 || !leg.Offer.Open || leg.Offer.CSeq != e.CSeq {
		return
	}
	offer := leg.Offer
	switch {
	case e.Status < 300:
		s.offerAccepted(leg, e)
	case leg.Phase != Joined:
		// Another device of the user may still answer; the originate's result ends the leg.
	case e.Status == 408 || e.Status == 481 || e.Status == 500:
		s.hangUp(leg, normalClearing, "") // The media server ends the leg on these.
	case e.Status == 491 && offer.Tries < maxPrompts:
		leg.Offer = Offer{Tries: offer.Tries, Due: s.after(backOff(offer.Tries, 2*time.Second))}
		s.Legs.put(leg.ID, leg)
	default:
		s.giveUpOffer(leg)
	}
}

// afterAnswer lets the media server see an answer, which the hook sees first, before
// it is prompted for the next re-INVITE. It would ignore an earlier prompt.
const afterAnswer = 50 * time.Millisecond

func (s *step) offerAccepted(leg Leg, e HandsetReply) {
	offer := leg.Offer
	leg.Offer, leg.FloorAddr = Offer{}, offer.FloorAddr
	if e.Media != nil {
		leg.setMedia(*e.Media)
	}
	if notice, _ := s.Notices.Get(StateTopic); notice.Seq == offer.Seq && notice.Seq > leg.Told && !leg.Plain {
		s.arrived(StateTopic, leg.User, Delivered, e.Status)
	}
	leg.Told = max(leg.Told, offer.Seq)
	if leg.Told < s.Notices.row(StateTopic).Seq && !leg.Plain && !leg.Multicast {
		leg.Offer.Due = s.after(afterAnswer)
	}
	if leg.Phase != Joined {
		leg.Source = e.Source
		s.join(leg)
		return
	}
	s.wantBearer(&leg)
	s.Legs.put(leg.ID, leg)
	s.showFloor(leg)
}

func (l *Leg) setMedia(m Media) {
	if m.Floor.Addr != l.Media.Floor.Addr {
		l.Latched = netip.AddrPort{}
	}
	l.Media = m
}

// giveUpOffer tells the user by MESSAGE what a re-INVITE could not.
func (s *step) giveUpOffer(leg Leg) {
	if notice, ok := s.Notices.Get(StateTopic); ok && leg.Told < notice.Seq {
		leg.Told = notice.Seq
		s.deliverOnce(StateTopic, leg.User)
	}
	leg.Offer, leg.FloorAddr = Offer{}, s.Head.FloorAddr
	s.Legs.put(leg.ID, leg)
}

func (s *step) join(leg Leg) {
	leg.Phase, leg.Since, leg.Deadline, leg.Waiting, leg.Admit = Joined, s.env.Now, time.Time{}, false, false
	s.wantBearer(&leg)
	s.Legs.put(leg.ID, leg)
	s.admitWaiting(leg.User)
	s.restartInactivity()
	if leg.Answer.Implicit {
		s.requestFloor(leg, leg.Priority, true)
	} else {
		s.showFloor(leg)
	}
}

// ServerReply is the media server's answer to a handset's INVITE, or the proxy's in its stead.
type ServerReply struct {
	Leg     string
	CSeq    uint32
	Status  int
	Channel string
	SDP     *ServerSDP
}

func (e ServerReply) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok {
		return
	}
	if e.Status >= 300 {
		if leg.Phase != Joined && leg.Answer.CSeq == e.CSeq {
			s.endLeg(leg.ID, normalClearing)
		}
		return
	}
	if leg.Channel == "" && e.Channel != "" {
		leg.Channel = e.Channel
		s.Legs.put(leg.ID, leg)
	}
	if e.Status < 200 {
		return
	}
	current := leg.Answer.CSeq == e.CSeq
	first := current && leg.Answer.Priority.IsZero()
	if first {
		if leg.Answer.Media != nil {
			leg.setMedia(*leg.Answer.Media)
		}
		leg.Answer.Priority, leg.Answer.Media, leg.FloorAddr = s.Priority(), nil, s.Head.FloorAddr
	}
	dress := s.dressAnswer(&leg, e.SDP, current && leg.Answer.Implicit)
	if current {
		dress.Priority, dress.InfoPending = leg.Answer.Priority, leg.Answer.Info != Indications{}
	}
	switch {
	case !first:
	case leg.Phase == Early:
		s.join(leg)
	default:
		s.wantBearer(&leg)
		s.Legs.put(leg.ID, leg)
	}
}

// dressAnswer keeps to what the handset offered (TS 24.380 14.3).
func (s *step) dressAnswer(leg *Leg, sdp *ServerSDP, implicit bool) *Dress {
	dress := s.dress(leg)
	if offered := leg.Media.Floor; offered.Addr.IsValid() {
		dress.Floor = &FloorTerms{
			Addr: leg.FloorAddr, Queueing: offered.Queueing, Implicit: implicit,
			HasPriority: offered.HasPriority && !leg.ReceiveOnly, Priority: min(offered.Priority, leg.Priority),
		}
	}
	s.version(leg, sdp, dress)
	return dress
}

// Ack is the handset's ACK of a 200.
type Ack struct {
	Leg  string
	CSeq uint32
}

func (e Ack) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Phase != Joined || leg.Answer.CSeq != e.CSeq || leg.Answer.Acked {
		return
	}
	leg.Answer.Acked = true
	s.Legs.put(leg.ID, leg)
	if leg.Answer.Info != (Indications{}) {
		s.emit(Effect{Info: leg.ID})
	}
	// What was sent before the handset had our SDP may have been dropped.
	s.showFloor(leg)
}

// ServerInfo is the placeholder INFO that follows warning 149 (TS 24.379 6.3.3.1.18).
type ServerInfo struct{ Leg string }

func (e ServerInfo) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && leg.Answer.Info != (Indications{}) {
		s.dress(&leg).Notice = &Notice{Indications: leg.Answer.Info}
	}
}

// ServerUpdate is an UPDATE from the media server: a priority correction, or a probe.
type ServerUpdate struct{ Leg string }

func (e ServerUpdate) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok {
		return
	}
	// The media server refuses a re-INVITE while its UPDATE is open, so that has to end before the hold does.
	if dress, left := s.dress(&leg), leg.Answer.HoldUntil.Sub(s.env.Now); left > 0 {
		dress.GiveUp = min(max(left*2/3, time.Millisecond), maxUpdateWait)
	}
}

// maxUpdateWait is short of the 2.28 s after which the proxy holds no longer.
const maxUpdateWait = 2 * time.Second

// UpdateReply is the answer to a ServerUpdate.
type UpdateReply struct {
	Leg    string
	Status int
}

func (e UpdateReply) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	switch release := s.after(holdAfterUpdate); {
	case !ok || e.Status < 200:
	case e.Status == 408 || e.Status == 481:
		s.hangUp(leg, normalClearing, "")
	case leg.Answer.HoldUntil.After(release):
		leg.Answer.HoldUntil = release
		s.Legs.put(leg.ID, leg)
	}
}

// HandsetUpdate is a handset's UPDATE with new SDP. It declares nothing.
type HandsetUpdate struct {
	Leg   string
	Media Media
}

func (e HandsetUpdate) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && leg.Phase == Joined && leg.Media != e.Media {
		leg.setMedia(e.Media)
		s.wantBearer(&leg)
		s.Legs.put(leg.ID, leg)
	}
}

// UpdateAnswer is the media server's SDP in its 200 to a HandsetUpdate.
type UpdateAnswer struct {
	Leg string
	SDP ServerSDP
}

func (e UpdateAnswer) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok {
		s.dressAnswer(&leg, &e.SDP, false)
		s.Legs.put(leg.ID, leg)
	}
}

// Bye ends a leg. User is the verified sender, if a handset sent it.
type Bye struct{ Leg, User string }

func (e Bye) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && e.User != "" && e.User != leg.User {
		s.Verdict = Verdict{Status: 403, Warning: 100, Code: "wrong_dialog", Message: "The dialog belongs to another user."}
		return
	}
	s.endLeg(e.Leg, normalClearing)
}

// Cancel is a handset's CANCEL. The leg stays until its final answer, which may yet be a 200.
type Cancel struct {
	Leg  string
	CSeq uint32
}

func (e Cancel) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && leg.Phase == Early && !leg.Outbound && leg.Answer.CSeq == e.CSeq {
		s.hangUp(leg, "ORIGINATOR_CANCEL", "")
	}
}
