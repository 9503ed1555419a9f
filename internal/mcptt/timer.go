package mcptt

import (
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Tick fires the timers of the unit that are due or, with a Leg, those of that leg.
type Tick struct{ Leg string }

func (e Tick) apply(s *step) {
	if e.Leg != "" {
		s.legTimers(e.Leg)
		return
	}
	if s.due(s.Head.LimitAt) {
		s.timeLimit()
	}
	if s.due(s.Head.Call.EndsAt) {
		// TNG3 has expired. A merge may have brought an emergency to the call since it started.
		s.Head.Call.EndsAt = time.Time{}
		if s.Head.State != Emergency {
			s.event("call_timed_out", "", "The call reached its maximum duration.")
			s.release(hangup.Normal, "")
		}
	}
	s.dueCallbacks()
	s.floorTimers()
	s.incidentTimers()
}

func (u *Unit) nextTimer() (next time.Time) {
	for _, at := range [...]time.Time{u.Head.LimitAt, u.Head.Call.EndsAt, u.Floor.EndsAt, u.Floor.RepeatAt, u.Floor.InactiveAt, u.nextIncidentTimer()} {
		if !at.IsZero() && (next.IsZero() || at.Before(next)) {
			next = at
		}
	}
	for _, c := range u.Head.Callbacks {
		if next.IsZero() || c.Due.Before(next) {
			next = c.Due
		}
	}
	return next
}
