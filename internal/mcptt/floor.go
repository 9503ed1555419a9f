package mcptt

import (
	"net/netip"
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

// FloorKind is a floor control message that the server sends.
type FloorKind string

// The server's messages (TS 24.380 8.2.2).
const (
	FloorGranted  FloorKind = "granted"
	FloorTaken    FloorKind = "taken"
	FloorDenied   FloorKind = "deny"
	FloorIdle     FloorKind = "idle"
	FloorRevoked  FloorKind = "revoke"
	FloorPosition FloorKind = "queue_position"
)

// FloorSignal is a message to the leg To or, without one, to all joined legs but Except.
type FloorSignal struct {
	Kind     FloorKind     `json:"kind"`
	To       string        `json:"to,omitempty"`
	Except   string        `json:"except,omitempty"`
	CallType State         `json:"call_type"`
	Party    string        `json:"party,omitempty"`
	Sequence uint16        `json:"sequence,omitempty"`
	Cause    uint16        `json:"cause,omitempty"`
	Priority int           `json:"priority,omitempty"`
	Duration time.Duration `json:"duration,omitempty"`
	// Position counts from 1; zero means not queued.
	Position int `json:"position,omitempty"`
	// Repeat marks a message that says nothing new, for which a plain phone hears no tone.
	Repeat bool `json:"repeat,omitempty"`
}

// Reject causes (TS 24.380 8.2.6.2, 8.2.10.2).
const (
	denyTaken       = 1
	denyAlone       = 3
	denyReceiveOnly = 5
	denyQueueFull   = 7
	denyOther       = 255
	revokeTooLong   = 2
	revokePreempted = 4
)

const (
	repeatPeriod = time.Second // T7, T8 and T20
	repeatCount  = 2           // C7 and C20, less the first sending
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

func (s *step) signal(m FloorSignal) {
	m.CallType = s.CallType()
	s.emit(Effect{Floor: &m})
}

func (s *step) denyFloor(leg string, cause uint16) {
	s.signal(FloorSignal{Kind: FloorDenied, To: leg, Cause: cause})
}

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

// taken tells all the others who has the floor.
func (s *step) taken() FloorSignal {
	f := &s.Floor
	return FloorSignal{Kind: FloorTaken, Except: f.Holder, Party: s.Legs.row(f.Holder).User, Sequence: f.Sequence}
}

// repeatTaken sends Taken again, if anyone talks. Idle is repeated by its timer.
func (s *step) repeatTaken() {
	if f := &s.Floor; f.Holder != "" {
		f.Sequence++
		m := s.taken()
		m.Repeat = true
		s.signal(m)
	}
}

// showFloor tells one leg how things stand: at a late join, or after a duplicate.
func (s *step) showFloor(leg Leg) {
	f := &s.Floor
	m := FloorSignal{To: leg.ID, Repeat: true}
	switch {
	case f.Holder == leg.ID && f.RevokeCause != 0:
		m.Kind, m.Cause = FloorRevoked, f.RevokeCause
	case f.Holder == leg.ID:
		m.Kind, m.Priority, m.Duration = FloorGranted, f.Priority, max(0, f.EndsAt.Sub(s.env.Now))
	case s.queued(leg.ID) >= 0 && leg.Media.Floor.Queueing:
		s.showPosition(leg.ID)
		return
	case !leg.Media.Floor.Addr.IsValid() || s.queued(leg.ID) >= 0:
		return
	case f.Holder != "":
		// Clients drop a message whose number is not newer than their last.
		f.Sequence++
		m.Kind, m.Party, m.Sequence = FloorTaken, s.Legs.row(f.Holder).User, f.Sequence
	default:
		f.Sequence++
		m.Kind, m.Sequence = FloorIdle, f.Sequence
	}
	s.signal(m)
}
