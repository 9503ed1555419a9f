package engine

import (
	"context"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// schedule is the owner's view of a unit's tasks. None of it is stored: whoever
// adopts the unit reads the same tasks off its state.
type schedule struct {
	inFlight map[mcptt.Task]struct{}
	waiting  map[mcptt.Task]time.Time
	// calling holds the esl.Call.Withdrawn of each leg that is being called.
	calling map[string]chan struct{}
	// sending has the MESSAGEs in flight, by delivery.
	sending map[string]*outgoing
	timer   *time.Timer
	// next is when the timer fires, and is no later than anything that waits.
	next time.Time
	// checkAt and probeAt are when to compare the room with the legs, and to probe the handsets.
	checkAt, probeAt time.Time
	// epoch is the unit's, when its tasks were last read.
	epoch int
	// reviewed is the directory to which the unit was last held.
	reviewed atomic.Pointer[mcptt.Directory]
}

// dispatch starts those of the tasks that are due, and of the waiting ones. It runs only
// after a commit or under a fresh lease, so a replica that has lost the unit starts nothing.
func (a *actor) dispatch(tasks []mcptt.Task, owner bool) {
	a.withdrawMessages(tasks, owner)
	if !owner {
		a.waiting, a.checkAt, a.probeAt = nil, time.Time{}, time.Time{}
		a.wakeAt(time.Time{})
		return
	}
	now, next := a.e.cfg.Now(), a.next
	if !next.IsZero() && !next.After(now) {
		next = time.Time{}
		for task := range a.waiting {
			tasks = append(tasks, task)
		}
	}
	for _, task := range append(tasks, mcptt.Task{Kind: taskCheck}) {
		if _, running := a.inFlight[task]; running {
			continue
		}
		switch at, needed := a.due(task, now); {
		case !needed:
			delete(a.waiting, task)
		case at.After(now):
			if a.waiting == nil {
				a.waiting = map[mcptt.Task]time.Time{}
			}
			if a.waiting[task] = at; next.IsZero() || at.Before(next) {
				next = at
			}
		default:
			delete(a.waiting, task)
			a.start(task)
		}
	}
	a.wakeAt(next)
}

func (a *actor) due(task mcptt.Task, now time.Time) (time.Time, bool) {
	if task.Kind == taskCheck {
		return a.checkDue(now)
	}
	return a.unit.Due(task, a.e.cfg.Settings.Links)
}

func (a *actor) wakeAt(at time.Time) {
	switch a.next = at; {
	case at.IsZero() && a.timer != nil:
		a.timer.Stop()
		a.timer = nil // A unit at rest should leave the collector little to mark.
	case at.IsZero():
	case a.timer == nil:
		a.timer = time.AfterFunc(at.Sub(a.e.cfg.Now()), func() { a.post(&job{prompt: true}) })
	default:
		a.timer.Reset(at.Sub(a.e.cfg.Now()))
	}
}

// work is a task's I/O. It runs on a goroutine of its own, and returns the event that reports it.
type work func(ctx context.Context) mcptt.Event

func (a *actor) start(task mcptt.Task) {
	if a.e.alive.Err() != nil || a.leftToSuccessor(task) {
		return
	}
	if a.inFlight == nil {
		a.inFlight = map[mcptt.Task]struct{}{}
	}
	a.inFlight[task] = struct{}{}
	if task.Kind == mcptt.TaskTimer {
		a.post(&job{event: mcptt.Tick{Leg: task.ID}, finished: &task, urgent: task.ID == ""})
		return
	}
	do := a.prepare(task)
	// A ringing member is no reason to delay a stop: the call goes on without this replica.
	counted := task.Kind != mcptt.TaskOriginate && task.Kind != mcptt.TaskHearing
	if counted {
		a.e.working.Add(1)
	}
	go func() {
		result := &job{event: do(a.e.alive), finished: &task, own: true}
		if counted {
			defer a.e.working.Add(-1)
		}
		if a.e.draining.Load() && a.e.alive.Err() == nil {
			result.done = make(chan struct{})
		}
		a.post(result)
	}()
}

// prepare copies from the unit all that the task's work needs.
func (a *actor) prepare(task mcptt.Task) work {
	switch task.Kind {
	case mcptt.TaskBearer:
		return a.bearerWork(task.ID)
	case mcptt.TaskMBMS:
		return a.mbmsWork()
	case mcptt.TaskMessage:
		return a.messageWork(task.ID)
	case mcptt.TaskRecord:
		return a.recordWork(task.ID)
	case mcptt.TaskNearby:
		return a.nearbyWork(task.ID)
	case taskCheck:
		return a.checkWork()
	}
	return a.legWork(task)
}
