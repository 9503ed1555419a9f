package mcptt

import "time"

// Tick fires the timers of the unit that are due or, with a Leg, that leg's deadline.
type Tick struct{ Leg string }

func (e Tick) apply(s *step) {
	if e.Leg != "" {
		s.legDeadline(e.Leg)
		return
	}
	if s.due(s.Head.LimitAt) {
		s.timeLimit()
	}
	if s.due(s.Head.Call.EndsAt) {
		// A merge may have brought an emergency to a call whose TNG3 was running.
		if s.Head.Call.EndsAt = (time.Time{}); s.Head.State != Emergency {
			s.event("call_timed_out", "", "The call reached its maximum duration.")
			s.release(normalClearing, "")
		}
	}
	s.floorTimers()
}

func (s *step) legDeadline(id string) {
	switch leg, ok := s.Legs.Get(id); {
	case !ok || !s.due(leg.Deadline):
	case leg.Phase == Ending || leg.Channel == "":
		s.endLeg(id, "NO_ANSWER")
	default:
		s.hangUp(leg, "NO_ANSWER", "")
	}
}

// restartInactivity starts T4 afresh if it is running.
func (s *step) restartInactivity() {
	if !s.Floor.InactiveAt.IsZero() {
		s.Floor.InactiveAt = s.after(s.env.Settings.Inactivity)
	}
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

func (u *Unit) nextTimer() (next time.Time) {
	for _, at := range [...]time.Time{u.Head.LimitAt, u.Head.Call.EndsAt, u.Floor.EndsAt, u.Floor.RepeatAt, u.Floor.InactiveAt} {
		if !at.IsZero() && (next.IsZero() || at.Before(next)) {
			next = at
		}
	}
	return next
}
