package mcptt

// Urgency orders work wherever it has to wait: in the hook's admission, a unit's
// queues, the commits to the store, the media server's pacing and the audit.
type Urgency uint8

// The urgencies, lowest first.
const (
	// Routine is ordinary call control, and the results of Mayday's own requests.
	Routine Urgency = iota
	// Realtime is floor control and take-over, where nothing stands.
	Realtime
	// Incident is the rest of what concerns a unit with an emergency, a peril, an alert or a system call.
	Incident
	// Immediate is a declaration, a cancel, a pre-emption, and the floor during an incident.
	Immediate
)

// Standing is as much of a unit as urgency depends on. The store's index has it too.
type Standing struct {
	CallType State
	Alerts   int
}

// Standing describes the unit for UrgencyOf.
func (u *Unit) Standing() Standing { return Standing{u.CallType(), u.Alerts.Len()} }

// UrgencyOf is the one definition of what is urgent. With a nil event it rates the unit itself.
func UrgencyOf(unit Standing, ev Event) Urgency {
	control, floor := Routine, Realtime
	if unit.CallType.outranks(Normal) || unit.Alerts > 0 {
		control, floor = Incident, Immediate
	}
	switch e := ev.(type) {
	case Request:
		if e.Via == ViaOffNetwork {
			return Routine // Anyone can send these, so they must not get ahead of a verified user.
		}
		if e.Declares() || e.Cancels() || e.System {
			return Immediate
		}
	case AcknowledgeIncident:
		return Immediate
	case Refused:
		return Incident
	case Preempt:
		return Immediate
	case FloorRequest, FloorRelease, QueuePositionRequest, Latch, TalkerHeard, TalkerSilent, MediaWithoutFloor, Key, Adopt:
		return floor
	case Tick:
		if e.Leg == "" {
			return floor
		}
	case MessageResult, DevicesResult, BearerResult, MBMSResult:
		return Routine // They come by the thousand, and nobody waits for them.
	}
	return control
}

// Declares reports whether the request would start an emergency, a peril or an alert.
func (r *Request) Declares() bool { return r.Emergency == True || r.Peril == True || r.Alert == True }

// Cancels reports whether the request would end one. Some handsets put alert-ind false on every call.
func (r *Request) Cancels() bool {
	return r.Method != Invite && (r.Emergency == False || r.Peril == False) || r.Method == Message && r.Alert == False
}
