package mcptt

import (
	"slices"
	"time"
)

// Floor is the floor control server's state for the call (TS 24.380 6.3.4).
// It is Idle with no Holder, in Pending Revoke with a RevokeCause, and otherwise Taken.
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

// requestFloor answers every request with Granted, Deny, a queue position or a Revoke to the talker.
func (s *step) requestFloor(leg Leg, priority int, implicit bool) {
	if priority = min(priority, leg.Priority); leg.Media.Floor.HasPriority {
		priority = min(priority, leg.Media.Floor.Priority)
	}
	request := Queued{Leg: leg.ID, Priority: priority}
	talker := s.talker(request)
	urgent := talker.Emergency || talker.System
	switch {
	case s.Floor.Holder == leg.ID && implicit && (urgent || talker.ImminentPeril) && !s.outranked(request):
		s.grant(request, false) // The talker's own upgrade starts a new burst, and overtakes a revoke.
	case s.Floor.Holder == leg.ID:
		s.showFloor(leg)
	case leg.ReceiveOnly && !urgent:
		s.dequeue(leg.ID)
		s.denyFloor(leg.ID, denyReceiveOnly)
	case s.Floor.Holder != "":
		s.contend(request, talker)
	case s.liveLegs == 1 && !implicit && !urgent:
		s.denyFloor(leg.ID, denyAlone)
	default:
		s.grant(request, false)
	}
}

func (s *step) releaseFloor(leg Leg) {
	if s.Floor.Holder == leg.ID {
		s.freeFloor()
		return
	}
	s.dequeue(leg.ID)
	s.showFloor(leg)
}

func (s *step) leaveFloor(leg string) {
	if s.dequeue(leg); s.Floor.Holder == leg {
		s.freeFloor()
	}
}

func (s *step) grant(request Queued, fromQueue bool) {
	f := &s.Floor
	s.dequeue(request.Leg)
	*f = Floor{
		Holder: request.Leg, Priority: request.Priority, Burst: f.Burst + 1, Sequence: f.Sequence + 1,
		Queue: f.Queue, EndsAt: s.after(s.env.Settings.MaxTalk),
	}
	if fromQueue {
		f.RepeatAt, f.Repeats = s.after(repeatPeriod), repeatCount
	}
	s.signal(FloorSignal{Kind: FloorGranted, To: f.Holder, Priority: f.Priority, Duration: s.env.Settings.MaxTalk})
	s.signal(s.taken())
	// An override that had to wait for the grace, and was overtaken, has no queue to stay in.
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
		s.grant(s.nextInQueue(), true)
		return
	}
	*f = Floor{
		Burst: f.Burst, Sequence: f.Sequence + 1, RepeatAt: s.after(repeatPeriod), Repeats: repeatCount,
		InactiveAt: s.after(s.env.Settings.Inactivity),
	}
	s.signal(FloorSignal{Kind: FloorIdle, Sequence: f.Sequence})
}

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
		s.freeFloor()
	}
}
