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
	// The last run may have died between a grant's commit and its packets, and an overridden talker
	// would go on talking unheard. At a new address, the re-INVITE shows the floor.
	if s.Head.FloorAddr == s.env.FloorAddr {
		s.repeatTaken()
	}
	s.Head.Owner, s.Head.FloorAddr = s.env.Replica, s.env.FloorAddr
	// The last owner may have sent an AAR and died before recording it.
	Reassert{}.apply(s)
}
