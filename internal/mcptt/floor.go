package mcptt

import (
	"slices"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Floor is the floor control server's state for the call (TS 24.380 6.3.4).
type Floor struct {
	// Holder is the leg that may be heard.
	Holder   string `json:"holder,omitempty"`
	Priority int    `json:"priority,omitempty"`
	// Burst counts the grants.
	Burst int `json:"burst,omitempty"`
	// Heard is true once the holder has sent audio.
	Heard       bool     `json:"heard,omitempty"`
	RevokeCause uint16   `json:"revoke_cause,omitempty"`
	Sequence    uint16   `json:"sequence,omitempty"`
	Queue       []Queued `json:"queue,omitempty"`

	// EndsAt is T2, or T3 in Pending Revoke.
	EndsAt time.Time `json:"ends_at,omitzero"`
	// RepeatAt is T7, T8 or T20, by state; Repeats counts down.
	RepeatAt   time.Time `json:"repeat_at,omitzero"`
	Repeats    int       `json:"repeats,omitempty"`
	InactiveAt time.Time `json:"inactive_at,omitzero"` // T4
}

// Queued is a waiting floor request.
type Queued struct {
	Leg      string `json:"leg"`
	Priority int    `json:"priority,omitempty"`
}

const (
	repeatPeriod = time.Second // T7, T8 and T20
	repeatCount  = 2           // C7 and C20, less the first sending
)

// FloorState is a state of the general floor control machine (TS 24.380 6.3.4).
// Releasing lasts no longer than a step, and so has no value.
type FloorState string

// The states, as TS 24.380 names them.
const (
	StartStop           FloorState = "Start-stop"
	GFloorIdle          FloorState = "G: Floor Idle"
	GFloorTaken         FloorState = "G: Floor Taken"
	GPendingFloorRevoke FloorState = "G: pending Floor Revoke"
)

// FloorState is read off the stored fields, so that it cannot disagree with them.
func (u *Unit) FloorState() FloorState {
	switch {
	case u.Floor.Holder != "" && u.Floor.RevokeCause != 0:
		return GPendingFloorRevoke
	case u.Floor.Holder != "":
		return GFloorTaken
	case u.running():
		return GFloorIdle
	}
	return StartStop
}

// floorTrigger is what drives the machine: a message, the media, or a timer of 11.1.3.
type floorTrigger uint8

const (
	onRequest floorTrigger = iota
	onRelease
	onLeave
	onMedia
	onT1         // end of RTP media
	onBurstTimer // T2 (stop talking) or T3 (stop talking grace), by state
	onT4         // inactivity
	onRepeat     // T7 (Idle), T20 (Granted) or T8 (Revoke), by state
)

type floorInput struct {
	trigger floorTrigger
	// leg is who asks, releases or leaves.
	leg Leg
	// priority is a request's effective priority, and implicit marks one that came in an INVITE.
	priority int
	implicit bool
}

func (in *floorInput) request() Queued { return Queued{Leg: in.leg.ID, Priority: in.priority} }

// floorControl gives an input to the present state. One for which it has no rule is dropped.
func (s *step) floorControl(in floorInput) {
	if in.trigger == onRequest && s.alwaysHeard(&in.leg) {
		return
	}
	if in.trigger == onRequest || in.trigger == onRelease {
		defer s.stopRevoking(in.leg.ID)
	}
	switch s.FloorState() {
	case StartStop:
		s.Floor = Floor{Sequence: s.Floor.Sequence} // There is no call, so no timer runs and nobody waits.
	case GFloorIdle:
		s.floorIdle(&in)
	case GFloorTaken:
		s.floorTaken(&in)
	case GPendingFloorRevoke:
		s.pendingFloorRevoke(&in)
	}
}

// floorIdle is "G: Floor Idle" (6.3.4.3).
func (s *step) floorIdle(in *floorInput) {
	f := &s.Floor
	switch in.trigger {
	case onRequest:
		switch talker := s.talker(in.request()); {
		case s.listensOnly(&in.leg) && !talker.privileged():
			s.denyFloor(in.leg.ID, denyReceiveOnly)
		case s.liveLegs == 1 && !in.implicit && !talker.privileged():
			s.denyFloor(in.leg.ID, denyAlone)
		default:
			s.grant(in.request())
		}
	case onRelease:
		s.showFloor(in.leg)
	case onRepeat: // T7
		s.countRepeat()
		f.Sequence++
		s.signal(FloorSignal{Kind: FloorIdle, Sequence: f.Sequence, Repeat: true})
	case onT4:
		f.InactiveAt = s.after(s.env.Settings.Inactivity)
		if s.CallType() == Normal && s.FullDuplex() == nil {
			s.event("call_inactive", "", "The call was ended because nobody talked.")
			s.release(hangup.Normal, "")
		}
	}
}

// floorTaken is "G: Floor Taken" (6.3.4.4).
func (s *step) floorTaken(in *floorInput) {
	f := &s.Floor
	switch in.trigger {
	case onMedia: // The first audio starts T2, and stops T20.
		if !f.Heard {
			f.Heard, f.EndsAt, f.RepeatAt, f.Repeats = true, s.after(s.env.Settings.MaxTalk), time.Time{}, 0
		}
	case onBurstTimer: // T2
		s.revoke(revokeTooLong, s.env.Settings.RevokeGrace)
	case onRepeat: // T20
		s.countRepeat()
		s.showFloor(s.Legs.row(f.Holder))
	default:
		s.whileHeld(in)
	}
}

// pendingFloorRevoke is "G: pending Floor Revoke" (6.3.4). The talker is still heard,
// and whoever pre-empted them is granted only when this state ends.
func (s *step) pendingFloorRevoke(in *floorInput) {
	switch in.trigger {
	case onBurstTimer: // T3
		s.endGrace()
	case onRepeat: // T8, which has no counter
		s.Floor.RepeatAt = s.after(repeatPeriod)
		s.showFloor(s.Legs.row(s.Floor.Holder))
	default:
		s.whileHeld(in)
	}
}

// whileHeld has the rules that Floor Taken and pending Floor Revoke share.
func (s *step) whileHeld(in *floorInput) {
	holder := s.Floor.Holder
	switch in.trigger {
	case onRequest:
		s.requestHeldFloor(in)
	case onRelease, onLeave:
		s.dequeue(in.leg.ID)
		if in.leg.ID == holder {
			s.freeFloor()
		} else if in.trigger == onRelease {
			s.showFloor(in.leg)
		}
	case onT1:
		if !s.Legs.row(holder).Media.Floor.Addr.IsValid() {
			s.signal(FloorSignal{Kind: FloorRevoked, To: holder, Cause: denyOther}) // A phone has only tones to go by.
		}
		s.freeFloor()
	}
}

// requestHeldFloor answers with Granted, Deny, a queue position or a Revoke to the talker.
func (s *step) requestHeldFloor(in *floorInput) {
	request := in.request()
	talker, holds := s.talker(request), s.Floor.Holder == request.Leg
	switch {
	case holds && in.implicit && (talker.privileged() || talker.ImminentPeril) && !s.outranked(request):
		s.grant(request) // 6.3.4.4.12: the talker's own upgrade starts a new burst, and overtakes a revoke.
	case holds:
		s.showFloor(in.leg)
	case s.listensOnly(&in.leg) && !talker.privileged():
		s.dequeue(request.Leg)
		s.denyFloor(request.Leg, denyReceiveOnly)
	default:
		s.contend(request, talker)
	}
}

// countRepeat restarts T7 or T20 until its counter has run out.
func (s *step) countRepeat() {
	f := &s.Floor
	f.RepeatAt, f.Repeats = s.after(repeatPeriod), max(0, f.Repeats-1)
	if f.Repeats == 0 {
		f.RepeatAt = time.Time{}
	}
}

// grant enters Floor Taken: Granted to the requester, and Taken to all others.
func (s *step) grant(request Queued) {
	f := &s.Floor
	s.dequeue(request.Leg)
	*f = Floor{
		Holder: request.Leg, Priority: request.Priority, Burst: f.Burst + 1, Sequence: f.Sequence + 1,
		Queue: f.Queue, EndsAt: s.after(s.env.Settings.MaxTalk),
	}
	s.signal(FloorSignal{Kind: FloorGranted, To: f.Holder, Priority: f.Priority, Duration: s.env.Settings.MaxTalk})
	s.signal(s.taken())
	// A client without queueing waits only to pre-empt. If another was granted instead, it is denied.
	for _, waiting := range slices.Clone(f.Queue) {
		if !s.talker(waiting).Queueing {
			s.dequeue(waiting.Leg)
			s.denyFloor(waiting.Leg, denyTaken)
		}
	}
}

// freeFloor passes the floor to the queue with no Idle in between, or leaves it idle.
func (s *step) freeFloor() {
	f := &s.Floor
	if len(f.Queue) > 0 {
		s.grant(s.nextInQueue())
		f.RepeatAt, f.Repeats = s.after(repeatPeriod), repeatCount // T20 runs only for a queued request.
		return
	}
	*f = Floor{
		Burst: f.Burst, Sequence: f.Sequence + 1, RepeatAt: s.after(repeatPeriod), Repeats: repeatCount,
		InactiveAt: s.after(s.env.Settings.Inactivity),
	}
	s.signal(FloorSignal{Kind: FloorIdle, Sequence: f.Sequence})
}

// revoke enters pending Floor Revoke, and starts T3 and T8. If T3 is running, it can only be shortened.
func (s *step) revoke(cause uint16, grace time.Duration) {
	f := &s.Floor
	if f.RevokeCause == 0 {
		s.signal(FloorSignal{Kind: FloorRevoked, To: f.Holder, Cause: cause})
		f.RevokeCause, f.EndsAt, f.RepeatAt = cause, s.env.Now.Add(grace), s.after(repeatPeriod)
	}
	if limit := s.env.Now.Add(grace); limit.Before(f.EndsAt) {
		f.EndsAt = limit
	}
	if s.due(f.EndsAt) {
		s.endGrace()
	}
}
