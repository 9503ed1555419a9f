package mcptt

// ContactLost reports that an off-network alert is no longer heard. It clears nothing.
type ContactLost struct{ User string }

func (e ContactLost) apply(s *step) {
	alert, ok := s.Alerts.Get(e.User)
	if !ok || !alert.OffNetwork || alert.ContactLost {
		return
	}
	alert.ContactLost = true
	s.Alerts.put(e.User, alert)
	notice, _ := s.Notices.Get(AlertTopic(e.User))
	notice.ContactLost = true
	s.announce(AlertTopic(e.User), notice, s.audienceOf(AlertTopic(e.User)).Tell)
	s.event("contact_lost", e.User, "The off-network alert of "+e.User+" is no longer heard. It still stands.")
}
