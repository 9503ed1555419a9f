package mcptt

import (
	"iter"
	"maps"
	"time"
)

// TaskKind is a kind of work that the owner of a unit does.
type TaskKind uint8

// The tasks, with what their ID names and the event that reports their result.
const (
	TaskTimer     TaskKind = iota // nothing, or a leg; Tick
	TaskBearer                    // a bearer; BearerResult
	TaskMBMS                      // nothing; MBMSResult
	TaskOriginate                 // a leg; Originated
	TaskReinvite                  // a leg; Prompted
	TaskAdmit                     // a leg; Admitted
	TaskHangUp                    // a leg; ChannelGone
	TaskMessage                   // a delivery; MessageResult
	TaskNearby                    // the user with an alert; Nearby
	TaskRecord                    // an incident; RecordingResult
	TaskHearing                   // a leg behind a NAT; AudioLatched
)

// Task is work that the stored state calls for. Tasks are read off the state and
// not queued beside it, so whoever loads a unit knows all that is left to do.
type Task struct {
	Kind TaskKind
	ID   string
}

// Due tells whether a task is still needed, and from when. The zero time means at once.
func (u *Unit) Due(t Task, links Links) (time.Time, bool) {
	switch t.Kind {
	case TaskTimer:
		leg := u.Legs.row(t.ID)
		at := leg.nextTimer()
		if t.ID == "" {
			at = u.nextTimer()
		}
		return at, !at.IsZero()
	case TaskBearer:
		b, ok := u.Bearers.Get(t.ID)
		at, needed := u.bearerDue(&b)
		return at, ok && links.Rx && needed
	case TaskMBMS:
		return u.Head.MBMS.Due, links.MBMS && u.Head.MBMS.unsettled()
	case TaskMessage:
		if isCopy(t.ID) {
			_, owed := u.nextCopy(t.ID)
			return u.copies.row(t.ID).Due, links.Notifier && owed
		}
		d := u.Deliveries.row(t.ID)
		return d.Due, links.Notifier && d.State == Pending
	case TaskRecord:
		at, needed := u.recordingDue(t.ID)
		return at, needed && links.Media
	case TaskNearby:
		alert := u.Alerts.row(t.ID)
		return alert.SearchAt, alert.Radius > 0
	}
	leg, ok := u.Legs.Get(t.ID)
	return leg.Offer.Due, ok && links.Media && u.legTask(&leg) == t.Kind
}

// legTask is what the media server has to do for a leg; TaskTimer means nothing.
func (u *Unit) legTask(leg *Leg) TaskKind {
	switch {
	case leg.Channel == "":
	case leg.Phase == Calling:
		return TaskOriginate
	case leg.Phase == Ending:
		return TaskHangUp
	case leg.Admit:
		return TaskAdmit
	case u.needsReinvite(leg):
		return TaskReinvite
	case leg.Phase == Joined && leg.NAT != "":
		return TaskHearing
	}
	return TaskTimer
}

// Tasks yields every task that the open change may have called for or, with all,
// every one that the unit may have; Due tells which are needed. Bearers come first.
func (u *Unit) Tasks(all bool) iter.Seq[Task] {
	return func(yield func(Task) bool) {
		more := yield(Task{Kind: TaskTimer}) && yield(Task{Kind: TaskMBMS})
		for id := range touched(&u.Bearers, all || u.rescanTasks) {
			more = more && yield(Task{TaskBearer, id})
		}
		for id := range touched(&u.Legs, all || u.rescanTasks) {
			more = more && yield(Task{TaskTimer, id})
			if leg, ok := u.Legs.Get(id); ok {
				kind := u.legTask(&leg)
				more = more && (kind == TaskTimer || yield(Task{kind, id}))
			}
		}
		for id := range touched(&u.Deliveries, all) {
			more = more && yield(Task{TaskMessage, id})
		}
		for id := range touched(&u.copies, all) {
			more = more && yield(Task{TaskMessage, id})
		}
		for id := range touched(&u.Alerts, all) {
			more = more && yield(Task{TaskNearby, id})
		}
		for id, in := range u.Incidents.rows {
			more = more && (!in.Recording.Wanted || yield(Task{TaskRecord, id}))
		}
	}
}

func touched[T any](t *Table[T], all bool) iter.Seq[string] {
	if all {
		return maps.Keys(t.rows)
	}
	return t.changed()
}

// ChangedLegs yields the IDs of the legs that the open change added, altered or removed.
func (u *Unit) ChangedLegs() iter.Seq[string] { return u.Legs.changed() }
