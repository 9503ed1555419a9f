package mcptt

import (
	"cmp"
	"slices"

	"mcptt.example/mayday/internal/wire/hangup"
)

// maxCandidates keeps a pre-emption decision from growing with the number of calls.
const maxCandidates = 64

// preemptionReason is the Reason header of RFC 4411.
const preemptionReason = `preemption;cause=1;text="UA Preemption"`

// roomForCaller finds room for one more leg. An ordinary call needs room for all whom it invites.
func (s *step) roomForCaller(r *Request) bool {
	if s.env.Capacity == nil {
		return true
	}
	call := s.asCall(s.rank(r.User), s.env.Now)
	if r.System {
		call.CallType = System
	}
	if s.running() {
		return s.makeRoom(call, 0, 1) == 1
	}
	legs := 1
	if s.env.Settings.Links.Media && (call.CallType == Normal || s.Private()) {
		legs += len(s.invitees(r))
	}
	if s.group != nil && s.group.MaxParticipants > 0 {
		legs = min(legs, s.group.MaxParticipants)
	}
	return s.makeRoom(call, 1, legs) == legs
}

// makeRoom pre-empts what the policy allows, and returns how many of the legs then fit.
func (s *step) makeRoom(call CallSummary, calls, legs int) int {
	if s.env.Capacity == nil {
		return legs
	}
	freeCalls, freeLegs := s.free()
	fits := func() bool { return (calls == 0 || freeCalls >= calls) && freeLegs >= legs }
	var victims []CallSummary
	if !fits() && call.CallType != Normal {
		for _, victim := range s.victims(call) {
			if fits() {
				break
			}
			victims = append(victims, victim)
			freeCalls, freeLegs = freeCalls+1, freeLegs+victim.Legs
		}
	}
	if calls > 0 && !fits() || freeLegs <= 0 {
		return 0 // Nobody's call is ended in vain.
	}
	for _, victim := range victims {
		s.emit(Effect{Preempt: victim.ID})
		s.preempted = append(s.preempted, victim)
	}
	return min(legs, freeLegs)
}

// free corrects the count for what this step has added and ended.
func (s *step) free() (calls, legs int) {
	calls, legs = s.env.Capacity.Free()
	legs -= s.liveLegs - s.legsBefore
	for _, victim := range s.preempted {
		calls, legs = calls+1, legs+victim.Legs
	}
	return calls, legs
}

// victims asks Rego to order the calls that may be ended. No policy can offer an emergency or a system call.
func (s *step) victims(call CallSummary) []CallSummary {
	candidates := slices.DeleteFunc(s.env.Capacity.Calls(), func(c CallSummary) bool {
		return c.ID == call.ID || !Emergency.outranks(c.CallType) || slices.Contains(s.preempted, c)
	})
	if len(candidates) == 0 {
		return nil
	}
	slices.SortFunc(candidates, func(a, b CallSummary) int {
		// "normal" sorts after "imminent_peril", and has to come first.
		return cmp.Or(cmp.Compare(b.CallType, a.CallType), a.Priority-b.Priority, cmp.Compare(b.Started, a.Started), cmp.Compare(a.ID, b.ID))
	})
	in := &PreemptionInput{Call: call, Candidates: candidates[:min(len(candidates), maxCandidates)]}
	d := s.policy().Preempt(in, s.env.Now)
	s.record(Record{Kind: RecordPreemption, Code: d.Code, Message: d.Message, PreemptionInput: in, PreemptionDecision: &d})
	var victims []CallSummary
	for _, id := range d.Victims {
		at := slices.IndexFunc(in.Candidates, func(c CallSummary) bool { return c.ID == id })
		if at >= 0 && !slices.Contains(victims, in.Candidates[at]) {
			victims = append(victims, in.Candidates[at])
		}
	}
	return victims
}

// Preempt ends the unit's call to make room for the call of the unit By.
type Preempt struct{ By string }

func (e Preempt) apply(s *step) {
	// It may have become an emergency since it was chosen.
	if s.running() && Emergency.outranks(s.CallType()) {
		s.event("preempted", "", "The call was ended to make room for "+e.By+".")
		s.release(hangup.Preempted, preemptionReason)
	}
}
