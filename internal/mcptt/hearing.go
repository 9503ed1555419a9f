package mcptt

// NAT tells that audio is sent to an address which the handset seems not to have. The media server
// learns the real one only from the handset's own packets.
type NAT string

// After NATMoved only the packets since the new SDP count.
const (
	NATAtJoin NAT = "join"
	NATMoved  NAT = "moved"
)

func (l *Leg) noteNAT(behind bool, media *Media) {
	switch {
	case media == nil || l.Phase == Joined && media.Audio == l.Media.Audio:
	case !behind:
		l.NAT = ""
	case l.Phase == Joined:
		l.NAT = NATMoved
	default:
		l.NAT = NATAtJoin
	}
}

// NotHearing says why a joined leg cannot be taken to hear the call: "hold" or "nat". It is empty otherwise.
func (l *Leg) NotHearing() string {
	switch {
	case l.Phase != Joined:
	case l.Media.Held:
		return "hold"
	case l.NAT != "":
		return "nat"
	}
	return ""
}

// AudioLatched reports that the media server has had enough packets from a leg to send its audio back to their source.
type AudioLatched struct{ Leg string }

func (e AudioLatched) apply(s *step) {
	if leg, ok := s.Legs.Get(e.Leg); ok && leg.NAT != "" {
		leg.NAT = ""
		s.Legs.put(leg.ID, leg)
	}
}
