package mcptt

import (
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Bye ends a leg. User is the verified sender, if a handset sent it.
type Bye struct {
	// Tag is the handset's side of the dialog.
	Tag       string
	Leg, User string
	// ByServer is true if the media server sent it.
	ByServer bool
}

func (e Bye) apply(s *step) {
	switch leg, ok := s.Legs.Get(e.Leg); {
	case !ok:
	case e.User != "" && e.User != leg.User:
		s.Verdict = WrongDialog.Verdict(Indications{})
		return
	case s.endsFork(e):
		return
	case e.ByServer:
		s.noteCutOff(leg, "the media server hung up")
	case s.Private() && leg.Phase != Ending:
		s.Head.Callbacks = nil // Nobody is left to be called back to.
	}
	s.endLeg(e.Leg, hangup.Normal)
}

// Cancel is a handset's CANCEL. The leg stays until its final answer, which may yet be a 200.
type Cancel struct {
	Leg  string
	CSeq uint32
}

func (e Cancel) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && leg.Phase == Early && !leg.Outbound && leg.Answer.CSeq == e.CSeq {
		s.hangUp(leg, hangup.Cancelled, "")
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
		if leg.Phase == Joined {
			s.noteCutOff(leg, "the media server lost the call")
		}
		s.endLeg(leg.ID, hangup.Normal)
	}
}

// legDeadline ends a leg that has rung, or been ending, for too long.
func (s *step) legDeadline(id string) {
	switch leg, ok := s.Legs.Get(id); {
	case !ok || !s.due(leg.Deadline):
	case leg.Phase == Ending || leg.Channel == "":
		s.endLeg(id, hangup.NoAnswer)
	default:
		s.hangUp(leg, hangup.NoAnswer, "")
	}
}

// hangUp asks the media server to end a leg, which takes no further part in the call.
func (s *step) hangUp(leg Leg, cause, reason string) {
	if leg, ok := s.Legs.Get(leg.ID); ok && leg.Phase != Ending {
		s.markEnding(leg, cause, reason)
		s.participantLeft(leg, cause)
	}
}

// markEnding leaves the BYE to the media server. Without one, the leg is simply forgotten.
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
		s.Legs.remove(id)
		if leg.Phase != Ending {
			s.participantLeft(leg, cause)
		}
	}
}

// participantLeft closes what a leg had, and ends the call if it cannot go on without it.
func (s *step) participantLeft(leg Leg, cause string) {
	s.closeBearer(leg.Session)
	if leg.Phase == Joined {
		s.participantsChanged(leg)
	}
	if s.Private() && !s.inCall(leg.User) && !s.callingBack(leg.User) || s.broadcastOver() {
		s.Floor.Queue = nil // The call is about to end, so the floor goes to nobody.
	}
	s.leaveFloor(leg)
	if notice := s.Notices.row(StateTopic); leg.Told < notice.Seq && s.carriesNotices(leg) && s.affiliated(leg.User) &&
		(notice.Actor != leg.User || !notice.stands()) {
		s.tellInstead(leg)
	}
	switch {
	case !s.running():
		s.callEnded()
	case s.Private() && (!s.inCall(leg.User) || leg.Phase == Joined && !s.present(leg.User)) && !s.callingBack(leg.User), s.presentLegs == 0 && s.Head.State == Normal, s.broadcastOver():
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
		s.participantLeft(leg, cause)
	}
}

func (s *step) callEnded() {
	s.Head.Call, s.Floor = Call{}, Floor{Sequence: s.Floor.Sequence}
}
