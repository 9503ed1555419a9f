package mcptt

import "mcptt.example/mayday/internal/wire/hangup"

// invitees lists whom a call that declares nothing brings in.
func (s *step) invitees(r *Request) []string {
	if s.group != nil && s.group.Type == Chat && s.Head.State == Normal && !r.System && !r.Broadcast {
		return nil
	}
	var users []string
	for _, m := range s.affiliatedMembers() {
		if m.ID != r.User && !s.inCall(m.ID) {
			users = append(users, m.ID)
		}
	}
	return users
}

// inviteMembers calls as many of the users as there is room for (6.3.3.1.7).
func (s *step) inviteMembers(users []string) {
	s.invite(s.idleDevices(users))
}

func (s *step) invite(users []invitee) {
	if !s.env.Settings.Links.Media || len(users) == 0 {
		return
	}
	room := s.makeRoom(s.asCall(s.Head.Call.Rank, s.Head.Call.Started), 0, len(users))
	if s.group != nil && s.group.MaxParticipants > 0 && s.CallType() == Normal {
		room = min(room, max(0, s.group.MaxParticipants-s.liveLegs))
	}
	notice, _ := s.Notices.Get(StateTopic)
	for _, to := range users[:room] {
		id := s.env.NewID()
		leg := s.newLeg(id, to.user, OutboundCallID+id)
		leg.Device = to.device
		leg.Phase, leg.Outbound, leg.Channel = Calling, true, id
		if s.Head.State == Normal {
			leg.Told = notice.Seq // An old cancel is no news to a new call.
		}
		s.Legs.put(id, leg)
	}
	if room < len(users) {
		s.event("no_resources", "", "There was no room to invite every member.")
	}
}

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
		s.invitationFailed(leg, e.Cause)
	case leg.Phase == Ending, leg.Phase == Early && e.Unreachable:
	case e.Unreachable:
		s.Head.Recall = s.Head.State == Emergency
		s.endLeg(leg.ID, hangup.TemporaryFailure)
	default:
		// Its INVITE or its 200 never passed the hook, so it would sit in the room with no floor and no bearer.
		s.cutOff(leg, "the proxy put the call through without Mayday")
	}
}

// callBack calls a group or pair in emergency back together.
func (s *step) callBack() {
	s.Head.Recall = false
	var users []string
	for _, m := range s.affiliatedMembers() {
		if !s.inCall(m.ID) {
			users = append(users, m.ID)
		}
	}
	if len(users) == 0 {
		return
	}
	s.event("recalled", "", "The members are called back after the media server was lost.")
	s.inviteBack(users)
}
