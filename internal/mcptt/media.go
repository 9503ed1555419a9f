package mcptt

import (
	"strings"
	"time"
)

// maxPrompts bounds the re-INVITEs for one notice; MESSAGE takes over after them.
const maxPrompts = 3

// Originated is the result of calling a member.
type Originated struct {
	Leg string
	// Cause is the media server's reason for a failed call; empty if it was answered, or nothing is known.
	Cause string
	// Unreachable is true when the media server could not be asked, or went away.
	Unreachable bool
}

func (e Originated) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	switch {
	case !ok || leg.Phase == Joined:
	case e.Cause != "":
		s.endLeg(leg.ID, e.Cause)
	case leg.Phase != Calling:
	case e.Unreachable:
		s.Head.Recall = s.Head.State == Emergency
		s.endLeg(leg.ID, "NORMAL_TEMPORARY_FAILURE")
	default:
		// Its INVITE never passed the hook, so the handset was told nothing.
		s.hangUp(leg, normalClearing, "")
	}
}

// Prompted is the result of asking the media server for a re-INVITE.
type Prompted struct {
	Leg    string
	Failed bool
}

func (e Prompted) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	switch {
	case !ok || !s.behind(&leg):
	case e.Failed && leg.Told >= s.Notices.row(StateTopic).Seq:
		// Only the floor address is behind, and no MESSAGE can bring that.
		leg.Offer = Offer{Due: s.after(time.Second)}
		s.Legs.put(leg.ID, leg)
	case e.Failed || leg.Offer.Tries >= maxPrompts:
		floor := leg.FloorAddr
		s.giveUpOffer(leg)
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

// behind reports whether a leg needs a re-INVITE.
func (u *Unit) behind(leg *Leg) bool {
	if leg.Phase != Joined || leg.Channel == "" {
		return false
	}
	moved := leg.Media.Floor.Addr.IsValid() && leg.FloorAddr != u.Head.FloorAddr
	return moved || !leg.Plain && !leg.Multicast && leg.Told < u.Notices.row(StateTopic).Seq
}

// Admitted is the result of moving a private caller into the room.
type Admitted struct {
	Leg    string
	Failed bool
}

func (e Admitted) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && e.Failed {
		s.hangUp(leg, "NORMAL_TEMPORARY_FAILURE", "")
	} else if ok && leg.Waiting {
		leg.Waiting, leg.Admit = false, false
		s.Legs.put(leg.ID, leg)
	}
}

// ChannelGone reports that the media server no longer has a channel or, with
// Failed, that it could not be asked to end it.
type ChannelGone struct {
	Channel string
	Failed  bool
}

func (e ChannelGone) apply(s *step) {
	leg, ok := s.LegOnChannel(e.Channel)
	switch {
	case !ok:
	case e.Failed:
		leg.Offer.Due = s.after(time.Second)
		s.Legs.put(leg.ID, leg)
	default:
		s.endLeg(leg.ID, normalClearing)
	}
}

// Reconcile is who the media server said was in the room, when asked at At.
type Reconcile struct {
	Channels map[string]bool
	At       time.Time
	// Reached is when the link to the server was made.
	Reached time.Time
	// Core names the server's present run. It is empty when the server has been given up.
	Core string
}

// joinLag is how long after its 200 a leg may still be missing from the room.
const joinLag = 2 * time.Second

func (e Reconcile) apply(s *step) {
	restarted := s.Head.Core != "" && s.Head.Core != e.Core
	var lost []string
	for _, id := range s.Legs.ids() {
		leg, ok := s.Legs.Get(id)
		settled := leg.Phase == Joined && (restarted || leg.Since.Add(joinLag).Before(e.At))
		if ok && settled && leg.Channel != "" && !e.Channels[leg.Channel] && leg.Since.Before(e.At) {
			lost = append(lost, leg.User)
			s.endLeg(id, normalClearing)
		} else if ok && restarted && leg.Phase == Early && leg.Since.Before(e.Reached) {
			s.hangUp(leg, "NORMAL_TEMPORARY_FAILURE", "") // It was ringing, and is in no room.
		}
	}
	s.Head.Core = e.Core
	if len(lost) > 0 {
		s.event("legs_lost", "", "The media server no longer has the legs of "+strings.Join(lost[:min(len(lost), 10)], ", ")+".")
	}
	if s.Head.State == Emergency && (restarted || s.Head.Recall) {
		s.recall()
	}
}

// recall calls a group or pair in emergency back together.
func (s *step) recall() {
	s.Head.Recall = false
	var users []string
	for _, m := range s.audience() {
		if !s.inCall(m.ID) {
			users = append(users, m.ID)
		}
	}
	if len(users) == 0 {
		return
	}
	if !s.running() {
		s.openCall(s.Head.Initiators[0], AnswerAuto)
	}
	s.event("recalled", "", "The members are called back after the media server was lost.")
	if s.inviteMembers(users); !s.running() {
		s.callEnded()
	}
}

// Key is a DTMF key on a plain phone.
type Key struct {
	Channel string
	Digit   byte
}

// keyPause is the longest pause within a key sequence.
const keyPause = 3 * time.Second

func (e Key) apply(s *step) {
	leg, ok := s.LegOnChannel(e.Channel)
	if !ok || leg.Phase != Joined || leg.Media.Floor.Addr.IsValid() {
		return
	}
	digit, sequence := string(e.Digit), s.env.Settings.EmergencyKeys
	if s.env.Now.Sub(leg.KeysAt) > keyPause {
		leg.Keys = ""
	}
	keys := leg.Keys + digit
	for !strings.HasPrefix(sequence, keys) {
		keys = keys[1:]
	}
	leg.Keys, leg.KeysAt = keys, s.env.Now
	if keys == sequence {
		leg.Keys = ""
	}
	s.Legs.put(leg.ID, leg)
	switch {
	case keys == sequence && keys != "":
		s.callID = leg.CallID
		s.askEmergency(&Request{Via: ViaDTMF, User: leg.User, Leg: leg.ID, Indications: Indications{Emergency: True}})
		if s.Verdict.Refused() {
			s.signal(FloorSignal{Kind: FloorDenied, To: leg.ID, Cause: denyOther})
		}
	case digit != s.env.Settings.TalkKey || len(keys) > 1:
	case s.Floor.Holder == leg.ID || s.queued(leg.ID) >= 0:
		s.releaseFloor(leg)
	default:
		s.requestFloor(leg, leg.Priority, false)
	}
}
