package mcptt

import "time"

// Restored says that the unit came back with older data of the store, which was noticed at At.
// What stands in it may have been cancelled since, so it is marked, and told to the members again.
type Restored struct{ At time.Time }

func (e Restored) apply(s *step) {
	if !s.Head.Restored.Before(e.At) || !s.stoodBefore(e.At) {
		return
	}
	s.Head.Restored = e.At
	s.event("restored", "", "What stands here came back with older data of Redis. It may have been cancelled since.")
	s.announceAgain()
}

// Restored reports whether anything that came back with older data of the store still stands.
func (u *Unit) Restored() bool { return !u.Head.Restored.IsZero() && u.stoodBefore(u.Head.Restored) }

func (u *Unit) stoodBefore(t time.Time) bool {
	for _, alert := range u.Alerts.All() {
		if alert.Since.Before(t) {
			return true
		}
	}
	return u.Head.State != Normal && u.Head.Since.Before(t)
}
