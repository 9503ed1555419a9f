package mcptt

import "slices"

// WatchParticipants is a SUBSCRIBE to the conference events of a group's call (10.1.3).
type WatchParticipants struct {
	User string
	// Session is the call's SessionID.
	Session string
}

func (e WatchParticipants) apply(s *step) {
	r, legs := &Request{User: e.User}, s.LegsOf(e.User)
	switch {
	case !s.running() || e.Session != s.SessionID():
		s.refuse(r, NoCallToWatch, Indications{})
	case !s.present(e.User):
		s.refuse(r, NotAParticipant, Indications{})
	case s.inBroadcast():
		s.refuse(r, BroadcastNotWatched, Indications{})
	default:
		s.Head.Call.Watched = true
		for _, leg := range legs {
			leg.Watching = true
			s.Legs.put(leg.ID, leg)
		}
	}
}

// participantsChanged has the watchers told that a leg has joined or left.
func (s *step) participantsChanged(leg Leg) {
	if s.Head.Call.Watched || leg.Watching {
		s.emit(Effect{Participants: &ParticipantChange{User: leg.User, Watching: leg.Watching}})
	}
}

// ParticipantChange names a user who has joined or left, and tells whether they watch the call themselves.
type ParticipantChange struct {
	User     string
	Watching bool
}

// Participants lists the users who are in the call, with those who declared its state first.
func (u *Unit) Participants() []string { return u.joinedUsers(func(*Leg) bool { return true }) }

// Watchers lists the participants who have subscribed to that list.
func (u *Unit) Watchers() []string { return u.joinedUsers(func(leg *Leg) bool { return leg.Watching }) }

func (u *Unit) joinedUsers(wanted func(*Leg) bool) []string {
	var initiators, others []string
	for _, leg := range u.Legs.All() {
		switch {
		case leg.Phase != Joined || !wanted(&leg):
		case u.initiator(leg.User):
			initiators = append(initiators, leg.User)
		default:
			others = append(others, leg.User)
		}
	}
	slices.Sort(initiators)
	slices.Sort(others)
	return slices.Compact(append(initiators, others...))
}
