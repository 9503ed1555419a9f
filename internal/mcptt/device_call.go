package mcptt

import (
	"net/netip"
	"slices"

	"mcptt.example/mayday/internal/wire/hangup"
)

// invitee is one device of a user. With no device, the proxy rings all that are registered at the user's address.
type invitee struct{ user, device string }

// isAt is also true if it is not known which device the leg is at.
func (l *Leg) isAt(device string) bool { return l.Device == "" || device == "" || l.Device == device }

func (u *Unit) inCallAt(user, device string) bool {
	return slices.ContainsFunc(u.LegsOf(user), func(leg Leg) bool { return leg.isAt(device) })
}

// hasIdleDevice reports whether a user, or any device of theirs, is not in the call.
func (s *step) hasIdleDevice(user string) bool {
	return !s.inCall(user) || slices.ContainsFunc(s.devicesOf(user), func(d Device) bool { return !s.inCallAt(user, d.Key) })
}

// idleDevices lists whom to invite. Every user's first device comes before anyone's second, in case there is not room for all.
func (s *step) idleDevices(users []string) []invitee {
	first := make([]invitee, 0, len(users))
	var further []invitee
	for _, user := range users {
		devices, present := s.devicesOf(user), s.inCall(user)
		if len(devices) == 0 && !present {
			first = append(first, invitee{user: user})
		}
		for i, d := range devices {
			switch {
			case i == 0 && !present:
				first = append(first, invitee{user, d.Key})
			case !present || !s.inCallAt(user, d.Key):
				further = append(further, invitee{user, d.Key})
			}
		}
	}
	return append(first, further...)
}

// stopOtherRinging follows a user's answer, by hand, to an ordinary private call.
func (s *step) stopOtherRinging(answered Leg) {
	if mode := s.Head.Call.AnswerMode; !s.Private() || s.Head.State != Normal || mode == AnswerAuto || mode == AnswerForced {
		return
	}
	for _, leg := range s.LegsOf(answered.User) {
		if leg.ID != answered.ID && leg.Outbound && leg.Phase != Joined {
			s.hangUp(leg, hangup.Normal, "")
		}
	}
}

// fork is a second answer to an INVITE that the proxy sent to several contacts (RFC 3261 13.2.2.4). The
// media server keeps whichever answer it saw first, which need not be the hook's first, and ends the other dialog.
type fork struct {
	Tag    string     `json:"tag"`
	Source netip.Addr `json:"source,omitzero"`
	Media  Media      `json:"media"`
}

// noteFork reports whether a reply is such an answer.
func (s *step) noteFork(e HandsetReply) bool {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Tag == "" || e.Tag == "" || e.Tag == leg.Tag {
		return false
	}
	if e.Status/100 == 2 && e.Media != nil && leg.Fork == nil && leg.Phase == Joined {
		leg.Fork = &fork{e.Tag, e.Source, *e.Media}
		s.Legs.put(leg.ID, leg)
	}
	return true
}

// endsFork takes a BYE that ends one of two answers, and reports whether the leg goes on.
func (s *step) endsFork(e Bye) bool {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok || leg.Tag == "" || e.Tag == "" || leg.Phase != Joined || e.Tag == leg.Tag && (leg.Fork == nil || !e.ByServer) {
		return false
	}
	other := leg.Fork
	if other == nil || e.Tag != other.Tag && e.Tag != leg.Tag {
		return true
	}
	if leg.Fork = nil; e.Tag == leg.Tag {
		leg.Tag, leg.Source = other.Tag, other.Source
		leg.setMedia(other.Media)
		s.wantBearer(&leg)
		defer s.showFloor(leg)
	}
	s.Legs.put(leg.ID, leg)
	return true
}
