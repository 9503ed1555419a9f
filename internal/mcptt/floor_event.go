package mcptt

import (
	"net/netip"
	"time"
)

// FloorRequest asks for the floor. Without HasPriority it asks at the negotiated one.
type FloorRequest struct {
	Leg         string
	Priority    int
	HasPriority bool
}

func (e FloorRequest) apply(s *step) {
	if leg, ok := s.participant(e.Leg); ok {
		if !e.HasPriority {
			e.Priority = leg.Priority
		}
		s.requestFloor(leg, e.Priority, false)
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
	if f := &s.Floor; f.Holder != "" && f.Burst == e.Burst && !f.Heard && f.RevokeCause == 0 {
		f.Heard, f.EndsAt, f.RepeatAt, f.Repeats = true, s.after(s.env.Settings.MaxTalk), time.Time{}, 0
	}
}

// TalkerSilent is the expiry of T1: the holder has stopped sending audio.
type TalkerSilent struct{ Burst int }

func (e TalkerSilent) apply(s *step) {
	if holder := s.Floor.Holder; holder != "" && s.Floor.Burst == e.Burst {
		if leg := s.Legs.row(holder); !leg.Media.Floor.Addr.IsValid() {
			s.signal(FloorSignal{Kind: FloorRevoked, To: holder, Cause: denyOther}) // A phone has only tones to go by.
		}
		s.freeFloor()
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

func (s *step) floorTimers() {
	f := &s.Floor
	switch {
	case s.due(f.InactiveAt):
		if f.InactiveAt = s.after(s.env.Settings.Inactivity); s.CallType() == Normal {
			s.event("call_inactive", "", "The call was ended because nobody talked.")
			s.release(normalClearing, "")
		}
	case s.due(f.EndsAt) && f.RevokeCause != 0:
		s.freeFloor()
	case s.due(f.EndsAt):
		s.revoke(revokeTooLong, s.env.Settings.RevokeGrace)
	case s.due(f.RepeatAt):
		f.RepeatAt, f.Repeats = s.after(repeatPeriod), max(0, f.Repeats-1)
		if f.Repeats == 0 && f.RevokeCause == 0 {
			f.RepeatAt = time.Time{}
		}
		if f.Holder != "" {
			s.showFloor(s.Legs.row(f.Holder))
			return
		}
		f.Sequence++
		s.signal(FloorSignal{Kind: FloorIdle, Sequence: f.Sequence, Repeat: true})
	}
}

// restartInactivity starts T4 afresh if it is running.
func (s *step) restartInactivity() {
	if !s.Floor.InactiveAt.IsZero() {
		s.Floor.InactiveAt = s.after(s.env.Settings.Inactivity)
	}
}
