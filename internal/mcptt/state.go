package mcptt

import (
	"slices"
	"time"
)

// State is the in-progress state of a group or private pair (TS 24.379 4.6).
type State string

// The states. System is only ever the type of a call, never the state of a group.
const (
	Normal        State = "normal"
	ImminentPeril State = "imminent_peril"
	Emergency     State = "emergency"
	System        State = "system"
)

// declare enters or joins a state. The state comes first and stays, whatever becomes of the call.
func (s *step) declare(r *Request, d ruling, state State, notice Notice, info Indications) {
	entering, again := s.Head.State != state, s.Head.State == state && s.initiator(r.User)
	wasRunning := s.running()
	s.declaredUnsaved = s.declaredUnsaved || s.env.StoreDown
	s.Head.Declared = s.stampAfter(max(s.Head.Declared, s.Head.Cancelled))
	if entering {
		s.enter(state, d.Decision)
		s.event(string(state)+"_started", r.User, "Declared by "+r.User+".")
	}
	if !s.initiator(r.User) {
		s.Head.Initiators = append(slices.Clip(s.Head.Initiators), r.User)
		s.rework = true // An initiator's bearer is raised even if the others' are not.
		if !entering {
			s.event("initiator_added", r.User, r.User+" has declared it too.")
		}
	}
	if r.Location != nil && s.Head.Initiators[0] == r.User {
		s.Head.Location = r.Location
	}
	s.affiliateImplicitly(r)

	invite := r.Method != Message || wasRunning
	if s.group != nil && s.group.IdleByMessage && wasRunning {
		invite = false
	}
	connected := s.seat(r)
	notice.NoResources = !connected && s.Verdict.Status == 503
	switch {
	case entering || !wasRunning && connected && r.Method != Message:
		s.announceState(notice, d.Tell, invite && connected)
	case notice.Alert == True:
		s.announce(AlertTopic(r.User), notice, d.Tell)
	case !again:
		s.announce(initiatorTopic(r.User), notice, d.Tell)
	}
	if connected {
		s.answer(r, info, true)
	}
	s.reconsiderQueue()
}

func (s *step) enter(state State, d Decision) {
	service := &s.env.Directory.Service
	s.withdrawState()
	s.Head.State, s.Head.Since, s.Head.Initiators, s.Head.Location = state, s.env.Now, nil, nil
	s.Head.Raise, s.Head.LimitAt = d.Raise, s.after(0)
	s.Head.Priority = service.ImminentPeril
	if state == Emergency {
		s.Head.Priority, s.Head.LimitAt = service.Emergency, s.after(service.GroupEmergencyLimit)
		if s.Private() {
			s.Head.LimitAt = s.after(service.PrivateEmergencyLimit)
		}
		s.Head.Call.EndsAt = s.after(0) // TNG3 does not run in an emergency.
	}
	if !d.Priority.IsZero() {
		s.Head.Priority = d.Priority
	}
	s.stateChanged()
}

// stateChanged has every bearer follow the new state.
func (s *step) stateChanged() {
	s.forgetBearerFailures()
	s.wantMBMS()
	s.rework = true
}

// backToNormal is the only way out of a state, so an emergency never falls back to peril.
func (s *step) backToNormal(notice Notice) {
	s.withdrawState()
	h := &s.Head
	h.Cancelled = s.stampAfter(h.Declared)
	h.State, h.Initiators, h.Location, h.Recall = Normal, nil, nil, false
	h.Since, h.LimitAt, h.Priority, h.Raise = time.Time{}, time.Time{}, Priority{}, Selection{}
	if s.running() && s.group != nil && h.Call.EndsAt.IsZero() {
		h.Call.EndsAt = s.after(s.group.MaxDuration)
	}
	s.restartInactivity()
	s.stateChanged()
	s.announceState(notice, Selection{}, false)
}

// outranks orders the states and call types.
func (s State) outranks(other State) bool {
	order := [...]State{Normal, ImminentPeril, Emergency, System}
	return slices.Index(order[:], s) > slices.Index(order[:], other)
}
