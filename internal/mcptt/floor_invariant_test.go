package mcptt_test

import (
	"slices"

	"mcptt.example/mayday/internal/mcptt"
)

// inEmergency is true for a user who declared the present emergency or has an on-network alert standing.
func inEmergency(u *mcptt.Unit, user string) bool {
	alert, alerting := u.Alerts.Get(user)
	return alerting && !alert.OffNetwork || u.Head.State == mcptt.Emergency && slices.Contains(u.Head.Initiators, user)
}

func (tr *transition) user(id string) string {
	leg, ok := tr.after.Legs.Get(id)
	if !ok {
		leg, _ = tr.before.Legs.Get(id)
	}
	return leg.User
}

// signalled reports whether the step sent a leg a message of one of the kinds.
func (tr *transition) signalled(leg string, kinds ...mcptt.FloorKind) bool {
	return slices.ContainsFunc(tr.result.Effects, func(e mcptt.Effect) bool {
		m := e.Floor
		return m != nil && slices.Contains(kinds, m.Kind) && (m.To == leg || m.To == "" && m.Except != leg)
	})
}

func (tr *transition) signalledCause(leg string, cause uint16) bool {
	return slices.ContainsFunc(tr.result.Effects, func(e mcptt.Effect) bool {
		return e.Floor != nil && e.Floor.Kind == mcptt.FloorRevoked && e.Floor.To == leg && e.Floor.Cause == cause
	})
}

func joined(u *mcptt.Unit, id string) bool {
	leg, _ := u.Legs.Get(id)
	return leg.Phase == mcptt.Joined
}

func queued(u *mcptt.Unit, leg string) bool {
	return slices.ContainsFunc(u.Floor.Queue, func(q mcptt.Queued) bool { return q.Leg == leg })
}

// checkOneTalker follows the messages as the handsets would: only the holder may believe that it has the floor.
func checkOneTalker(w *world, tr *transition) {
	u := tr.after
	talking := map[string]bool{tr.before.Floor.Holder: true}
	for _, e := range tr.result.Effects {
		if m := e.Floor; m != nil && (m.Kind == mcptt.FloorGranted || m.Kind == mcptt.FloorTaken || m.Kind == mcptt.FloorIdle) {
			for _, leg := range addressees(u, m) {
				talking[leg.ID] = m.Kind == mcptt.FloorGranted
			}
		}
	}
	for _, leg := range legs(u) {
		if believes := talking[leg.ID] && leg.Phase == mcptt.Joined; believes != (leg.ID == u.Floor.Holder) {
			w.t.Fatalf("after %+v, leg %s of %s believes talking=%t, and the holder is %q", tr.event, leg.ID, leg.User, believes, u.Floor.Holder)
		}
	}
	if holder := u.Floor.Holder; holder != "" && !joined(u, holder) || holder == "" && len(u.Floor.Queue) > 0 {
		w.t.Fatalf("after %+v the floor is %+v", tr.event, u.Floor)
	}
}

// checkOverride holds TS 23.379 10.6.2.6.1.2: a user in the emergency state overrides
// all others, and yields only to the maker of a system call.
func checkOverride(w *world, tr *transition) {
	u, old := tr.after, tr.before.Floor.Holder
	system := u.Head.Call.SystemBy
	const preempted = 4
	if holder := tr.user(u.Floor.Holder); u.Floor.RevokeCause == preempted && inEmergency(u, holder) && system == "" {
		w.t.Fatalf("after %+v, %s is being pre-empted in an emergency", tr.event, holder)
	}
	if tr.signalledCause(old, preempted) && inEmergency(u, tr.user(old)) && system == "" {
		w.t.Fatalf("%+v pre-empts %s in an emergency", tr.event, tr.user(old))
	}
	switch tr.event.(type) {
	case mcptt.FloorRelease, mcptt.TalkerSilent, mcptt.Tick, mcptt.Key: // The talker may have stopped.
	default:
		if next := tr.user(u.Floor.Holder); next != "" && u.Floor.Holder != old && joined(u, old) && inEmergency(u, tr.user(old)) && next != system &&
			tr.before.Floor.RevokeCause == 0 {
			w.t.Fatalf("after %+v, %s has displaced %s, who is in an emergency", tr.event, next, tr.user(old))
		}
	}
	holder := tr.user(u.Floor.Holder)
	if inEmergency(u, holder) || system != "" && holder == system || u.Floor.RevokeCause != 0 && w.env.Settings.EmergencyGrace > 0 {
		return
	}
	waiting := slices.Clone(u.Floor.Queue)
	if request, ok := tr.event.(mcptt.FloorRequest); ok && joined(u, request.Leg) {
		waiting = append(waiting, mcptt.Queued{Leg: request.Leg})
	}
	for _, q := range waiting {
		if inEmergency(u, tr.user(q.Leg)) && w.env.Settings.EmergencyGrace == 0 {
			w.t.Fatalf("after %+v, %s waits in an emergency while %q talks", tr.event, tr.user(q.Leg), holder)
		}
	}
}

// checkAnswered proves that a request is answered or waits in the queue, and leaves the queue only with an answer.
func checkAnswered(w *world, tr *transition) {
	u := tr.after
	asking := slices.Clone(tr.before.Floor.Queue)
	if request, ok := tr.event.(mcptt.FloorRequest); ok {
		asking = append(asking, mcptt.Queued{Leg: request.Leg})
		// Without queueing, the answer comes when the revoke has run its course.
		if queued(u, request.Leg) && u.Floor.RevokeCause == 0 && !tr.signalled(request.Leg, mcptt.FloorPosition) {
			w.t.Fatalf("%s was queued in silence", tr.user(request.Leg))
		}
	}
	for _, q := range asking {
		withdrawn := tr.event == mcptt.FloorRelease{Leg: q.Leg} || tr.event == mcptt.Key{Channel: q.Leg, Digit: '*'}
		if joined(u, q.Leg) && !queued(u, q.Leg) && !withdrawn && !tr.signalled(q.Leg, mcptt.FloorGranted, mcptt.FloorDenied, mcptt.FloorRevoked) {
			w.t.Fatalf("after %+v, the request of %s has no answer", tr.event, tr.user(q.Leg))
		}
	}
	if u.Floor.Holder != "" && u.Floor.EndsAt.IsZero() {
		w.t.Fatalf("after %+v, no timer will free the floor", tr.event)
	}
}
