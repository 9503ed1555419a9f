package mcptt

import "net/netip"

// FloorRequest asks for the floor. Without HasPriority it asks at the default.
type FloorRequest struct {
	Leg         string
	Priority    int
	HasPriority bool
	// SSRC is that of the packet's header.
	SSRC uint32
}

func (e FloorRequest) apply(s *step) {
	if leg, ok := s.participant(e.Leg); ok {
		if !e.HasPriority {
			e.Priority = s.env.Settings.DefaultFloorPriority
		}
		if e.SSRC != 0 && e.SSRC != leg.SSRC && e.SSRC != FloorSSRC(leg.ID) {
			leg.SSRC = e.SSRC
			s.Legs.put(leg.ID, leg)
		}
		s.requestFloor(leg, e.Priority)
	}
}

// FloorRelease gives up the floor, or a place in the queue.
type FloorRelease struct{ Leg string }

func (e FloorRelease) apply(s *step) {
	if leg, ok := s.participant(e.Leg); ok {
		s.releaseFloor(leg)
	}
}

// QueuePositionRequest asks for the leg's place in the queue.
type QueuePositionRequest struct{ Leg string }

func (e QueuePositionRequest) apply(s *step) {
	if _, ok := s.participant(e.Leg); ok {
		s.showPosition(e.Leg)
	}
}

// TalkerHeard reports the first audio of a talk burst, which starts T2 and stops T20.
type TalkerHeard struct{ Burst int }

func (e TalkerHeard) apply(s *step) {
	if s.Floor.Burst == e.Burst {
		s.floorControl(floorInput{trigger: onMedia})
	}
}

// TalkerSilent is the expiry of T1: the holder has stopped sending audio.
type TalkerSilent struct{ Burst int }

func (e TalkerSilent) apply(s *step) {
	if s.Floor.Burst == e.Burst {
		s.floorControl(floorInput{trigger: onT1})
	}
}

// Latch binds a leg behind a NAT, once, to the address that its packets come from.
type Latch struct {
	Leg  string
	Addr netip.AddrPort
}

func (e Latch) apply(s *step) {
	if leg, ok := s.participant(e.Leg); ok && !leg.Latched.IsValid() {
		leg.Latched = e.Addr
		s.Legs.put(leg.ID, leg)
	}
}

func (s *step) participant(id string) (Leg, bool) {
	leg, ok := s.Legs.Get(id)
	return leg, ok && leg.Phase == Joined
}

// requestFloor asks at the lowest of the requested, the configured and the negotiated priority (4.1.1.4).
func (s *step) requestFloor(leg Leg, priority int) {
	s.floorControl(floorInput{trigger: onRequest, leg: leg, priority: leg.effectivePriority(priority)})
}

// requestFloorImplicitly is mc_implicit_request in an INVITE or an upgrade (6.3.4.3.6, 6.3.4.4.12).
func (s *step) requestFloorImplicitly(leg Leg) {
	priority := leg.Priority // mc_priority, if there is one, lowers it.
	if terms := leg.Media.Floor; terms.Addr.IsValid() && !terms.HasPriority {
		priority = s.env.Settings.DefaultFloorPriority
	}
	s.floorControl(floorInput{trigger: onRequest, leg: leg, priority: leg.effectivePriority(priority), implicit: true})
}

func (l *Leg) effectivePriority(requested int) int {
	if l.Media.Floor.HasPriority {
		requested = min(requested, l.Media.Floor.Priority)
	}
	return min(requested, l.Priority)
}

func (s *step) releaseFloor(leg Leg) { s.floorControl(floorInput{trigger: onRelease, leg: leg}) }

func (s *step) leaveFloor(leg Leg) { s.floorControl(floorInput{trigger: onLeave, leg: leg}) }

// floorTimers fires the first of the floor's timers that is due.
func (s *step) floorTimers() {
	switch f := &s.Floor; {
	case s.due(f.InactiveAt):
		s.floorControl(floorInput{trigger: onT4})
	case s.due(f.EndsAt):
		s.floorControl(floorInput{trigger: onBurstTimer})
	case s.due(f.RepeatAt):
		s.floorControl(floorInput{trigger: onRepeat})
	}
}

// restartInactivity starts T4 afresh if it is running.
func (s *step) restartInactivity() {
	if !s.Floor.InactiveAt.IsZero() {
		s.Floor.InactiveAt = s.after(s.env.Settings.Inactivity)
	}
}
