package mcptt

import "time"

// Nearby lists the users within the radius of a user's alert (TS 22.179 R-5.7.2.4.1-005).
type Nearby struct {
	Owner string
	Users []string
	// Failed is true when the positions could not be read.
	Failed bool
}

func (e Nearby) apply(s *step) {
	alert, ok := s.Alerts.Get(e.Owner)
	if !ok {
		return
	}
	if e.Failed {
		alert.SearchAt = s.after(2 * time.Second)
	} else {
		alert.Radius, alert.SearchAt = 0, time.Time{}
	}
	s.Alerts.put(e.Owner, alert)
	for _, id := range e.Users {
		if user := s.env.Directory.Users[id]; user != nil && !user.Disabled && id != e.Owner && !s.affiliated(id) {
			s.tellByName(AlertTopic(e.Owner), id)
		}
	}
}
