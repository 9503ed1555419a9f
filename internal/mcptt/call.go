package mcptt

import (
	"slices"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// requestCall is an INVITE that declares nothing (10.1.1.4.2, 10.1.2.4.1, 11.1.1.4).
// The call has the priority of the unit's state (4.6.1, 4.6.2).
func (s *step) requestCall(r *Request) {
	action := GroupCall
	switch {
	case s.Private():
		action = PrivateCall
	case r.System:
		action = SystemCall
	}
	// The alert is judged first and by itself, so that nothing wrong with the call can lose it.
	info := s.raiseAlertWithCall(r)
	alerted := r.Alert == True && info.Alert == Absent
	body := info
	if s.Verdict = (Verdict{}); alerted {
		body = s.standsFor(r.User)
	}
	switch d := s.authorise(action, r); {
	case !d.Allow:
		s.deny(d, action, body)
	case r.Session != "" && (!s.running() || r.Session != s.SessionID()):
		s.refuse(r, NoSession, body)
	case action != SystemCall && !alerted && s.priorityTooHigh(r): // An alert may come at the emergency's priority.
		s.refuse(r, PriorityNotAuthorised, Indications{Emergency: False, Alert: info.Alert})
	case r.Broadcast && s.running() && !s.Head.Call.Broadcast && s.Head.State == Normal && action == GroupCall:
		s.refuse(r, NotABroadcast, body)
	case action == GroupCall && s.full() && !s.inCall(r.User):
		s.refuse(r, TooManyParticipants, body)
	case s.connect(r, joining{info: info, takesFloor: r.System || r.Broadcast && !s.running()}):
		s.affiliateImplicitly(r)
	}
}

// full applies the group's limit on participants, which keeps nobody out of an emergency or a peril.
func (s *step) full() bool {
	return s.group != nil && s.group.MaxParticipants > 0 && s.Head.State == Normal && s.liveLegs >= s.group.MaxParticipants
}

// joining says how a request enters a call.
type joining struct {
	// info is the body of the INFO that follows warning 149, if the request is only partly granted (6.3.3.1.18).
	info Indications
	// takesFloor lets an implicit floor request count although the call is running (TS 24.380 14.3.5).
	takesFloor bool
}

// connect puts the user in the call as it is, and opens the call if there is none.
func (s *step) connect(r *Request, how joining) (connected bool) {
	opening := !s.running() && r.Method == Invite
	if !s.addCallerLeg(r) {
		return false
	}
	if opening || r.System {
		s.inviteMembers(s.invitees(r))
	}
	how.takesFloor = how.takesFloor || opening && (s.group == nil || s.group.Type == Prearranged)
	s.prepareAnswer(r, how)
	if r.Method == Invite {
		s.tellNewcomer(r.User)
	}
	return true
}

// addCallerLeg gives the request a leg if it needs one. When it cannot, it refuses the request.
func (s *step) addCallerLeg(r *Request) bool {
	known, exists := s.Legs.Get(r.Leg)
	if exists && known.Phase != Ending || r.Method == Message {
		return true
	}
	standing := s.standsFor(r.User)
	if exists {
		s.refuse(r, CallEnded, standing)
		return false
	}
	if r.Offer == nil && r.Method == Invite {
		reason := NoAudio
		if r.SRTP {
			reason = SRTPOffered
		}
		s.refuse(r, reason, standing)
		return false
	}
	if r.Method == Invite && !s.roomForCaller(r) {
		s.refuse(r, NoResources, standing)
		return false
	}
	if !s.running() {
		s.openCall(r.User, r.AnswerMode)
		s.Head.Call.Broadcast = r.Broadcast && !s.Private()
		s.Head.Call.FullDuplex = s.Private() && r.Offer != nil && !r.Offer.Floor.Addr.IsValid()
	}
	if r.System {
		s.Head.Call.SystemBy, s.Head.Call.Priority, s.rescanTasks = r.User, s.env.Directory.Service.System, true
	}
	leg := s.newLeg(r.Leg, r.User, r.CallID)
	leg.Device = r.Device
	leg.Phase, leg.Client, leg.Source, leg.Plain = Early, r.ClientID, r.Source, r.Plain
	if r.Offer != nil {
		leg.Media = *r.Offer
	}
	leg.Waiting = s.Private() && !s.present(s.peer(r.User)) && r.Method == Invite && s.env.Settings.Links.Media
	s.Legs.put(leg.ID, leg)
	s.dropSurplusLegs(r.User, leg.ID)
	s.admitWaitingCaller(r.User)
	s.Verdict.Server, s.Verdict.Wait = s.Head.Server, leg.Waiting
	return true
}

// openCall starts a call, with TNG3 and T4.
func (s *step) openCall(user string, mode AnswerMode) {
	s.Head.Call = Call{Started: s.env.Now, Originator: user, AnswerMode: mode, Rank: s.rank(user)}
	s.Head.Server, s.Head.Core = s.env.Server, s.env.Core
	if s.group != nil && s.Head.State != Emergency {
		s.Head.Call.EndsAt = s.after(s.group.MaxDuration)
	}
	if !s.Private() {
		s.Head.Call.AnswerMode = AnswerAuto
	} else if user := s.env.Directory.Users[user]; mode == AnswerForced && (user == nil || !slices.Contains(user.Allow, ForceAutoAnswer)) && s.Head.State == Emergency {
		// An emergency is not refused over the mode, but gains no right by it.
		s.Head.Call.AnswerMode = AnswerAuto
	}
	s.Floor.InactiveAt = s.after(s.env.Settings.Inactivity)
}

func (s *step) rank(user string) int {
	if s.group != nil {
		return s.group.Priority
	}
	return s.member(user).Priority
}

// dropSurplusLegs stops inviting a user who has come by themselves, and bounds their legs.
func (s *step) dropSurplusLegs(user, keep string) {
	if len(s.legsOf[user]) < 2 {
		return
	}
	legs := slices.DeleteFunc(s.LegsOf(user), func(leg Leg) bool { return leg.ID == keep })
	slices.SortStableFunc(legs, func(a, b Leg) int { return b.Since.Compare(a.Since) })
	for i, leg := range legs {
		if i+1 >= max(maxLegsPerUser, len(s.knownDevices(user))) || leg.Outbound && leg.Phase != Joined && leg.isAt(s.device) {
			s.hangUp(leg, hangup.Normal, "")
		}
	}
}

// join puts an answered leg in the call, and takes its implicit floor request (TS 24.380 14.3.5).
func (s *step) join(leg Leg) {
	leg.Phase, leg.Since, leg.Deadline, leg.Waiting, leg.Admit = Joined, s.env.Now, time.Time{}, false, false
	s.wantBearer(&leg)
	s.Legs.put(leg.ID, leg)
	s.admitWaitingCaller(leg.User)
	s.restartInactivity()
	s.participantsChanged(leg)
	if s.dropCallback(leg.User) {
		s.event("called_back", leg.User, leg.User+" is back in the call.")
	}
	if leg.Answer.Implicit {
		s.requestFloorImplicitly(leg)
	} else {
		s.showFloor(leg)
	}
}
