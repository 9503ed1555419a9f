package mcptt

import "slices"

// talker describes a request by what call control knows, never by a bit in the packet.
func (s *step) talker(request Queued) Talker {
	leg := s.Legs.row(request.Leg)
	alert, alerting := s.Alerts.Get(leg.User)
	initiator := s.initiator(leg.User)
	return Talker{
		ID:            leg.User,
		System:        s.Head.Call.SystemBy == leg.User,
		Emergency:     initiator && s.Head.State == Emergency || alerting && !alert.OffNetwork,
		ImminentPeril: initiator && s.Head.State == ImminentPeril,
		Priority:      request.Priority,
		Queueing:      leg.Media.Floor.Queueing,
	}
}

// privileged is true for a talker whom neither receive-only nor a talker's grace keeps from the floor.
func (t Talker) privileged() bool { return t.Emergency || t.System }

func (s *step) arbitrate(requester, holder Talker) (*FloorInput, FloorDecision) {
	in := &FloorInput{CallType: s.CallType(), Requester: requester, Holder: holder}
	if !s.Private() {
		in.Group = s.Head.ID
	}
	s.addFloorFacts(in)
	return in, s.policy().Arbitrate(in, s.env.Now)
}

func (s *step) overrides(a, b Queued) bool {
	_, d := s.arbitrate(s.talker(a), s.talker(b))
	return d.Result == FloorOverride
}

// contend is a request while another has the floor (TS 24.380 6.3.5.4.4).
func (s *step) contend(request Queued, talker Talker) {
	in, d := s.arbitrate(talker, s.talker(Queued{Leg: s.Floor.Holder, Priority: s.Floor.Priority}))
	waiting := s.queued(request.Leg) >= 0
	if !waiting && (d.Result == FloorOverride || talker.Emergency) {
		// Everyday contention would crowd the emergencies out of the audit.
		s.record(Record{Kind: RecordFloor, User: talker.ID, Code: d.Code, Message: d.Message, FloorInput: in, FloorDecision: &d})
	}
	switch {
	case d.Result == FloorOverride:
		grace := s.env.Settings.RevokeGrace
		if talker.privileged() {
			grace = s.env.Settings.EmergencyGrace
		}
		s.enqueue(request)
		s.revoke(revokePreempted, grace)
		if s.queued(request.Leg) >= 0 && talker.Queueing {
			s.showPosition(request.Leg)
		}
	case d.Result != FloorQueue || !talker.Queueing:
		s.dequeue(request.Leg)
		s.denyFloor(request.Leg, denyTaken)
	case !waiting && len(s.Floor.Queue) >= s.env.Settings.QueueSize && !talker.Emergency:
		s.denyFloor(request.Leg, denyQueueFull)
	default:
		s.enqueue(request)
		s.showPosition(request.Leg)
	}
}

// enqueue places a request ahead of those that it would override. A repeat loses no place.
func (s *step) enqueue(request Queued) {
	last := slices.Index(s.Floor.Queue, request)
	s.dequeue(request.Leg)
	if last < 0 {
		last = len(s.Floor.Queue)
	}
	at := slices.IndexFunc(s.Floor.Queue[:last], func(other Queued) bool { return s.overrides(request, other) })
	if at < 0 {
		at = last
	}
	s.Floor.Queue = slices.Insert(slices.Clone(s.Floor.Queue), at, request)
}

// nextInQueue judges the queue afresh, since states change while requests wait.
func (s *step) nextInQueue() Queued {
	next := s.Floor.Queue[0]
	for _, other := range s.Floor.Queue[1:] {
		if s.overrides(other, next) {
			next = other
		}
	}
	return next
}

// outranked reports whether a waiting request overrides the talker.
func (s *step) outranked(holder Queued) bool {
	return len(s.Floor.Queue) > 0 && s.overrides(s.nextInQueue(), holder)
}

// reconsiderQueue follows a change in who is in the emergency state.
func (s *step) reconsiderQueue() {
	for _, waiting := range s.Floor.Queue {
		if talker := s.talker(waiting); s.Legs.row(waiting.Leg).ReceiveOnly && !talker.privileged() {
			s.dequeue(waiting.Leg)
			s.denyFloor(waiting.Leg, denyReceiveOnly)
		}
	}
	holder := Queued{Leg: s.Floor.Holder, Priority: s.Floor.Priority}
	switch {
	case holder.Leg == "":
	case s.outranked(holder):
		if s.talker(s.nextInQueue()).Emergency {
			s.revoke(revokePreempted, s.env.Settings.EmergencyGrace)
		}
	case s.Floor.RevokeCause == revokePreempted:
		s.grant(holder) // Whoever was to displace the talker no longer may.
	}
}

func (s *step) queued(leg string) int {
	return slices.IndexFunc(s.Floor.Queue, func(q Queued) bool { return q.Leg == leg })
}

func (s *step) dequeue(leg string) {
	if at := s.queued(leg); at >= 0 {
		s.Floor.Queue = slices.Delete(slices.Clone(s.Floor.Queue), at, at+1)
	}
}
