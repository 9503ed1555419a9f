package mcptt

import (
	"slices"
	"time"
)

// priorityTooHigh finds the emergency or peril Resource-Priority on a call that is neither (10.1.1.4.2).
func (s *step) priorityTooHigh(r *Request) bool {
	service := &s.env.Directory.Service
	return slices.ContainsFunc(r.Priorities, func(p Priority) bool {
		return (p == service.Emergency || p == service.ImminentPeril) && p.Level > s.Priority().Level
	})
}

// correctPriority holds a re-INVITE while an UPDATE brings the right value (TS 24.379 6.3.3.1.8).
func (s *step) correctPriority(r *Request, leg *Leg) {
	settings := s.env.Settings
	if r.Method != Reinvite || slices.Contains(r.Priorities, s.Priority()) ||
		settings.PriorityInResponse || !settings.Links.Media || leg.Channel == "" || leg.Update == False {
		return
	}
	leg.Answer.HoldUntil = s.after(settings.HoldLimit)
	s.emit(Effect{Update: leg.ID})
}

// ServerUpdate is an UPDATE from the media server: a priority correction, or a probe.
type ServerUpdate struct{ Leg string }

func (e ServerUpdate) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	if !ok {
		return
	}
	// The media server refuses a re-INVITE while its UPDATE is open, so that has to end before the hold does.
	if dress, left := s.addMCPTTParts(&leg), leg.Answer.HoldUntil.Sub(s.env.Now); left > 0 {
		dress.GiveUp = max(left*2/3, time.Millisecond)
	}
}

// UpdateReply is the answer to a ServerUpdate.
type UpdateReply struct {
	Leg    string
	Status int
}

func (e UpdateReply) apply(s *step) {
	leg, ok := s.Legs.Get(e.Leg)
	switch release := s.after(holdAfterUpdate); {
	case !ok || e.Status < 200:
	case dialogLost(e.Status):
		s.cutOff(leg, "the handset did not answer an UPDATE")
	case e.Status == 405 || e.Status == 501: // Whatever its Allow said, it is not sent another.
		if leg.Update = False; leg.Answer.HoldUntil.After(release) {
			leg.Answer.HoldUntil = release
		}
		s.Legs.put(leg.ID, leg)
	case leg.Answer.HoldUntil.After(release):
		leg.Answer.HoldUntil = release
		s.Legs.put(leg.ID, leg)
	}
}

// holdAfterUpdate keeps the re-INVITE back until the media server, too, has seen the UPDATE's answer.
const holdAfterUpdate = 10 * time.Millisecond
