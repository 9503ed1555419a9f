package mcptt

import (
	"cmp"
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

// declare sets an in-progress state, or adds an initiator to it. The state is recorded first
// and stays, whatever becomes of the call. Emergency and peril share the steps of 10.1.2.4.1.3.
func (s *step) declare(r *Request, d authorisation, state State, notice Notice, info Indications) {
	entering, again := s.Head.State != state, s.Head.State == state && s.initiator(r.User)
	wasRunning := s.running()
	s.declaredUnsaved = s.declaredUnsaved || s.env.StoreDown
	s.Head.Declared = s.stampAfter(max(s.Head.Declared, s.Head.Cancelled))
	// Step 2 c i: set the state. Bearers follow it (TS 23.179 10.12.1.1 step 5).
	if entering {
		s.enterState(state, d.Decision)
		s.event(string(state)+"_started", r.User, "Declared by "+r.User+".")
	} else {
		s.joinPriority(r.User, d.Decision)
	}
	// Steps 2 b ii and 2 c iv: remember the initiator.
	if !s.initiator(r.User) {
		s.Head.Initiators = append(slices.Clip(s.Head.Initiators), r.User)
		s.rescanTasks = true // An initiator's bearer is raised even if the others' are not.
		if !entering {
			s.event("initiator_added", r.User, r.User+" has declared it too.")
		}
	}
	if r.Location != nil && s.Head.Initiators[0] == r.User {
		s.Head.Location = r.Location
	}
	s.affiliateImplicitly(r) // TS 23.179 10.12.1.1 step 2

	invite := r.Method != Message || wasRunning
	if s.group != nil && s.group.IdleByMessage && wasRunning {
		invite = false
	}
	connected := s.addCallerLeg(r)
	notice.NoResources = !connected && s.Verdict.Status == 503
	switch {
	case entering || !wasRunning && connected && r.Method != Message:
		// Steps 2 c ii and iii: re-INVITE the joined members, and INVITE the others.
		s.announceState(notice, d.Tell, invite && connected)
	case notice.Alert == True && (!again || s.alertIsNews(notice, d.Tell)):
		s.announce(AlertTopic(r.User), notice, d.Tell)
	case !again:
		// Step 2 b i: a MESSAGE tells of a further initiator.
		s.announce(initiatorTopic(r.User), notice, d.Tell)
	}
	if connected {
		s.prepareAnswer(r, joining{info: info, takesFloor: true})
	}
	s.reconsiderQueue()
}

// enterState takes the Resource-Priority of the state (6.3.3.1.19), and starts TNG2 for an emergency.
func (s *step) enterState(state State, d Decision) {
	service := &s.env.Directory.Service
	s.withdrawState()
	s.Head.State, s.Head.Since, s.Head.Initiators, s.Head.Location = state, s.env.Now, nil, nil
	s.Head.Raise, s.Head.LimitAt = d.Raise, s.after(0)
	s.Head.Priority = service.priority(state, d)
	if state == Emergency {
		s.Head.LimitAt = s.after(service.GroupEmergencyLimit)
		if s.Private() {
			s.Head.LimitAt = s.after(service.PrivateEmergencyLimit)
		}
		s.Head.Call.EndsAt = s.after(0) // TNG3 does not run in an emergency.
	}
	s.stateChanged()
}

// priority is what a declaration of the state asks for.
func (service *Service) priority(state State, d Decision) Priority {
	if state == Emergency {
		return cmp.Or(d.Priority, service.Emergency)
	}
	return cmp.Or(d.Priority, service.ImminentPeril)
}

// joinPriority lets a later declarer raise the priority of the state, and never lower it.
// Either way the audit says which value holds.
func (s *step) joinPriority(user string, d Decision) {
	asked, held := s.env.Directory.Service.priority(s.Head.State, d), s.Head.Priority
	switch {
	case asked.Level > held.Level:
		s.Head.Priority = asked
		s.stateChanged()
		s.event("priority_raised", user, "The priority rose from "+held.String()+" to "+asked.String()+".")
	case !d.Priority.IsZero() && asked != held:
		s.event("priority_kept", user, "The priority stays "+held.String()+", and does not become "+asked.String()+".")
	}
}

// stateChanged has every bearer follow the new state.
func (s *step) stateChanged() {
	s.forgetBearerFailures()
	s.wantMBMS()
	s.rescanTasks = true
}

// returnToNormal is the only way out of a state, so an emergency never falls back to peril (4.6.4).
// It stops TNG2, starts TNG3 afresh and tells the members (TS 23.179 10.12.1.3 steps 3 to 5).
func (s *step) returnToNormal(notice Notice) {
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
	s.giveUpCallbacks()
}

// outranks orders the states and call types.
func (s State) outranks(other State) bool {
	order := [...]State{Normal, ImminentPeril, Emergency, System}
	return slices.Index(order[:], s) > slices.Index(order[:], other)
}
