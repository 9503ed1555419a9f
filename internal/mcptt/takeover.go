package mcptt

// unstoredSequences is more floor messages than early answers can have sent. A client drops one whose number it has had.
const unstoredSequences = 4096

// Adopt makes this replica the owner of a unit whose owner has gone.
type Adopt struct{ From string }

func (e Adopt) apply(s *step) {
	if s.Head.Owner == e.From && s.Active() {
		s.adopt()
		s.event("adopted", "", "Replica "+s.env.Replica+" took over from "+e.From+".")
	}
}

func (s *step) adopt() {
	// The last owner may have died between a grant's packets and its commit, which come in either
	// order. If the floor address changes, the re-INVITE repeats the state.
	if s.running() {
		s.Floor.Sequence += unstoredSequences
	}
	if s.Head.FloorAddr == s.env.FloorAddr {
		s.repeatFloor()
	}
	s.Head.Owner, s.Head.FloorAddr = s.env.Replica, s.env.FloorAddr
	// The last owner may have sent an AAR and died before recording it.
	Reassert{}.apply(s)
	s.reviewNotices()
}
