package mcptt

import (
	"fmt"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// MediaFailed is the code of a call that Mayday allowed and the media server could not carry.
const MediaFailed = "media_failed"

// standsFor is the body of a failure: what stands although the user has no call.
func (u *Unit) standsFor(user string) (i Indications) {
	switch u.Head.State {
	case Emergency:
		i.Emergency = True
	case ImminentPeril:
		i.Peril = True
	}
	if alert, ok := u.Alerts.Get(user); ok && !alert.OffNetwork {
		i.Alert = True
	}
	return i
}

// mediaRefused is the media server's refusal of a handset's INVITE or re-INVITE. The verdict says why.
func (s *step) mediaRefused(leg Leg, status int) {
	cancelled, crossed := status == 487, leg.Phase == Joined && status != 488
	if leg.Phase != Ending && !cancelled && !crossed {
		s.callID = leg.CallID
		s.Verdict = Verdict{Code: MediaFailed, Message: mediaFailure(status)}
		s.Verdict.DecisionID = s.record(Record{Kind: RecordEvent, User: leg.User, Code: MediaFailed, Message: s.Verdict.Message})
		if !leg.Plain {
			s.Verdict.Indications = s.standsFor(leg.User)
		}
	}
	if leg.Phase != Joined {
		s.endLeg(leg.ID, hangup.Normal)
	}
}

func mediaFailure(status int) string {
	switch status {
	case 488:
		return "The media server has no codec in common with the handset; mayday doctor checks for AMR-WB."
	case 503:
		return "The media server is at its limit of sessions, or cannot be reached."
	case 408:
		return "The media server did not answer."
	case 403, 404:
		return fmt.Sprintf("The media server answered %d: it does not know the proxy, or has no dialplan for the room.", status)
	}
	return fmt.Sprintf("The media server answered %d.", status)
}

// CodecOffer is how many of the media server's codecs a member's INVITE has.
type CodecOffer string

// An MCPTT handset gets FirstCodec, since some refuse a choice, and AllCodecs if it does not have that one.
const (
	FirstCodec CodecOffer = "first"
	AllCodecs  CodecOffer = "all"
)

// answeredWithoutAudio takes a 200 that refuses the audio line (RFC 3264 6) as it would a 488.
func (s *step) answeredWithoutAudio(leg Leg) {
	if leg.Codecs == FirstCodec {
		s.markEnding(leg, hangup.NoCommonCodec, "")
		s.inviteAgain(leg, s.after(firstCallback))
		return
	}
	s.event(MediaFailed, leg.User, leg.User+" could not be called: "+mediaFailure(488))
	s.hangUp(leg, hangup.NoCommonCodec, "")
}

// inviteAgain adds a leg in place of one whose codec was refused. The user has not left, so nothing follows from it.
func (s *step) inviteAgain(leg Leg, at time.Time) {
	id := s.env.NewID()
	leg.ID, leg.CallID, leg.Channel, leg.Phase, leg.Codecs = id, OutboundCallID+id, id, Calling, AllCodecs
	leg.Offer, leg.Digest, leg.Version, leg.Deadline = Offer{Due: at}, "", 0, s.after(s.env.Settings.RingLimit+transactionLimit)
	s.Legs.put(id, leg)
}

// invitationFailed ends a leg that was never answered, and audits a cause that lies with the media server.
func (s *step) invitationFailed(leg Leg, cause string) {
	switch {
	case leg.Phase == Ending:
	case cause == hangup.NoCommonCodec && leg.Codecs == FirstCodec:
		s.Legs.remove(leg.ID)
		s.inviteAgain(leg, time.Time{})
		return
	case cause == hangup.NoCommonCodec:
		s.event(MediaFailed, leg.User, leg.User+" could not be called: "+mediaFailure(488))
	case cause == hangup.SessionLimit && leg.Phase == Calling:
		s.event(MediaFailed, leg.User, leg.User+" could not be called: the media server is at its limit of sessions.")
		s.noteCutOff(leg, "the media server had no room")
	}
	s.endLeg(leg.ID, cause)
}
