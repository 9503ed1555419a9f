package mcptt

import (
	"strings"
	"time"
)

// Key is a DTMF key on a plain phone.
type Key struct {
	Channel string
	Digit   byte
}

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
		s.requestEmergency(&Request{Via: ViaDTMF, User: leg.User, Leg: leg.ID, Indications: Indications{Emergency: True}})
		if s.Verdict.Refused() {
			s.signal(FloorSignal{Kind: FloorDenied, To: leg.ID, Cause: denyOther})
		}
	case digit != s.env.Settings.TalkKey || len(keys) > 1:
	case s.Floor.Holder == leg.ID || s.queued(leg.ID) >= 0:
		s.releaseFloor(leg)
	default:
		s.requestFloor(leg, leg.Priority)
	}
}

// keyPause is the longest pause within a key sequence.
const keyPause = 3 * time.Second
