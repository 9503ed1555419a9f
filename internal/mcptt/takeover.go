package mcptt

// Adopt makes this replica the owner of a unit whose owner has gone.
type Adopt struct{ From string }

func (e Adopt) apply(s *step) {
	if s.Head.Owner == e.From && s.Active() {
		s.adopt()
		s.event("adopted", "", "Replica "+s.env.Replica+" took over from "+e.From+".")
	}
}

func (s *step) adopt() {
	// The last owner may have died after it stored a grant and before it sent the packets, so that
	// an overridden talker does not know. If the floor address changes, the re-INVITE repeats the state.
	if s.Head.FloorAddr == s.env.FloorAddr {
		s.repeatTaken()
	}
	s.Head.Owner, s.Head.FloorAddr = s.env.Replica, s.env.FloorAddr
	// The last owner may have sent an AAR and died before recording it.
	Reassert{}.apply(s)
	s.reviewNotices()
}
