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

// RedoAlertCancels follows a whole Merge. It ends the alerts that came back with older data, and that Local saw cancelled.
// Local has seen every alert from before its last cancel, since nothing is cancelled without the store.
type RedoAlertCancels struct{ Local *Unit }

func (e RedoAlertCancels) apply(s *step) {
	local := e.Local
	if local.Head.Cleared <= s.Head.Cleared {
		return
	}
	for _, user := range s.Alerts.ids() {
		if _, stands := local.Alerts.Get(user); !stands && s.Alerts.row(user).Stamp <= local.Head.Cleared {
			topic := AlertTopic(user)
			notice := local.Notices.row(topic)
			if notice.Alert != False {
				notice = Notice{OriginatedBy: user, Indications: Indications{Alert: False}}
			}
			outsiders := s.nonMembersTold(user)
			s.Alerts.remove(user)
			s.dropStaleAlert(user)
			s.announce(topic, notice, Selection{}, outsiders...)
			s.event("alert_cancelled", notice.Actor, "The alert of "+user+" came back with older data of Redis, and had been cancelled.")
			s.Head.Cleared, s.Head.Clearances = local.Head.Cleared, local.Head.Clearances
		}
	}
}
