package engine

import (
	"fmt"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// trail is what events that were answered early have done, until Redis has it. The unit is settled
// meanwhile, so it cannot be rolled back: after a conflict it is read whole, and the events are stepped again.
type trail struct {
	// batch has only the effects and tasks that wait for the commit.
	batch
	events []*job
	// sequence is the floor's, after the last of them.
	sequence uint16
}

func (t *trail) empty() bool { return len(t.events) == 0 }

// trailing is an actor's part in this. One commit is on its way at a time, and the next gathers behind it.
type trailing struct {
	queued trail
	sent   *flight
	// confirmed is the uptime at which the last commit that Redis took was sent. Its answer may have waited out a pause.
	confirmed time.Duration
	// counted is set while Engine.working counts this actor's trail, so that a drain waits for it.
	counted bool
}

// flight is a trail's commit on its way. The outcome may be read once done is closed.
type flight struct {
	trail
	next        store.Version
	began       time.Duration
	hurry, done chan struct{}
	outcome     store.Outcome
	err         error
}

func (a *actor) countTrail() {
	switch now := a.sent != nil || !a.queued.empty(); {
	case now && !a.counted:
		a.e.working.Add(1)
		a.counted = true
	case !now && a.counted:
		a.e.working.Add(-1)
		a.counted = false
	default:
		return
	}
	a.pin()
}

// sendTrail starts the commit of what has gathered, unless one is on its way.
func (a *actor) sendTrail() {
	if a.sent != nil || a.queued.empty() {
		return
	}
	f := &flight{trail: a.queued, next: a.version, began: a.e.clock.uptime(), hurry: make(chan struct{}, 1), done: make(chan struct{})}
	if f.changed() {
		f.next = a.version.Next()
	}
	c := &store.Commit{
		Unit: a.unit, Version: a.version, Next: f.next, Change: f.change, Whole: true,
		Priority: f.priority, Routine: f.routine, Hurry: f.hurry,
	}
	store.Detach(c)
	a.queued, a.sent = trail{}, f
	go func() {
		a.e.yield(a.id + " trail")
		if fault := guard(func() { f.outcome, f.err = a.e.commit(a.shard, c) }); fault != nil {
			f.err = fault
		}
		close(f.done)
		a.post(&job{prompt: true, landed: true})
	}()
}

// land takes in the outcome of the commit on its way, if that has come.
func (a *actor) land() {
	f := a.sent
	if f == nil {
		return
	}
	select {
	case <-f.done:
	default:
		return
	}
	switch a.sent = nil; {
	case f.err != nil:
		a.remember(f.next) // Redis may hold it.
		a.keepTrail(&f.trail)
	case f.outcome.Conflict:
		a.catchUp(f.outcome)
		a.replayTrail(&f.trail)
	default:
		a.reached(f.next)
		a.confirmed = f.began
		a.report(&f.batch, true)
		if len(f.effects) > 0 {
			a.perform(nil, f.effects, a.owner())
		}
		a.dispatch(f.tasks, a.owner())
	}
}

// awaitFlight lets a batch that needs a commit of its own follow the one that is on its way.
func (a *actor) awaitFlight() {
	f := a.sent
	if f == nil {
		return
	}
	if a.lane == immediateLane || mcptt.UrgencyOf(a.unit.Standing(), nil) > mcptt.Routine {
		raise(f.hurry)
	}
	select {
	case <-a.hurry:
		raise(f.hurry)
		raise(a.hurry)
	case <-f.done:
	}
	<-f.done
	a.land()
}

// takeTrail removes what has gathered, and returns it after what was sent before it, if anything was.
func (a *actor) takeTrail(sent *trail) trail {
	t := a.queued
	if a.queued = (trail{}); sent != nil {
		t.batch = sent.then(&t.batch)
		if t.empty() {
			t.sequence = sent.sequence
		}
		t.events = slices.Concat(sent.events, t.events)
	}
	return t
}

// keepTrail treats a trail that Redis has not taken like the changes of an outage. It does not
// count as served: an emergency had better go to a replica that has Redis.
func (a *actor) keepTrail(sent *trail) {
	t := a.takeTrail(sent)
	if t.empty() {
		return
	}
	a.state.on(onUnsaved)
	a.reloaded = true // for its tasks
	mcptt.KeepUnsaved(a.unit, t.change)
	a.e.cfg.Metrics.Commits.WithLabelValues("journalled").Inc()
	a.hold(&a.held.priority, t.priority, &a.e.journal.priority)
	a.hold(&a.held.routine, t.routine, &a.e.journal.routine)
	a.report(&t.batch, false)
	if len(t.effects) > 0 {
		a.perform(nil, t.effects, a.owner())
	}
}

// replayTrail follows catchUp, and has the trail's events stepped again before the running batch.
func (a *actor) replayTrail(sent *trail) {
	if a.state.unsaved() {
		a.keepTrail(sent) // The unit in memory was kept, as the better copy.
		return
	}
	t := a.takeTrail(sent)
	switch {
	case t.empty():
	case a.owner():
		a.jobs = slices.Concat(t.events, []*job{{event: mcptt.RepeatFloor{After: t.sequence}, own: true}}, a.jobs)
	case t.changed():
		// The new owner has told the handsets how things stand, and a late press would only confuse them.
		record := a.e.stamped(mcptt.Record{
			Kind: mcptt.RecordEvent, Unit: a.id, Code: "early_answers_lost",
			Message: fmt.Sprintf("The call changed hands before Redis had %d events that this replica had answered.", len(t.events)),
		})
		a.jobs = append(a.jobs, &job{records: []mcptt.Record{record}, own: true})
	}
}

// then is two batches as one.
func (b *batch) then(next *batch) batch {
	both := *next
	both.change, both.effects = mcptt.JoinChanges(b.change, next.change), joined(b.effects, next.effects)
	both.priority, both.routine = joined(b.priority, next.priority), joined(b.routine, next.routine)
	both.tasks = joined(b.tasks, next.tasks)
	return both
}
