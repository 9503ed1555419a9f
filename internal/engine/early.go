package engine

import (
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// A change of talker and an ordinary call's set-up need not wait for Redis's disk. The owner of a unit
// answers them from memory, and their commit trails behind (trail.go). Only the verdict and the floor
// packets are early: tasks, other effects and the log wait for the commit.

const (
	// maxTrail bounds the events of a unit that wait for a commit to carry them.
	maxTrail = 64
	// contendedFor is how long after another replica's change the owner expects more, and answers nothing early.
	contendedFor = time.Second
)

// answerEarly runs a.jobs without waiting for their commit, or reports that they have to wait for it.
func (a *actor) answerEarly() bool {
	if !a.surelyOwned() || len(a.queued.events) >= maxTrail || slices.ContainsFunc(a.jobs, a.needsCommit) {
		return false
	}
	before := a.unit.Standing()
	b := a.step(false)
	if b == nil {
		return true
	}
	if b.durable || a.unit.Standing() != before || b.denies() || slices.ContainsFunc(a.jobs, func(j *job) bool { return j.verdict.Refused() }) {
		a.undo() // Nobody is turned away on the word of a copy that may be out of date.
		return false
	}
	b.early = true
	a.finish(b, true)
	return true
}

// surelyOwned reports whether no other replica can have adopted the unit, and none is known to be changing it.
func (a *actor) surelyOwned() bool {
	e, s, now := a.e, &a.e.shards[a.shard], a.e.clock.uptime()
	return a.known && !a.state.unsaved() && !a.reloaded && a.damage == nil && !a.held.any() &&
		a.owner() && a.queuedClaims.Load() == 0 && now >= a.contendedUntil &&
		!s.down.Load() && s.recovered(now) && s.leased(a.confirmed, now) && !e.draining.Load() && !e.justWoke()
}

func (a *actor) needsCommit(j *job) bool {
	if j.event == nil {
		return !j.prompt
	}
	return !mcptt.MayAnswerEarly(a.unit, j.event)
}

// denies reports whether a floor request was turned down, or has to queue.
func (b *batch) denies() bool {
	return slices.ContainsFunc(b.effects, func(e mcptt.Effect) bool {
		return e.Floor != nil && (e.Floor.Kind == mcptt.FloorDenied || e.Floor.Kind == mcptt.FloorPosition)
	})
}

// postpone puts an early batch on the trail, and returns the effects and tasks that need not wait for its commit.
func (a *actor) postpone(b *batch, tasks []mcptt.Task) (effects []mcptt.Effect, timers []mcptt.Task) {
	t := &a.queued
	for _, j := range a.jobs {
		if j.event != nil {
			t.events = append(t.events, &job{event: j.event, policy: j.policy, own: true})
		}
	}
	if t.empty() {
		return nil, tasks
	}
	t.change, t.sequence = mcptt.JoinChanges(t.change, b.change), a.unit.Floor.Sequence
	t.priority, t.routine = joined(t.priority, b.priority), joined(t.routine, b.routine)
	for _, effect := range b.effects {
		if effect.Floor != nil {
			effects = append(effects, effect)
		} else {
			t.effects = append(t.effects, effect)
		}
	}
	for _, task := range tasks {
		if task.Kind == mcptt.TaskTimer {
			timers = append(timers, task)
		} else {
			t.tasks = append(t.tasks, task)
		}
	}
	return effects, timers
}
