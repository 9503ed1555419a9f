package mcptt

import (
	"strings"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Reconcile is who the media server said was in the room, when asked at At.
type Reconcile struct {
	Channels map[string]bool
	At       time.Time
	// Reached is when the link to the server was made.
	Reached time.Time
	// Core names the server's present run. It is empty when the server has been given up.
	Core string
}

func (e Reconcile) apply(s *step) {
	restarted := s.Head.Core != "" && s.Head.Core != e.Core
	var lost []string
	for _, id := range s.Legs.ids() {
		leg, ok := s.Legs.Get(id)
		settled := leg.Phase == Joined && (restarted || leg.Since.Add(joinLag).Before(e.At))
		if ok && settled && leg.Channel != "" && !e.Channels[leg.Channel] && leg.Since.Before(e.At) {
			lost = append(lost, leg.User) // Not called back for this alone: they may have hung up while Mayday was away.
			s.endLeg(id, hangup.Normal)
		} else if ok && restarted && leg.Phase == Early && leg.Since.Before(e.Reached) {
			s.hangUp(leg, hangup.TemporaryFailure, "") // It was ringing, and is in no room.
		}
	}
	s.Head.Core = e.Core
	if len(lost) > 0 {
		s.event("legs_lost", "", "The media server no longer has the legs of "+strings.Join(lost[:min(len(lost), 10)], ", ")+".")
	}
	if s.Head.State == Emergency && (restarted || s.Head.Recall) {
		s.callBack()
	}
}

// joinLag is how long after its 200 a leg may still be missing from the room.
const joinLag = 2 * time.Second
