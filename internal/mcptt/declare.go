package mcptt

import "slices"

// askEmergency is origination and upgrade (TS 24.379 10.1.1.4, 10.1.2.4, 11.1.1.4).
func (s *step) askEmergency(r *Request) {
	action := EmergencyCall
	if s.Private() {
		action = EmergencyPrivateCall
	}
	d := s.decide(action, r)
	if !d.Allow {
		if r.Method == Message && r.Alert == True {
			s.Verdict = Verdict{}
			s.askAlert(r)
			return
		}
		s.deny(d, action, s.refusalBody(r))
		return
	}
	notice := Notice{Actor: r.User, Indications: Indications{Emergency: True, Alert: False}}
	var info Indications
	if r.Alert == True {
		if s.decide(RaiseAlert, r).Allow {
			s.recordAlert(r, &notice)
		} else {
			info = Indications{Emergency: True, Alert: False}
		}
	}
	if s.Head.State == ImminentPeril {
		notice.Peril = False
	}
	s.declare(r, d, Emergency, notice, info)
	if r.Alert == True {
		s.receipt(r, Notice{Indications: Indications{Alert: notice.Alert}, AlertReceived: true})
	}
}

// askPeril follows TS 24.379 10.1.2.4.1.3, steps 1 and 2.
func (s *step) askPeril(r *Request) {
	if s.Private() {
		s.refuse(r, Verdict{
			Status: 403, Warning: 100, Indications: s.refusalBody(r),
			Code: "no_private_peril", Message: "Imminent peril applies to group calls only.",
		})
		return
	}
	d := s.decide(ImminentPerilCall, r)
	if !d.Allow {
		s.deny(d, ImminentPerilCall, s.refusalBody(r))
		return
	}
	if s.Head.State == Emergency {
		if s.connect(r, Indications{Emergency: True, Peril: False}, true) {
			s.affiliateImplicitly(r)
		}
		return
	}
	s.declare(r, d, ImminentPeril, Notice{Actor: r.User, Indications: Indications{Peril: True}}, Indications{})
}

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
