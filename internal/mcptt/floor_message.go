package mcptt

import "time"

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
	// TalkerSSRC is in Granted and Taken. HeaderSSRC is the recipient's mc_floor_ssrc, which the engine fills in.
	TalkerSSRC uint32 `json:"talker_ssrc,omitempty"`
	HeaderSSRC uint32 `json:"-"`
	Broadcast  bool   `json:"broadcast,omitempty"`
	// Position counts from 1; zero means not queued.
	Position int `json:"position,omitempty"`
	// Repeat marks a message that says nothing new, for which a plain phone hears no tone.
	Repeat bool `json:"repeat,omitempty"`
}

// Reject causes (TS 24.380 8.2.6.2, 8.2.10.2).
const (
	denyTaken          = 1
	denyAlone          = 3
	denyReceiveOnly    = 5
	denyQueueFull      = 7
	denyOther          = 255
	revokeTooLong      = 2
	revokeNoPermission = 3
	revokePreempted    = 4
)

func (s *step) signal(m FloorSignal) {
	m.CallType, m.Broadcast = s.CallType(), s.inBroadcast()
	if m.Kind == FloorGranted || m.Kind == FloorTaken {
		holder := s.Legs.row(s.Floor.Holder)
		m.TalkerSSRC = holder.talkerSSRC()
	}
	s.emit(Effect{Floor: &m})
}

func (s *step) denyFloor(leg string, cause uint16) {
	s.signal(FloorSignal{Kind: FloorDenied, To: leg, Cause: cause})
}

// taken tells all the others who has the floor.
func (s *step) taken() FloorSignal {
	f := &s.Floor
	return FloorSignal{Kind: FloorTaken, Except: f.Holder, Party: s.Legs.row(f.Holder).User, Sequence: f.Sequence}
}

// repeatFloor sends Taken or Idle again.
func (s *step) repeatFloor() {
	if !s.running() || s.Head.Call.FullDuplex {
		return
	}
	f := &s.Floor
	f.Sequence++
	m := FloorSignal{Kind: FloorIdle, Sequence: f.Sequence}
	if f.Holder != "" {
		m = s.taken()
	}
	m.Repeat = true
	s.signal(m)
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

func (s *step) showPosition(leg string) {
	m := FloorSignal{Kind: FloorPosition, To: leg}
	if at := s.queued(leg); at >= 0 {
		m.Position, m.Priority = at+1, s.Floor.Queue[at].Priority
	}
	s.signal(m)
}
