package mcptt

// The limits of one group.
const (
	// MaxMembers is warned of when the directory is loaded.
	MaxMembers = 20_000
	// MaxAlerts bounds the alerts that stand at once. An emergency call is not counted, nor ever refused for it.
	MaxAlerts = 5_000
)

// roomForAlert is true for a repeat. Unauthenticated alerts may fill only half the room.
func (s *step) roomForAlert(r *Request) bool {
	limit := MaxAlerts
	if r.Via == ViaOffNetwork {
		limit /= 2
	}
	_, repeat := s.Alerts.Get(r.User)
	return repeat || s.Alerts.Len() < limit
}

// authoriseAlertWithCall judges an alert that comes with a call, which goes on whatever becomes of the alert.
func (s *step) authoriseAlertWithCall(r *Request) (d authorisation) {
	if s.roomForAlert(r) {
		return s.authorise(RaiseAlert, r)
	}
	call := s.Verdict
	s.refuse(r, TooManyAlerts, Indications{})
	s.Verdict = call
	return d
}
