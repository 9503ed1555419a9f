package mcptt

import (
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

const pairPrefix = "private:"

// PairID names the unit of two users, whichever of them calls.
func PairID(a, b string) string { return pairPrefix + min(a, b) + " " + max(a, b) }

// Pair splits a PairID.
func Pair(id string) (a, b string, ok bool) {
	users, ok := strings.CutPrefix(id, pairPrefix)
	if !ok {
		return "", "", false
	}
	return strings.Cut(users, " ")
}

// Private reports whether the unit is a pair.
func (u *Unit) Private() bool { return strings.HasPrefix(u.Head.ID, pairPrefix) }

// peer is the other user of a pair.
func (s *step) peer(user string) string {
	a, b, _ := Pair(s.Head.ID)
	if user == b {
		return a
	}
	return b
}

// present reports whether a user is in the call, and not merely invited.
func (s *step) present(user string) bool {
	return slices.ContainsFunc(s.LegsOf(user), func(leg Leg) bool { return !leg.Outbound || leg.Phase == Joined })
}

// admitWaitingCaller lets a private caller in once the other user is there.
func (s *step) admitWaitingCaller(arrived string) {
	if !s.Private() {
		return
	}
	for _, id := range s.Legs.ids() {
		if leg := s.Legs.row(id); leg.Waiting && leg.User != arrived {
			leg.Admit = true
			s.Legs.put(id, leg)
		}
	}
}

// Admitted is the result of moving a private caller into the room.
type Admitted struct {
	Leg    string
	Failed bool
	// Unanswered is true if the media server was too slow, or away, so that it has to be asked again.
	Unanswered bool
}

func (e Admitted) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && e.Unanswered {
		leg.Offer.Due = s.after(time.Second)
		s.Legs.put(leg.ID, leg)
	} else if ok && e.Failed {
		s.hangUp(leg, hangup.TemporaryFailure, "")
	} else if ok && leg.Waiting {
		leg.Waiting, leg.Admit = false, false
		s.Legs.put(leg.ID, leg)
	}
}
