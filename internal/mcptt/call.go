package mcptt

import (
	"slices"
	"time"
)

// askCall is an INVITE that declares nothing. It inherits the unit's state.
func (s *step) askCall(r *Request) {
	action := GroupCall
	switch {
	case s.Private():
		action = PrivateCall
	case r.System:
		action = SystemCall
	}
	d := s.decide(action, r)
	if !d.Allow {
		s.deny(d, action, Indications{})
		return
	}
	if action != SystemCall && s.claimsTooMuch(r) {
		s.refuse(r, Verdict{
			Status: 403, Warning: 100, Indications: Indications{Emergency: False},
			Code: "priority_not_authorised", Message: "The Resource-Priority is above that of the call.",
		})
		return
	}
	if s.group != nil && s.group.MaxParticipants > 0 && s.Head.State == Normal && action == GroupCall &&
		s.liveLegs >= s.group.MaxParticipants && !s.inCall(r.User) {
		s.refuse(r, Verdict{Status: 486, Warning: 122, Code: "too_many_participants", Message: "The call is full."})
		return
	}
	if s.connect(r, Indications{}, r.System) {
		s.affiliateImplicitly(r)
		if info := s.alertBeside(r); info != (Indications{}) {
			leg := s.Legs.row(r.Leg)
			leg.Answer.Info = info
			s.Legs.put(leg.ID, leg)
		}
	} else {
		verdict := s.Verdict
		s.alertBeside(r) // The call has failed; the alert need not.
		s.Verdict = verdict
	}
}

// connect puts the user in the call as it is, and opens the call if there is none.
func (s *step) connect(r *Request, info Indications, urgent bool) bool {
	opening := !s.running() && r.Method == Invite
	if !s.seat(r) {
		return false
	}
	if opening || r.System {
		s.inviteMembers(s.invitees(r))
	}
	s.answer(r, info, urgent || opening && (s.group == nil || s.group.Type == Prearranged))
	if r.Method == Invite {
		s.catchUp(r.User)
	}
	return true
}

// seat gives the request a leg if it needs one. When it cannot, it sets the verdict.
func (s *step) seat(r *Request) bool {
	known, seated := s.Legs.Get(r.Leg)
	if seated && known.Phase != Ending || r.Method == Message {
		return true
	}
	var standing Indications
	switch s.Head.State {
	case Emergency:
		standing.Emergency = True
	case ImminentPeril:
		standing.Peril = True
	}
	if seated {
		s.refuse(r, Verdict{Status: 481, Indications: standing, Code: "call_ended", Message: "The call has just ended; call again."})
		return false
	}
	if r.Offer == nil && r.Method == Invite {
		s.refuse(r, Verdict{Status: 488, Indications: standing, Code: "no_audio", Message: "The request has no usable audio offer."})
		return false
	}
	if r.Method == Invite && !s.roomForCaller(r) {
		s.refuse(r, Verdict{Status: 503, Indications: standing, Code: "no_resources", Message: "There is no room for the call."})
		return false
	}
	if !s.running() {
		s.openCall(r.User, r.AnswerMode)
	}
	if r.System {
		s.Head.Call.SystemBy, s.Head.Call.Priority, s.rework = r.User, s.env.Directory.Service.System, true
	}
	leg := s.newLeg(r.Leg, r.User, r.CallID)
	leg.Phase, leg.Source, leg.Plain = Early, r.Source, r.Plain
	if r.Offer != nil {
		leg.Media = *r.Offer
	}
	leg.Waiting = s.Private() && !s.present(s.peer(r.User)) && r.Method == Invite && s.env.Settings.Links.Media
	s.Legs.put(leg.ID, leg)
	s.dropSurplusLegs(r.User, leg.ID)
	s.admitWaiting(r.User)
	s.Verdict.Server, s.Verdict.Wait = s.Head.Server, leg.Waiting
	return true
}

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
	legs := slices.DeleteFunc(s.LegsOf(user), func(leg Leg) bool { return leg.ID == keep })
	slices.SortStableFunc(legs, func(a, b Leg) int { return b.Since.Compare(a.Since) })
	for i, leg := range legs {
		if i+1 >= maxLegsPerUser || leg.Outbound && leg.Phase != Joined {
			s.hangUp(leg, normalClearing, "")
		}
	}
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
